//! Conversions between floats and integers.

use super::assembler::*;
use super::float::{SHIFTED_INFINITY, SIGN};
use super::integer::negate_if;
use crate::ir::Rounding;

/// Works in integers: FIX has two rounding modes, and sources disagree on its ties and NaNs.
pub fn float_to_int(a: &mut Assembler, signed: bool, rounding: Rounding) {
    /// The biased exponent of 2^31.
    const TOP_EXPONENT: u32 = 158;
    let (sign, magnitude, shift, half) = (R1, R0, R2, R16);
    let [saturate] = a.labels();

    a.asr(sign, R0, 31);
    a.lsl(R0, R0, 1);
    a.lsr(shift, R0, 24);
    a.constant(R3, TOP_EXPONENT);
    a.sub(shift, R3, shift);
    a.branch(if signed { Lte } else { Lt }, saturate);

    a.constant(half, SIGN);
    if rounding == Rounding::TowardZero {
        a.lsl(magnitude, R0, 7);
        a.orr(magnitude, magnitude, half);
        a.lsr(magnitude, magnitude, shift);
        a.lsr(shift, shift, 5);
        a.constant(R3, 0);
        a.mov_if(Ne, magnitude, R3);
    } else {
        let fraction = R17;
        split(a, fraction, half);
        round(a, rounding, fraction, half);
    }
    if signed {
        negate_if(a, magnitude, sign);
    } else {
        a.add(sign, sign, 1);
        a.mov_if(Eq, magnitude, sign);
    }
    a.rts();

    a.place(saturate);
    a.constant(R3, SHIFTED_INFINITY);
    a.sub(R3, R0, R3);
    a.constant(R0, 0);
    a.mov_if(Gtu, sign, R0);
    a.sub(R0, R0, 1);
    if signed {
        a.lsr(R0, R0, 1);
    }
    a.eor(R0, R0, sign);
    a.rts();
}

/// From a float less its sign bit in r0, and its distance below 2^31 in r2, to the whole part in r0
/// and the rest in `fraction`. Below a half, `fraction` only tells whether anything is left.
fn split(a: &mut Assembler, fraction: Reg, half: Reg) {
    let (significand, shift, whole) = (R3, R2, R0);
    let [done] = a.labels();
    a.lsr(fraction, R0, 1);
    a.lsl(significand, R0, 7);
    a.orr(significand, significand, half);
    a.sub(R0, shift, 32);
    a.constant(whole, 0);
    a.mov_if(Eq, fraction, significand);
    a.branch(Gte, done);
    // Two shifts, because one by 32 would shift by nothing.
    a.constant(R0, 31);
    a.sub(R0, R0, shift);
    a.lsl(fraction, significand, R0);
    a.lsl(fraction, fraction, 1);
    a.lsr(whole, significand, shift);
    a.place(done);
}

/// Adds one to the magnitude in r0 if `fraction` is above the mode's threshold. r1 is the sign.
fn round(a: &mut Assembler, rounding: Rounding, fraction: Reg, half: Reg) {
    let threshold = R2;
    match rounding {
        Rounding::NearestEven => {
            a.constant(R2, 1);
            a.and(R2, R2, R0);
            a.sub(threshold, half, R2);
        }
        Rounding::NearestAway => a.sub(threshold, half, 1),
        Rounding::Up => a.mov(threshold, R1),
        Rounding::Down => {
            a.constant(R2, 0);
            a.sub(R2, R2, 1);
            a.eor(threshold, R2, R1);
        }
        Rounding::TowardZero => return,
    }
    a.add(R3, R0, 1);
    a.sub(R2, fraction, threshold);
    a.mov_if(Gtu, R0, R3);
}

/// FLOAT is signed, so a large value is halved first, keeping its lowest bit for the rounding.
pub fn unsigned_to_float(a: &mut Assembler) {
    a.constant(R1, 1);
    a.and(R1, R1, R0);
    a.lsr(R2, R0, 1);
    a.orr(R1, R1, R2);
    a.lsr(R2, R0, 31);
    a.mov_if(Ne, R0, R1);
    a.lsl(R2, R2, 23);
    a.float(R0, R0);
    a.add(R0, R0, R2);
    a.rts();
}
