//! What the `pitfalls` kernel and its test share.

use bytemuck::{CheckedBitPattern, NoUninit};

/// The core that misbehaves, where one does.
pub const CULPRIT: usize = 2;

/// The kernel's first argument. The second is a number whose meaning depends on it.
#[derive(Clone, Copy, Debug, CheckedBitPattern, NoUninit)]
#[repr(u32)]
pub enum Scenario {
    Greet,
    SkipSync,
    LostTransfer,
    MoveUp,
    ManyRequests,
    EmptySyncs,
    FillHeap,
    RecurseIntoHeap,
    Arithmetic,
    WildLoad,
    WildStore,
    EmptyTransfers,
    PrintLines,
    PrintFloats,
}

/// Integer products and float arithmetic, each feeding the other, in and across calls and loops.
pub fn mixed_arithmetic(seed: u32, rounds: u32) -> (u32, f32) {
    (0..rounds).fold((seed, 1.0), |(whole, real), round| {
        let whole = whole.wrapping_mul(whole | 3).wrapping_add(round);
        let real = damp(real * 1.25 + (whole >> 20) as f32, round);
        (stir(whole, real), real - 0.375)
    })
}

#[inline(never)]
fn damp(real: f32, round: u32) -> f32 {
    (0..round % 4).fold(real * 0.5, |real, step| real * 0.75 + (step * round) as f32)
}

#[inline(never)]
fn stir(whole: u32, real: f32) -> u32 {
    whole.wrapping_mul((real + 2.0).to_bits() | 1)
}
