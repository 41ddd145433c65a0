//! Floats seen as integers, which the chip compares far sooner.

pub(super) const SIGN: u32 = 1 << 31;
pub(super) const INFINITY: u32 = f32::INFINITY.to_bits();
pub(super) const ONE: u32 = 1f32.to_bits();
pub(super) const FRACTION_BITS: u32 = 23;
pub(super) const FRACTION: u32 = (1 << FRACTION_BITS) - 1;
pub(super) const BIAS: i32 = 127;

/// Adding this rounds a number below 2²² to a whole one, which the sum's low bits then hold.
pub(super) const ROUNDER: f32 = (3 << 22) as f32;

/// Below this, a number's square is lost beside 1, and `tan`, `sinh` and their like change nothing.
pub(super) const SMALL: f32 = 1.0 / 4096.0;

/// Bits that order as the absolute values do, with NaNs above all.
#[inline(always)]
pub(super) fn magnitude(x: f32) -> u32 {
    x.to_bits() & !SIGN
}

#[inline(always)]
pub(super) fn sign(x: f32) -> u32 {
    x.to_bits() & SIGN
}

/// `x`, negated if `sign` is [`SIGN`].
#[inline(always)]
pub(super) fn flipped(x: f32, sign: u32) -> f32 {
    f32::from_bits(x.to_bits() ^ sign)
}

/// Whether `|x| < limit`, which no NaN is.
#[inline(always)]
pub(super) fn is_within(x: f32, limit: f32) -> bool {
    x.to_bits() << 1 < limit.to_bits() << 1
}

#[inline(always)]
pub(super) fn is_nan(x: f32) -> bool {
    x.to_bits() << 1 > INFINITY << 1
}

/// Whether the chip takes `x` for zero, as it does a denormal.
#[inline(always)]
pub(super) fn is_zero(x: f32) -> bool {
    x.to_bits() & INFINITY == 0
}

#[inline(always)]
pub(super) fn is_positive_normal(x: f32) -> bool {
    let least = f32::MIN_POSITIVE.to_bits();
    x.to_bits().wrapping_sub(least) < INFINITY - least
}

/// The whole part of `log2 |x|`.
#[inline(always)]
pub(super) fn exponent(x: f32) -> i32 {
    (x.to_bits() << 1 >> (FRACTION_BITS + 1)) as i32 - BIAS
}

/// The 24 significant bits of a normal number.
#[inline(always)]
pub(super) fn mantissa(x: f32) -> u32 {
    x.to_bits() & FRACTION | 1 << FRACTION_BITS
}

/// For exponents from -126 to 127.
#[inline(always)]
pub(super) fn power_of_two(exponent: i32) -> f32 {
    f32::from_bits(((exponent + BIAS) as u32) << FRACTION_BITS)
}
