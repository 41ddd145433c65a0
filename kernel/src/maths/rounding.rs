//! Rounding to whole numbers, which works on the bits, and is exact.

use super::bits::{FRACTION, FRACTION_BITS, ONE, SIGN, exponent, magnitude, sign};

/// Adds `push(mask)` to the bits and clears the `mask` of those behind the point. A carry into the
/// exponent is just right. Below 1 there is no such mask, and `reaches_one` decides.
#[inline(always)]
fn whole(x: f32, reaches_one: bool, push: impl FnOnce(u32) -> u32) -> f32 {
    f32::from_bits(match exponent(x) {
        ..0 => sign(x) | if reaches_one { ONE } else { 0 },
        exponent => {
            let mask = FRACTION >> (exponent as u32).min(FRACTION_BITS);
            (x.to_bits() + push(mask)) & !mask
        }
    })
}

/// The nearest whole number toward zero.
pub fn trunc(x: f32) -> f32 {
    whole(x, false, |_| 0)
}

/// The largest whole number that is not above `x`.
pub fn floor(x: f32) -> f32 {
    let away = x.to_bits() > SIGN;
    whole(x, away, |mask| if away { mask } else { 0 })
}

/// The smallest whole number that is not below `x`.
pub fn ceil(x: f32) -> f32 {
    let away = x.to_bits() as i32 > 0;
    whole(x, away, |mask| if away { mask } else { 0 })
}

/// The nearest whole number. Halves go away from zero.
pub fn round(x: f32) -> f32 {
    whole(x, magnitude(x) >= magnitude(0.5), |mask| (mask + 1) >> 1)
}

/// The nearest whole number. Halves go to the even one.
pub fn round_ties_even(x: f32) -> f32 {
    whole(x, magnitude(x) > magnitude(0.5), |mask| {
        let is_odd = x.to_bits() & (mask + 1) != 0;
        (mask + u32::from(is_odd)) >> 1
    })
}

/// What [`trunc`] takes away.
pub fn fract(x: f32) -> f32 {
    x - trunc(x)
}
