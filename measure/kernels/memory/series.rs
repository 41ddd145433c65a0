//! What `hyperstep bench memory` and its kernel agree on.

/// The longest copy, in 8-byte words.
pub const MOST_DWORDS: usize = 256;

/// A way to copy between a core and DRAM.
#[derive(Clone, Copy, PartialEq, Eq, bytemuck::CheckedBitPattern, bytemuck::NoUninit)]
#[repr(u32)]
pub enum Method {
    /// Stores to rising addresses, which the link can send in bursts.
    RisingStores,
    FallingStores,
    Loads,
    DmaWrite,
    DmaRead,
}

/// One series of timings: of 0 words, `step` words, twice as many, and so on.
#[derive(Clone, Copy, bytemuck::CheckedBitPattern, bytemuck::NoUninit)]
#[repr(C)]
pub struct Series {
    pub method: Method,
    /// 1 if all cores copy at once, and 0 if they take turns.
    pub together: u32,
    pub step: u32,
}

impl Series {
    pub fn sizes(self) -> impl Iterator<Item = usize> {
        (0..=MOST_DWORDS).step_by(self.step as usize)
    }
}
