//! Float division, square root, comparison and classification.

use super::assembler::*;
use super::integer::division_steps;

pub const SIGN: u32 = 0x8000_0000;
const INFINITY: u32 = 0x7F80_0000;
const QUIET_NAN: u32 = 0x7FC0_0000;
/// A float shifted left by one is a NaN exactly when it is above this.
pub const SHIFTED_INFINITY: u32 = INFINITY << 1;

/// An ordered comparison: false if either side is a NaN.
#[derive(Clone, Copy, PartialEq)]
pub enum Comparison {
    Equal,
    Less,
    LessOrEqual,
}

/// Long division of the significands, in integers.
pub fn divide(a: &mut Assembler) {
    let (sign, exponent, quotient) = (R16, R17, R2);
    let [special, zero, infinite, invalid, six_bits, signed] = a.labels();

    a.constant(R18, SIGN);
    a.eor(sign, R0, R1);
    a.and(sign, sign, R18);
    for (field, operand) in [(R2, R0), (R3, R1)] {
        a.lsl(field, operand, 1);
        a.lsr(field, field, 24);
    }
    a.sub(exponent, R2, R3);
    for field in [R2, R3] {
        a.sub(field, field, 1);
        a.sub(field, field, 254);
        a.branch(Gteu, special);
    }

    for operand in [R0, R1] {
        a.lsl(operand, operand, 8);
        a.orr(operand, operand, R18);
        a.lsr(operand, operand, 1);
    }
    // Scale the quotient into [1, 2). Its leading bit later adds the last 1 of the bias.
    a.lsl(R2, R0, 1);
    a.sub(R18, exponent, 1);
    a.sub(R3, R0, R1);
    a.mov_if(Ltu, R0, R2);
    a.mov_if(Ltu, exponent, R18);
    a.add(exponent, exponent, 126);
    a.branch(Lt, zero);
    a.sub(R3, exponent, 254);
    a.branch(Gte, infinite);

    a.sub(R0, R0, R1);
    a.sub(R1, R1, 1);
    a.constant(quotient, 1);
    a.constant(R18, 0x3F);
    a.place(six_bits);
    division_steps(a, 6);
    a.and(R3, R0, R18);
    a.eor(R0, R0, R3);
    a.lsl(quotient, quotient, 6);
    a.orr(quotient, quotient, R3);
    a.lsr(R3, quotient, 24);
    a.branch(Eq, six_bits);

    // A quotient of two floats is never a tie, so the 25th bit alone decides the rounding.
    a.add(quotient, quotient, 1);
    a.lsr(quotient, quotient, 1);
    a.lsl(R0, exponent, 23);
    a.add(R0, R0, quotient);
    a.place(signed);
    a.orr(R0, R0, sign);
    a.rts();

    // With a zero or an infinity on one side, the larger exponent decides.
    a.place(special);
    a.constant(R2, SHIFTED_INFINITY);
    for operand in [R0, R1] {
        a.lsl(R3, operand, 1);
        a.sub(R3, R3, R2);
        a.branch(Gtu, invalid);
    }
    a.sub(R3, exponent, 0);
    a.branch(Gt, infinite);
    a.branch(Eq, invalid);
    a.place(zero);
    a.constant(R0, 0);
    a.jump(signed);
    a.place(infinite);
    a.constant(R0, INFINITY);
    a.jump(signed);
    a.place(invalid);
    a.constant(R0, QUIET_NAN);
    a.rts();
}

/// Goldschmidt's iteration and one correction by the exact residual, which rounds correctly.
pub fn square_root(a: &mut Assembler) {
    const HALF: u32 = 0x3F00_0000;
    /// Less half a float's bits, this is its reciprocal root within 3.5%.
    const SEED: u32 = 0x5F37_59DF;
    let (scaled, root, half_reciprocal, error, half) = (R1, R2, R3, R16, R17);
    let [special, keep] = a.labels();

    a.lsr(R1, R0, 23);
    a.sub(R1, R1, 1);
    a.sub(R1, R1, 254);
    a.branch(Gteu, special);

    // Take out an even power of two, to work in [0.5, 2).
    a.constant(half, HALF);
    a.lsl(scaled, R0, 8);
    a.lsr(scaled, scaled, 8);
    a.orr(scaled, scaled, half);
    a.constant(R3, SEED);
    a.lsr(R2, scaled, 1);
    a.sub(R3, R3, R2);
    a.sub(R0, R0, scaled);
    a.asr(R0, R0, 1);
    a.fmul(root, scaled, R3);
    a.fmul(half_reciprocal, half, R3);
    for _ in 0..3 {
        a.mov(error, half);
        a.fmsub(error, root, half_reciprocal);
        a.fmadd(root, root, error);
        a.fmadd(half_reciprocal, half_reciprocal, error);
    }
    a.fmsub(scaled, root, root);
    a.fmadd(root, scaled, half_reciprocal);
    a.add(R0, R0, root);
    a.rts();

    // Zeros keep their sign and +infinity is its own root. The rest has none.
    a.place(special);
    a.mov(R1, R0);
    a.lsr(R0, R0, 23);
    a.lsl(R2, R0, 24);
    a.branch(Eq, keep);
    a.constant(R2, INFINITY);
    a.constant(R0, QUIET_NAN);
    a.sub(R2, R2, R1);
    a.mov_if(Eq, R0, R1);
    a.rts();
    a.place(keep);
    a.lsl(R0, R0, 23);
    a.rts();
}

