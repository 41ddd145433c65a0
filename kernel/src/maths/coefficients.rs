//! Made by `just maths-coefficients`. A polynomial P starts with its constant term.
#![allow(clippy::approx_constant, reason = "these are parts of sums")]

/// π/2 as a sum.
pub(super) const HALF_PI: [f32; 3] = [1.5707964, -4.371139e-08, -1.7151245e-15];

/// ln 2 as a sum, whose first part times any exponent is exact.
pub(super) const LN_2: [f32; 2] = [0.69314575, 1.4286068e-06];

/// log10 2 as a sum, whose first part times any exponent is exact.
pub(super) const LOG10_2: [f32; 2] = [0.30103302, -3.0243555e-06];

/// log2 e as a sum.
pub(super) const LOG2_E: [f32; 2] = [1.442695, 1.925963e-08];

/// log10 e as a sum.
pub(super) const LOG10_E: [f32; 2] = [0.4342945, -1.010305e-08];

/// 2/3 as a sum.
pub(super) const TWO_THIRDS: [f32; 2] = [0.6666667, -1.9868216e-08];

/// 2/π in base 2³², from its whole part on.
pub(super) const TWO_OVER_PI: [u32; 8] = [
    0x00000000, 0xA2F9836E, 0x4E441529, 0xFC2757D1, 0xF534DDC0, 0xDB629599, 0x3C439041, 0xFE5163AB,
];

/// `sin x = x + x³ P(x²)`, to a relative 4.2e-09.
pub(super) const SIN: [f32; 3] = [-0.16666654, 0.008332104, -0.00019507446];

/// `cos x = 1 + x² P(x²)`, to a relative 1.5e-10.
pub(super) const COS: [f32; 4] = [-0.5, 0.041666646, -0.0013887294, 2.4429415e-05];

/// `asin x = x + x³ P(x²)`, to a relative 4.9e-09.
pub(super) const ASIN: [f32; 5] = [0.16666752, 0.074953094, 0.04546915, 0.024184778, 0.042158306];

/// `atan x = x + x³ P(x²)`, to a relative 2.7e-09.
pub(super) const ATAN: [f32; 9] = [
    -0.333333,
    0.1999853,
    -0.14264014,
    0.10950861,
    -0.08399208,
    0.05787887,
    -0.031093534,
    0.010866271,
    -0.0017821442,
];

/// `exp x - 1 = x + x² P(x)`, to a relative 4.4e-10.
pub(super) const EXP: [f32; 6] =
    [0.5, 0.16666666, 0.041666493, 0.008333543, 0.0013932347, 0.00019764258];

/// `ln(1 + x) = x + x² P(x)`, to a relative 4.2e-09.
pub(super) const LN: [f32; 9] = [
    -0.49999988,
    0.33333325,
    -0.2500161,
    0.20002013,
    -0.1660843,
    0.14180596,
    -0.132475,
    0.12914729,
    -0.0762317,
];

/// `2 atanh x = 2x + 2x³/3 + x⁵ P(x²)`, to a relative 8.5e-12.
pub(super) const ATANH: [f32; 3] = [0.40000153, 0.28547087, 0.23419777];

/// Centres `x y²` on 1.
pub(super) const RSQRT_SEED: u32 = 0x5F374758;

/// `1 / √(1 - e) = 1 + e P(e)`, to a relative 8.9e-10.
pub(super) const RSQRT: [f32; 5] = [0.5, 0.3749979, 0.3124974, 0.27489716, 0.24760847];

/// Makes the best cubic lead with -1.
pub(super) const RSQRT_APPROX_SEED: u32 = 0x5F165342;

/// `t` is this less `s`.
pub(super) const RSQRT_APPROX_SHIFT: f32 = 1.0049233;

/// `1 / √s = t³ + P(t)`, to a relative 4.7e-07.
pub(super) const RSQRT_APPROX: [f32; 2] = [0.9915905, 0.57485574];
