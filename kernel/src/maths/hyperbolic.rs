//! The hyperbolic functions and their inverses.

use core::f32::consts::LN_2;

use super::bits::{ONE, SIGN, SMALL, flipped, is_nan, is_within, magnitude, power_of_two};
use super::coefficients::EXP;
use super::exponential::Reduced;
use super::instructions::{mul_add, sqrt};
use super::logarithm::ln_1p;
use super::polynomial::polynomial;
use super::sum::Sum;

/// Above this, 1 is lost beside a number's square.
const LARGE: f32 = 4096.0;

/// `(exp |x| + exp -|x|) / 2`, with `sign` on the second term.
///
/// The even and odd terms of one series serve both exponentials, so nothing is divided.
#[inline(never)]
fn mean_of_exponentials(x: f32, sign: u32) -> f32 {
    if !is_within(x, 89.5) {
        return x.abs() * f32::INFINITY;
    }
    let Reduced { exponent, rest } = Reduced::new(Sum::exactly(x.abs()));
    let (r, [c2, c3, c4, c5, c6, c7]) = (rest.rounded(), EXP);
    let square = r * r;
    let even = square * polynomial(square, [c2, c4, c6]);
    let odd = mul_add(r * square, polynomial(square, [c3, c5, c7]), rest.tail);
    // Halved once more, since the exponent may be 129.
    let rising = power_of_two(exponent - 2);
    let falling = flipped(power_of_two(-exponent.min(64) - 2), sign);
    let (of_even, of_odd) = (Sum::of(rising, falling), rising - falling);
    let small = mul_add(of_even.head, even, mul_add(of_odd, odd, of_even.tail));
    2.0 * (mul_add(of_odd, rest.head, of_even.head) + small)
}

/// The hyperbolic sine.
#[inline(never)]
pub fn sinh(x: f32) -> f32 {
    if is_within(x, SMALL) { x } else { mean_of_exponentials(x, SIGN).copysign(x) }
}

/// The hyperbolic cosine.
#[inline]
pub fn cosh(x: f32) -> f32 {
    mean_of_exponentials(x, 0)
}

/// The hyperbolic tangent.
#[inline(never)]
pub fn tanh(x: f32) -> f32 {
    if is_within(x, SMALL) || is_nan(x) {
        return x;
    } else if !is_within(x, 9.1) {
        return 1f32.copysign(x);
    }
    let growth = Reduced::new(Sum::exactly(2.0 * x.abs())).exp_m1(0);
    growth.over(growth.added_to(2.0)).rounded().copysign(x)
}

/// The inverse of [`sinh`].
#[inline(never)]
pub fn asinh(x: f32) -> f32 {
    let size = x.abs();
    if is_within(x, SMALL) {
        return x;
    } else if !is_within(x, LARGE) {
        return ln_of_twice(size).copysign(x);
    }
    let root = sqrt(mul_add(size, size, 1.0));
    let excess = Sum::exactly(size * size).over(Sum::of(root, 1.0));
    ln_1p(size + excess.rounded()).copysign(x)
}

/// The inverse of [`cosh`].
#[inline(never)]
pub fn acosh(x: f32) -> f32 {
    if (x.to_bits() as i32) < ONE as i32 {
        return f32::NAN;
    } else if !is_within(x, LARGE) {
        return ln_of_twice(x);
    }
    ln_1p((x - 1.0) + sqrt(mul_add(x, x, -1.0)))
}

/// The inverse of [`tanh`].
#[inline(never)]
pub fn atanh(x: f32) -> f32 {
    if is_within(x, SMALL) {
        return x;
    } else if !is_within(x, 1.0) {
        return if magnitude(x) == ONE { x * f32::INFINITY } else { f32::NAN };
    }
    let size = x.abs();
    (0.5 * ln_1p(Sum::exactly(2.0 * size).over(Sum::of(1.0, -size)).rounded())).copysign(x)
}

/// By `ln_1p`, which the callers link anyway.
#[inline(always)]
fn ln_of_twice(x: f32) -> f32 {
    ln_1p(x - 1.0) + LN_2
}
