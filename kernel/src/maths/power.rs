//! Powers.

use super::bits::{INFINITY, ONE, SIGN, flipped, is_nan, is_positive_normal, is_zero, magnitude};
use super::exponential::exp_of_sum;
use super::logarithm::precise_ln;
use super::rounding::trunc;

/// `x` to a whole power, by squaring as `std` does. A constant power leaves only the products.
#[inline(always)]
pub fn powi(x: f32, power: i32) -> f32 {
    // The first bit is apart, so that squares and cubes need no loop even where none is unrolled.
    let mut product = if power & 1 != 0 { x } else { 1.0 };
    let (mut square, mut left) = (x, power.unsigned_abs() >> 1);
    while left != 0 {
        square *= square;
        if left & 1 != 0 {
            product *= square;
        }
        left >>= 1;
    }
    if power < 0 { 1.0 / product } else { product }
}

/// `x` to any power.
#[inline(never)]
pub fn powf(x: f32, power: f32) -> f32 {
    if is_zero(power) || x.to_bits() == ONE {
        return 1.0;
    } else if is_nan(x) || is_nan(power) {
        return f32::NAN;
    }
    let (base, mut sign) = (x.abs(), 0);
    if x.is_sign_negative() {
        if is_whole(power) {
            sign = if is_whole(0.5 * power) { 0 } else { SIGN };
        } else if is_positive_normal(base) {
            return f32::NAN;
        }
    }
    let size = if is_positive_normal(base) && magnitude(power) != INFINITY {
        exp_of_sum(precise_ln(base).scaled(power))
    } else if base.to_bits() == ONE {
        1.0
    } else if (base.to_bits() > ONE) == power.is_sign_positive() {
        f32::INFINITY
    } else {
        0.0
    };
    flipped(size, sign)
}

fn is_whole(x: f32) -> bool {
    trunc(x).to_bits() == x.to_bits()
}
