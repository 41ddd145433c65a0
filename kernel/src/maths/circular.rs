//! Sines, cosines and tangents, in radians.

use super::angle::{Angle, HUGE};
use super::bits::{SIGN, SMALL, flipped, is_within, sign};
use super::coefficients::{COS, SIN};
use super::instructions::mul_add;
use super::polynomial::polynomial;
use super::sum::Sum;

#[inline(always)]
fn small_sin(Sum { head, tail }: Sum) -> Sum {
    let square = head * head;
    Sum { head, tail: mul_add(head * square, polynomial(square, SIN), tail) }
}

#[inline(always)]
fn small_cos(Sum { head, tail }: Sum) -> Sum {
    let square = head * head;
    Sum { head: 1.0, tail: mul_add(square, polynomial(square, COS), -head * tail) }
}

/// The sign of the sine after so many quarter turns.
#[inline(always)]
fn sign_after(quarters: u32) -> u32 {
    quarters << 30 & SIGN
}

/// `sin(|x| + quarters * π/2)`, with a `sign`.
#[inline(never)]
fn shifted_sin(x: f32, quarters: u32, sign: u32) -> f32 {
    if is_within(x, HUGE) {
        sin_of(Angle::quickly(x), quarters, sign)
    } else {
        huge_shifted_sin(x, quarters, sign)
    }
}

/// Apart, so that the usual way needs no stack frame.
#[inline(never)]
fn huge_shifted_sin(x: f32, quarters: u32, sign: u32) -> f32 {
    sin_of(Angle::huge(x), quarters, sign)
}

#[inline(always)]
fn sin_of(angle: Angle, quarters: u32, sign: u32) -> f32 {
    let quarters = angle.quarters + quarters;
    let size = if quarters & 1 == 0 { small_sin(angle.rest) } else { small_cos(angle.rest) };
    flipped(size.rounded(), sign ^ sign_after(quarters))
}

/// The sine.
#[inline]
pub fn sin(x: f32) -> f32 {
    shifted_sin(x, 0, sign(x))
}

/// The cosine.
#[inline]
pub fn cos(x: f32) -> f32 {
    shifted_sin(x, 1, 0)
}

/// The sine and the cosine, for little more than the time of one.
#[inline(never)]
pub fn sin_cos(x: f32) -> (f32, f32) {
    let Angle { quarters, rest } =
        if is_within(x, HUGE) { Angle::quickly(x) } else { Angle::huge(x) };
    let (sin, cos) = (small_sin(rest).rounded(), small_cos(rest).rounded());
    let (sin, cos) = if quarters & 1 == 0 { (sin, cos) } else { (cos, sin) };
    (flipped(sin, sign(x) ^ sign_after(quarters)), flipped(cos, sign_after(quarters + 1)))
}

/// The tangent.
#[inline(never)]
pub fn tan(x: f32) -> f32 {
    let Angle { quarters, rest } = Angle::precisely(x);
    let (sin, cos) = (small_sin(rest), small_cos(rest));
    let (above, below) = if quarters & 1 == 0 { (sin, cos) } else { (cos, sin) };
    let size = above.over(below).rounded();
    flipped(if is_within(x, SMALL) { x.abs() } else { size }, sign(x) ^ quarters << 31)
}