pub fn minimum(a: &mut Assembler) {
    select(a, Gt);
}

pub fn maximum(a: &mut Assembler) {
    select(a, Lt);
}

/// Takes r1 if r0 is a NaN or compares to it as `replace` says. -0 is below +0.
fn select(a: &mut Assembler, replace: Cond) {
    a.constant(R3, SHIFTED_INFINITY);
    for (operand, other) in [(R0, R1), (R1, R0)] {
        a.lsl(R2, operand, 1);
        a.sub(R2, R2, R3);
        a.mov_if(Gtu, operand, other);
    }
    both_negative(a, R2);
    a.eor(R3, R0, R2);
    a.eor(R2, R1, R2);
    a.sub(R2, R3, R2);
    a.mov_if(replace, R0, R1);
    a.rts();
}

/// All ones if r0 and r1 are both negative, the one case where floats sort opposite to integers.
fn both_negative(a: &mut Assembler, mask: Reg) {
    a.and(mask, R0, R1);
    a.asr(mask, mask, 31);
}

/// Compares as integers, since FSUB's flags are wrong for NaNs, infinities and tiny differences.
pub fn compare(a: &mut Assembler, comparison: Comparison) {
    let larger_magnitude = R2;
    a.lsl(R2, R0, 1);
    a.lsl(R3, R1, 1);
    a.sub(R16, R2, R3);
    a.mov_if(Ltu, larger_magnitude, R3);
    a.sub(R3, larger_magnitude, 0);
    a.mov_if(Eq, R0, R1);
    if comparison != Comparison::Equal {
        both_negative(a, R3);
        a.eor(R0, R0, R3);
        a.eor(R1, R1, R3);
    }
    a.sub(R0, R0, R1);
    a.constant(R0, 0);
    a.constant(R1, 1);
    let holds = match comparison {
        Comparison::Equal => Eq,
        Comparison::Less => Lt,
        Comparison::LessOrEqual => Lte,
    };
    a.mov_if(holds, R0, R1);
    a.constant(R3, SHIFTED_INFINITY >> 24);
    a.lsl(R3, R3, 24);
    a.sub(R3, larger_magnitude, R3);
    a.constant(R1, 0);
    a.mov_if(Gtu, R0, R1);
    a.rts();
}

/// Bits 4 to 7 are +0, denormal, normal and infinite; 3 to 0 their negatives; 8 and 9 the NaNs.
pub fn classify(a: &mut Assembler) {
    let bit = R2;
    let choose = |a: &mut Assembler, condition, value| {
        a.constant(R3, value);
        a.mov_if(condition, bit, R3);
    };
    a.constant(bit, 5);
    a.lsl(R1, R0, 1);
    choose(a, Eq, 4);
    a.lsr(R3, R1, 24);
    choose(a, Ne, 6);
    a.constant(R16, SHIFTED_INFINITY);
    a.sub(R3, R1, R16);
    choose(a, Eq, 7);
    a.asr(R0, R0, 31);
    a.lsr(R0, R0, 29);
    a.eor(bit, bit, R0);

    let quiet_bit_and_above = R0;
    a.lsr(quiet_bit_and_above, R1, 23);
    a.sub(R0, quiet_bit_and_above, (SHIFTED_INFINITY >> 23) as i32 - 8);
    a.sub(R3, R1, R16);
    a.mov_if(Gtu, bit, R0);
    a.constant(R0, 1);
    a.lsl(R0, R0, bit);
    a.rts();
}
