//! Exponentials, as `exp x = 2ᵏ exp r` with `|r|` at most half of `ln 2`.

use super::bits::{ROUNDER, is_nan, is_within, power_of_two};
use super::coefficients::{EXP, LN_2, LOG2_E};
use super::instructions::{less_product, mul_add};
use super::polynomial::polynomial;
use super::sum::Sum;

/// Beyond this, `exp` is 0 or infinite.
const RANGE: f32 = 104.0;

/// The number `exponent * ln 2 + rest`.
#[derive(Clone, Copy)]
pub(super) struct Reduced {
    pub(super) exponent: i32,
    pub(super) rest: Sum,
}

impl Reduced {
    #[inline(always)]
    pub(super) fn new(x: Sum) -> Self {
        let (exponent, count) = nearest_whole(mul_add(x.head, LOG2_E[0], ROUNDER));
        let head = less_product(x.head, count, LN_2[0]);
        Self { exponent, rest: Sum { head, tail: less_product(x.tail, count, LN_2[1]) } }
    }

    /// `exp(rest) - 1`.
    #[inline(always)]
    fn growth(self) -> Sum {
        let (r, [c2, c3, c4, c5, c6, c7]) = (self.rest.rounded(), EXP);
        let terms = [self.rest.tail, mul_add(c3, r, c2), mul_add(c5, r, c4), mul_add(c7, r, c6)];
        Sum { head: self.rest.head, tail: polynomial(r * r, terms) }
    }

    #[inline(always)]
    fn exp(self) -> f32 {
        // The power of two may be out of range where the result is not, so it comes in halves.
        let half = self.exponent >> 1;
        let scale = power_of_two(half);
        mul_add(self.growth().rounded(), scale, scale) * power_of_two(self.exponent - half)
    }

    /// `(exp - 1) * 2^shift`.
    #[inline(always)]
    pub(super) fn exp_m1(self, shift: i32) -> Sum {
        let (scale, growth) = (power_of_two(self.exponent + shift), self.growth());
        let head = mul_add(growth.head, scale, scale - power_of_two(shift));
        Sum { head, tail: growth.tail * scale }
    }
}

/// What was added to [`ROUNDER`], as an integer and as a float.
#[inline(always)]
fn nearest_whole(sum: f32) -> (i32, f32) {
    (sum.to_bits().wrapping_sub(ROUNDER.to_bits()) as i32, sum - ROUNDER)
}

/// The exponential of a NaN, or of a number that is out of range.
#[inline(always)]
fn saturated(x: f32) -> f32 {
    if x.is_sign_negative() && !is_nan(x) { 0.0 } else { x * f32::INFINITY }
}

#[inline(always)]
pub(super) fn exp_of_sum(x: Sum) -> f32 {
    if is_within(x.head, RANGE) { Reduced::new(x).exp() } else { saturated(x.head) }
}

/// `e` to the power `x`.
#[inline(never)]
pub fn exp(x: f32) -> f32 {
    exp_of_sum(Sum::exactly(x))
}

/// 2 to the power `x`.
#[inline(never)]
pub fn exp2(x: f32) -> f32 {
    if !is_within(x, RANGE * LOG2_E[0]) {
        return saturated(x);
    }
    let (exponent, count) = nearest_whole(x + ROUNDER);
    let fraction = x - count;
    let head = fraction * LN_2[0];
    let tail = mul_add(fraction, LN_2[1], mul_add(fraction, LN_2[0], -head));
    Reduced { exponent, rest: Sum { head, tail } }.exp()
}

/// `exp(x) - 1`, accurate near 0 too.
#[inline(never)]
pub fn exp_m1(x: f32) -> f32 {
    if is_within(x, f32::EPSILON / 4.0) {
        x
    } else if is_within(x, if x.is_sign_negative() { 18.0 } else { 89.0 }) {
        // Halved, since the power of two may be 2¹²⁸.
        2.0 * Reduced::new(Sum::exactly(x)).exp_m1(-1).rounded()
    } else {
        saturated(x) - 1.0
    }
}
