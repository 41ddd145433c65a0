//! Polynomials by Estrin's scheme.
//!
//! A float result takes five cycles to arrive. Horner's rule waits for each term in turn, but this
//! tree of pairs waits only once for each level.

use super::instructions::mul_add;

/// The value at `x` of up to nine `terms`, of which the first is the constant.
#[inline(always)]
pub(super) fn polynomial<const N: usize>(x: f32, terms: [f32; N]) -> f32 {
    const { assert!(N <= 9) };
    let x2 = x * x;
    let x4 = x2 * x2;
    let eight = join(four(&terms, 0, x, x2), x4, four(&terms, 4, x, x2));
    join(eight, x4 * x4, terms.get(8).copied()).unwrap_or(0.0)
}

#[inline(always)]
fn four(terms: &[f32], first: usize, x: f32, x2: f32) -> Option<f32> {
    join(two(terms, first, x), x2, two(terms, first + 2, x))
}

#[inline(always)]
fn two(terms: &[f32], first: usize, x: f32) -> Option<f32> {
    join(terms.get(first).copied(), x, terms.get(first + 1).copied())
}

#[inline(always)]
fn join(low: Option<f32>, power: f32, high: Option<f32>) -> Option<f32> {
    match (low, high) {
        (Some(low), Some(high)) => Some(mul_add(high, power, low)),
        _ => low,
    }
}
