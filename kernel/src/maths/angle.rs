//! Takes whole quarter turns out of an angle.

use core::f32::consts::FRAC_2_PI;

use super::bits::{FRACTION_BITS, ROUNDER, exponent, is_within, mantissa, power_of_two};
use super::coefficients::{HALF_PI, TWO_OVER_PI};
use super::instructions::{less_product, mul_add};
use super::sum::Sum;

/// From here on, three floats hold too little of π.
pub(super) const HUGE: f32 = 131_072.0;

/// The angle `quarters * π/2 + rest`, where `|rest|` is hardly more than π/4.
#[derive(Clone, Copy)]
pub(super) struct Angle {
    /// Only the last two bits count.
    pub(super) quarters: u32,
    pub(super) rest: Sum,
}

impl Angle {
    /// Reduces `|x|`, which is below [`HUGE`], by Cody and Waite's method. The rest is rounded once.
    #[inline(always)]
    pub(super) fn quickly(x: f32) -> Self {
        let (quarters, count, left) = first_step(x);
        let rest = Sum { head: less_product(left, count, HALF_PI[1]), tail: count * -HALF_PI[2] };
        Self { quarters, rest }
    }

    /// Reduces any `|x|`, and keeps what rounding takes.
    #[inline(always)]
    pub(super) fn precisely(x: f32) -> Self {
        if !is_within(x, HUGE) {
            return Self::huge(x);
        }
        let (quarters, count, left) = first_step(x);
        let second = count * -HALF_PI[1];
        let third = mul_add(count, HALF_PI[2], mul_add(count, HALF_PI[1], second));
        let Sum { head, tail } = Sum::of(left, second);
        Self { quarters, rest: Sum { head, tail: tail - third } }
    }

    /// Payne and Hanek's method. The early bits of 2/π add only whole turns to the product and the
    /// late ones too little to matter, so 96 from the middle are enough.
    #[inline(never)]
    pub(super) fn huge(x: f32) -> Self {
        let mantissa = u64::from(mantissa(x));
        // The first bit taken makes a half turn of the mantissa's last.
        let first = (exponent(x) + 30 - FRACTION_BITS as i32) as usize;
        let product = |word: usize| {
            let word = first / 32 + word;
            let (high, low) = (TWO_OVER_PI[word % 8], TWO_OVER_PI[(word + 1) % 8]);
            mantissa * u64::from(high << (first % 32) | low >> 1 >> (31 - first % 32))
        };
        let turns = (product(0) << 32).wrapping_add(product(1)).wrapping_add(product(2) >> 32);
        let quarters = (turns.wrapping_add(1 << 61) >> 62) as u32;

        // The signed fraction of a quarter, in three pieces that floats hold exactly.
        let fraction = (turns << 2) as i64;
        let piece = |bits: i64, place: i32| bits as i32 as f32 * power_of_two(place - 64);
        let mask = (1 << 21) - 1;
        let Sum { head, tail } =
            Sum::of(piece(fraction >> 42, 42), piece(fraction >> 21 & mask, 21));
        let nan_unless_finite = x * 0.0;
        let tail = tail + piece(fraction & mask, 0) + nan_unless_finite;
        Self {
            quarters,
            rest: Sum { head, tail }.times(Sum { head: HALF_PI[0], tail: HALF_PI[1] }),
        }
    }
}

/// The quarter turns as bits and as a float, and exactly what the first part of π/2 leaves.
#[inline(always)]
fn first_step(x: f32) -> (u32, f32, f32) {
    let rounded = mul_add(x.abs(), FRAC_2_PI, ROUNDER);
    let count = rounded - ROUNDER;
    (rounded.to_bits(), count, less_product(x.abs(), count, HALF_PI[0]))
}
