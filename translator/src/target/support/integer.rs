//! Division and wide multiplication.

use super::assembler::*;

/// Where translated programs keep the CONFIG value that makes the second unit multiply integers.
const INTEGER_CONFIG: Reg = Reg::new(29);

/// Restoring division that takes one step for each bit of the quotient, and no more.
pub fn divide(a: &mut Assembler, signed: bool) {
    let (divisor, dividend_sign, quotient_sign) = (R16, R17, R18);
    let [by_zero, one_bit, done] = a.labels();
    let finish = |a: &mut Assembler| {
        if signed {
            negate_if(a, R0, quotient_sign);
            negate_if(a, R1, dividend_sign);
        }
        a.rts();
    };

    a.sub(divisor, R1, 0);
    a.branch(Eq, by_zero);
    if signed {
        a.asr(dividend_sign, R0, 31);
        a.asr(R2, R1, 31);
        a.eor(quotient_sign, dividend_sign, R2);
        negate_if(a, R0, dividend_sign);
        a.eor(R1, R1, R2);
        a.sub(divisor, R1, R2);
    }
    a.lsr(R1, R0, 1);
    a.sub(R1, R1, divisor);
    a.branch(Ltu, one_bit);

    // Binary search for the largest r2 with `divisor << r2 <= dividend`, which is at least 1.
    a.constant(R2, 0);
    for stride in [16, 8, 4, 2, 1] {
        a.add(R3, R2, stride);
        a.lsr(R1, R0, R3);
        a.sub(R1, R1, divisor);
        a.mov_if(Gteu, R2, R3);
    }

    // The first two bits need no shift. That leaves a remainder below 2^31, which can be doubled.
    let (leading_bits, steps) = (R16, R19);
    a.lsl(R1, divisor, R2);
    a.sub(R0, R0, R1);
    a.lsr(R1, R1, 1);
    a.constant(leading_bits, 2);
    a.constant(steps, 3);
    a.sub(R3, R0, R1);
    a.mov_if(Gteu, R0, R3);
    a.mov_if(Gteu, leading_bits, steps);
    a.sub(R1, R1, 1);
    a.sub(R2, R2, 1);
    a.mov(steps, R2);

    for bit in 0..2 {
        let [skip] = a.labels();
        a.lsl(R3, R2, 31 - bit);
        a.branch(Gte, skip);
        division_steps(a, 1 << bit);
        a.place(skip);
    }
    let [four_steps, split] = a.labels();
    a.lsr(R2, R2, 2);
    a.branch(Eq, split);
    a.place(four_steps);
    division_steps(a, 4);
    a.sub(R2, R2, 1);
    a.branch(Ne, four_steps);

    // r0 holds the remainder above the quotient's low bits: swap it for the leading ones.
    a.place(split);
    a.lsr(R1, R0, steps);
    a.sub(R2, leading_bits, R1);
    a.lsl(R2, R2, steps);
    a.add(R0, R0, R2);
    a.place(done);
    finish(a);

    a.place(one_bit);
    a.sub(R1, R0, divisor);
    a.mov_if(Ltu, R1, R0);
    a.constant(R0, 0);
    a.constant(R2, 1);
    a.mov_if(Gteu, R0, R2);
    if signed {
        a.jump(done);
    } else {
        a.rts();
    }

    a.place(by_zero);
    a.mov(R1, R0);
    a.constant(R0, 0);
    a.sub(R0, R0, 1);
    a.rts();
}

/// Shifts `count` quotient bits into the remainder in r0, by way of r3.
///
/// r1 holds the divisor less one, so one subtraction also sets the new bit. The divisor must end in
/// as many zeros as r0 will hold quotient bits.
pub fn division_steps(a: &mut Assembler, count: usize) {
    for _ in 0..count {
        a.lsl(R0, R0, 1);
        a.sub(R3, R0, R1);
        a.mov_if(Gteu, R0, R3);
    }
}

/// Negates `value` if `sign` is all ones, and keeps it if `sign` is zero.
pub fn negate_if(a: &mut Assembler, value: Reg, sign: Reg) {
    a.eor(value, value, sign);
    a.sub(value, value, sign);
}

/// A 64-bit product from the four products of 16-bit halves.
pub fn multiply_wide(a: &mut Assembler, left_signed: bool, right_signed: bool) {
    let (config, mask, left_high, right_high) = (R16, R17, R18, R19);
    let high_half = |a: &mut Assembler, signed, to, from| {
        if signed { a.asr(to, from, 16) } else { a.lsr(to, from, 16) }
    };

    // Handlers restore CONFIG, so changing it needs no critical section.
    a.read_config(config);
    a.write_config(INTEGER_CONFIG);

    // The order lets each product issue beside an integer operation, well before its use.
    let (low, cross) = (R20, R21);
    a.constant(mask, 0xFFFF);
    a.and(R2, R0, mask);
    a.and(R3, R1, mask);
    high_half(a, left_signed, left_high, R0);
    a.fmul(low, R2, R3);
    high_half(a, right_signed, right_high, R1);
    a.fmul(cross, left_high, R3);
    a.fmul(R2, R2, right_high);
    a.fmul(R1, R0, R1);
    a.fmul(R0, left_high, right_high);
    a.lsr(R3, low, 16);
    a.add(cross, cross, R3);
    a.and(R3, cross, mask);
    a.add(R2, R2, R3);
    high_half(a, left_signed, R3, cross);
    high_half(a, right_signed, R2, R2);
    a.add(R0, R0, R3);
    a.add(R0, R0, R2);
    a.write_config(config);
    a.rts();
}
