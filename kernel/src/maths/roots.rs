//! Roots. Each starts from a guess made by dividing a float's bits, which divides its logarithm.

use super::bits::{FRACTION_BITS, INFINITY, exponent, is_within, is_zero, magnitude, power_of_two};
use super::coefficients::{RSQRT, RSQRT_APPROX, RSQRT_APPROX_SEED, RSQRT_APPROX_SHIFT, RSQRT_SEED};
use super::instructions::{less_product, mul_add, sqrt};

/// `1 / √x`, in eight float operations and no branch.
#[inline(always)]
pub fn rsqrt(x: f32) -> f32 {
    let bits = x.to_bits();
    let guess = f32::from_bits(RSQRT_SEED.wrapping_sub(bits >> 1));
    let error = less_product(1.0, x * guess, guess);
    // Horner's rule has the fewest operations, and in a loop other passes fill its waits.
    let [c0, c1, c2, c3, c4] = RSQRT;
    let series = mul_add(mul_add(mul_add(mul_add(c4, error, c3), error, c2), error, c1), error, c0);
    let root = mul_add(guess * error, series, guess).to_bits();

    // Masks, since the compiler would make branches of conditions.
    let if_negative = |word: u32| (word as i32 >> 31) as u32;
    let if_zero = if_negative((bits & INFINITY).wrapping_sub(1));
    let unless_infinite = if_negative(INFINITY.wrapping_sub(bits) | bits.wrapping_sub(INFINITY));
    let root = root & unless_infinite | if_negative(bits) | if_zero >> 1;
    f32::from_bits(root ^ if_zero >> (32 - FRACTION_BITS))
}

/// `1 / √x` to a relative 10⁻⁶, in five float operations and no branch.
///
/// `x` must be positive, normal and finite. Any other gives a number without meaning.
#[inline(always)]
pub fn rsqrt_approx(x: f32) -> f32 {
    let guess = f32::from_bits(RSQRT_APPROX_SEED.wrapping_sub(x.to_bits() >> 1));
    let t = less_product(RSQRT_APPROX_SHIFT, x * guess, guess);
    guess * mul_add(mul_add(t, t, RSQRT_APPROX[1]), t, RSQRT_APPROX[0])
}

/// The cube root.
#[inline(never)]
pub fn cbrt(x: f32) -> f32 {
    /// Four thirds of the bits of 1, lowered to centre the guess's error.
    const SEED: u32 = 0x54A2_3000;
    const THIRD: f32 = 1.0 / 3.0;
    if is_zero(x) {
        return x * 0.0;
    } else if !is_within(x, f32::INFINITY) {
        return x;
    }
    // Nearer to 1, the last step's small terms cannot underflow.
    let shift = if is_within(x, 1.0) { -16 } else { 16 };
    let cube = x.abs() * power_of_two(-3 * shift);
    let mut inverse = f32::from_bits(SEED - (cube.to_bits() >> 16) * (0x1_0000 / 3));
    for _ in 0..2 {
        let error = less_product(1.0, cube * inverse, inverse * inverse);
        inverse = mul_add(inverse * error, mul_add(error, 2.0 / 9.0, THIRD), inverse);
    }
    let inverse_square = inverse * inverse;
    let root = cube * inverse_square;
    let square = root * root;
    let missing = mul_add(less_product(square, root, root), root, less_product(cube, square, root));
    (mul_add(missing, inverse_square * THIRD, root) * power_of_two(shift)).copysign(x)
}

/// `√(x² + y²)`, with no overflow or underflow on the way.
#[inline(never)]
pub fn hypot(x: f32, y: f32) -> f32 {
    let (x, y) = (magnitude(x), magnitude(y));
    if x == INFINITY || y == INFINITY {
        return f32::INFINITY;
    }
    let (long, short) = (f32::from_bits(x.max(y)), f32::from_bits(x.min(y)));
    let shift = exponent(long).clamp(-126, 126);
    let (long, short) = (long * power_of_two(-shift), short * power_of_two(-shift));
    sqrt(mul_add(long, long, short * short)) * power_of_two(shift)
}
