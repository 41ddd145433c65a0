//! Logarithms, as `ln x = k ln 2 + ln(1 + f)` with `1 + f` between `√½` and `√2`.

use core::f32::consts::FRAC_1_SQRT_2;

use super::bits::{FRACTION_BITS, INFINITY, is_positive_normal, is_within, is_zero, power_of_two};
use super::coefficients::{ATANH, LN, LN_2, LOG2_E, LOG10_2, LOG10_E, TWO_THIRDS};
use super::instructions::mul_add;
use super::polynomial::polynomial;
use super::sum::Sum;

/// `k` and `f` of a positive normal number.
#[inline(always)]
fn reduce(x: f32) -> (i32, f32) {
    let k = x.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32 >> FRACTION_BITS;
    (k, f32::from_bits(x.to_bits().wrapping_sub((k << FRACTION_BITS) as u32)) - 1.0)
}

/// The logarithm, to any base, of what is not a positive normal number.
#[inline(always)]
fn special(x: f32) -> f32 {
    match x.to_bits() {
        INFINITY => x,
        _ if is_zero(x) => f32::NEG_INFINITY,
        _ => f32::NAN,
    }
}

#[inline(always)]
fn natural(k: i32, f: f32) -> f32 {
    let k = k as f32;
    mul_add(k, LN_2[0], f + mul_add(f * f, polynomial(f, LN), k * LN_2[1]))
}

/// The logarithm to a base in which 2 and `e` have the given logarithms.
#[inline(always)]
fn to_base(x: f32, of_two: [f32; 2], of_e: [f32; 2]) -> f32 {
    if !is_positive_normal(x) {
        return special(x);
    }
    let (k, f) = reduce(x);
    let k = k as f32;
    let small = mul_add(f * f * of_e[0], polynomial(f, LN), mul_add(f, of_e[1], k * of_two[1]));
    mul_add(k, of_two[0], mul_add(f, of_e[0], small))
}

/// The natural logarithm.
#[inline(never)]
pub fn ln(x: f32) -> f32 {
    if !is_positive_normal(x) {
        return special(x);
    }
    let (k, f) = reduce(x);
    natural(k, f)
}

/// `ln(1 + x)`, accurate near 0 too.
#[inline(never)]
pub fn ln_1p(x: f32) -> f32 {
    let sum = 1.0 + x;
    if is_within(x, f32::EPSILON / 4.0) {
        return x;
    } else if !is_positive_normal(sum) {
        return special(sum);
    }
    let (k, mut f) = reduce(sum);
    if k <= f32::MANTISSA_DIGITS as i32 {
        // The sum has lost the last bits of `x`.
        let scale = power_of_two(-k);
        f = mul_add(x, scale, scale - 1.0);
    }
    natural(k, f)
}

/// The logarithm to base 2.
#[inline(never)]
pub fn log2(x: f32) -> f32 {
    to_base(x, [1.0, 0.0], LOG2_E)
}

/// The logarithm to base 10.
#[inline(never)]
pub fn log10(x: f32) -> f32 {
    to_base(x, LOG10_2, LOG10_E)
}

/// The logarithm to any base.
#[inline]
pub fn log(x: f32, base: f32) -> f32 {
    log2(x) / log2(base)
}

/// The natural logarithm of a positive normal number to some 33 bits, as `2 atanh(f / (2 + f))`.
#[inline(always)]
pub(super) fn precise_ln(x: f32) -> Sum {
    let (k, f) = reduce(x);
    let ratio = Sum::exactly(f).over(Sum::of(2.0, f));
    let ratio = Sum::of(ratio.head, ratio.tail);
    let square = ratio.times(ratio);
    let higher = mul_add(square.head, polynomial(square.head, ATANH), TWO_THIRDS[1]);
    let series = square.times(Sum::of(TWO_THIRDS[0], higher)).added_to(2.0);
    let Sum { head, tail } = ratio.times(series).added_to(k as f32 * LN_2[0]);
    Sum { head, tail: mul_add(k as f32, LN_2[1], tail) }
}
