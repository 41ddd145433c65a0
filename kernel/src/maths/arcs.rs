//! The inverses of the sine, the cosine and the tangent, in radians.

use super::bits::{INFINITY, SIGN, flipped, is_nan, is_within, is_zero, magnitude, sign};
use super::coefficients::{ASIN, ATAN, HALF_PI};
use super::instructions::{less_product, mul_add, sqrt};
use super::polynomial::polynomial;
use super::sum::Sum;

/// `quarters * π/2 + factor * asin(sine)`, where `|sine|` is at most a half.
#[inline(never)]
fn from_sine(quarters: f32, factor: f32, sine: f32, square: f32) -> f32 {
    let first = factor * sine;
    let Sum { head, tail } = Sum::of(quarters * HALF_PI[0], first);
    head + mul_add(first * square, polynomial(square, ASIN), mul_add(quarters, HALF_PI[1], tail))
}

/// `quarters * π/2 + factor * acos(|x|) / 2`, where `|x|` is at least a half.
#[inline(always)]
fn from_half_angle(quarters: f32, factor: f32, x: f32) -> f32 {
    let square = less_product(0.5, 0.5, x.abs());
    from_sine(quarters, factor, sqrt(square), square)
}

/// The angle from -π/2 to π/2 that has this sine.
#[inline(never)]
pub fn asin(x: f32) -> f32 {
    let near_zero = is_within(x, 0.5);
    if near_zero { from_sine(0.0, 1.0, x, x * x) } else { from_half_angle(1.0, -2.0, x) }
        .copysign(x)
}

/// The angle from 0 to π that has this cosine.
#[inline(never)]
pub fn acos(x: f32) -> f32 {
    if is_within(x, 0.5) {
        return from_sine(1.0, -1.0, x, x * x);
    }
    from_half_angle(if x.is_sign_negative() { 2.0 } else { 0.0 }, flipped(2.0, sign(x)), x)
}

/// `quarters * π/2 + atan(slope)`, where `|slope|` is at most 1.
#[inline(never)]
fn from_slope(quarters: f32, slope: f32) -> f32 {
    let square = slope * slope;
    let small = mul_add(slope * square, polynomial(square, ATAN), quarters * HALF_PI[1]);
    mul_add(quarters, HALF_PI[0], slope + small)
}

/// The angle from -π/2 to π/2 that has this tangent.
#[inline(never)]
pub fn atan(x: f32) -> f32 {
    /// Any steeper slope has the same angle.
    const STEEPEST: f32 = 1e9;
    if is_within(x, 1.0) || is_nan(x) {
        return from_slope(0.0, x).copysign(x);
    }
    let steep = f32::from_bits(magnitude(x).min(magnitude(STEEPEST)));
    from_slope(1.0, Sum::exactly(-1.0).over(Sum::exactly(steep)).rounded()).copysign(x)
}

/// The angle from -π to π of the point `(x, y)`.
#[inline(never)]
pub fn atan2(y: f32, x: f32) -> f32 {
    let (rise, run) = (magnitude(y), magnitude(x));
    let (long, short) = (f32::from_bits(rise.max(run)), f32::from_bits(rise.min(run)));
    if is_zero(long) {
        return from_slope(if x.is_sign_negative() { 2.0 } else { 0.0 }, 0.0).copysign(y);
    }
    let slope = if rise == INFINITY && run == INFINITY { 1.0 } else { short / long };
    let (quarters, turn) = match (rise > run, x.is_sign_negative()) {
        (false, false) => (0.0, 0),
        (true, false) => (1.0, SIGN),
        (true, true) => (1.0, 0),
        (false, true) => (2.0, SIGN),
    };
    from_slope(quarters, flipped(slope, turn)).copysign(y)
}
