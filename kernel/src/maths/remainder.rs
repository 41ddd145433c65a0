//! What is left of a number when another is taken from it.

use super::bits::{
    INFINITY, SIGN, exponent, flipped, is_zero, magnitude, mantissa, power_of_two, sign,
};
use super::rounding::trunc;

/// `x % divisor` by long division, a bit at a time. The operator's own routine is 2 KiB long.
#[inline(never)]
fn remainder(x: f32, divisor: f32) -> f32 {
    if magnitude(x) >= INFINITY || magnitude(divisor) > INFINITY || is_zero(divisor) {
        return f32::NAN;
    } else if magnitude(x) < magnitude(divisor) {
        return x;
    }
    let (mut left, step) = (mantissa(x), mantissa(divisor));
    for _ in exponent(divisor)..exponent(x) {
        left = left.min(left.wrapping_sub(step)) << 1;
    }
    left = left.min(left.wrapping_sub(step));
    let fraction = left as i32 as f32 * f32::EPSILON;
    flipped(fraction * power_of_two(exponent(divisor)), sign(x))
}

fn is_negative(x: f32) -> bool {
    (SIGN + 1..=SIGN | INFINITY).contains(&x.to_bits())
}

/// The remainder of [`div_euclid`], which is not negative.
pub fn rem_euclid(x: f32, divisor: f32) -> f32 {
    let remainder = remainder(x, divisor);
    if is_negative(remainder) { remainder + divisor.abs() } else { remainder }
}

/// The whole quotient that leaves a remainder that is not negative.
pub fn div_euclid(x: f32, divisor: f32) -> f32 {
    let quotient = trunc(x / divisor);
    if is_negative(remainder(x, divisor)) { quotient - 1f32.copysign(divisor) } else { quotient }
}

/// By how much `x` exceeds `other`, or 0. `std` has deprecated it for `(x - other).max(0.0)`.
pub fn abs_sub(x: f32, other: f32) -> f32 {
    if x <= other { 0.0 } else { x - other }
}
