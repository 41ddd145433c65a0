//! What the sorting kernels and their host side agree on.

use bytemuck::{Pod, Zeroable};

/// The most buckets that keys are split into at once.
pub const BUCKETS: usize = 16;
/// Keys in a token of the input and of the output.
pub const TOKEN_KEYS: usize = 256;
/// The most keys that a core sorts in its own memory. Twice as many leave some 3 KiB to spare.
pub const RUN_KEYS: usize = 1792;
/// Keys in a token of a run. A core holds one token of each run while it merges.
pub const RUN_TOKEN_KEYS: usize = 32;
/// The most runs that a core merges.
pub const MAX_RUNS: usize = 2 * RUN_KEYS / RUN_TOKEN_KEYS;

/// Turns the bits of a key into a *rank*: a `u32` that sorts as the key does.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Order {
    /// Bits to flip in every key.
    pub flip: u32,
    /// Further bits to flip in a key whose top bit is set. The top bit is not among them.
    pub flip_negative: u32,
    /// So many of the lowest ranks wrap round to the end.
    pub rotate: u32,
}

impl Order {
    pub fn rank(self, key: u32) -> u32 {
        (self.flip_if_negative(key) ^ self.flip).wrapping_sub(self.rotate)
    }

    /// Its own inverse.
    pub fn flip_if_negative(self, key: u32) -> u32 {
        key ^ ((key as i32 >> 31) as u32 & self.flip_negative)
    }
}

/// Where a bucket starts. Each key draws a lot, so that equal keys can fill several buckets evenly.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub struct Splitter {
    pub rank: u32,
    pub lot: u32,
}

/// The argument of both kernels.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Plan {
    pub order: Order,
    /// Tokens in the longest input stream.
    pub rounds: u32,
    /// Tokens that a core's stream of runs has room for.
    pub run_tokens: u32,
    /// In rising order. The first is not used, and those of unused buckets are all ones.
    pub splitters: [Splitter; BUCKETS],
}
