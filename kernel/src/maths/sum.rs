//! Numbers with more precision than one float has.

use super::instructions::{less_product, mul_add};

/// A sum that has not been rounded yet. The tail is the smaller part.
#[derive(Clone, Copy)]
pub(super) struct Sum {
    pub(super) head: f32,
    pub(super) tail: f32,
}

impl Sum {
    #[inline(always)]
    pub(super) fn exactly(head: f32) -> Self {
        Self { head, tail: -0.0 }
    }

    /// The rounded sum, and what rounding took from it (Dekker's method).
    #[inline(always)]
    pub(super) fn of(large: f32, small: f32) -> Self {
        let head = large + small;
        Self { head, tail: (large - head) + small }
    }

    #[inline(always)]
    pub(super) fn rounded(self) -> f32 {
        self.head + self.tail
    }

    #[inline(always)]
    pub(super) fn added_to(self, large: f32) -> Self {
        let Self { head, tail } = Self::of(large, self.head);
        Self { head, tail: tail + self.tail }
    }

    #[inline(always)]
    pub(super) fn scaled(self, factor: f32) -> Self {
        let head = self.head * factor;
        Self { head, tail: mul_add(self.tail, factor, mul_add(self.head, factor, -head)) }
    }

    /// Both tails must be tiny, since their product is left out.
    #[inline(always)]
    pub(super) fn times(self, other: Self) -> Self {
        let Self { head, tail } = self.scaled(other.head);
        Self { head, tail: mul_add(self.head, other.tail, tail) }
    }

    /// The quotient by a divisor that is far from both ends of the range of floats. It takes half
    /// the time of `/`, which must serve all.
    #[inline(always)]
    pub(super) fn over(self, divisor: Self) -> Self {
        let inverse = rough_inverse(divisor.rounded());
        let head = self.rounded() * inverse;
        let missing = less_product(self.head, head, divisor.head)
            + less_product(self.tail, head, divisor.tail);
        Self { head, tail: missing * inverse }
    }
}

/// `1 / x` to 17 bits, by two of Newton's steps.
#[inline(always)]
fn rough_inverse(x: f32) -> f32 {
    /// Twice the bits of 1, lowered to centre the guess's error, which is then 5%.
    const SEED: u32 = 0x7EF3_1000;
    let guess = f32::from_bits(SEED.wrapping_sub(x.to_bits()));
    let error = less_product(1.0, x, guess);
    let better = mul_add(guess, error, guess);
    mul_add(better, error * error, better)
}
