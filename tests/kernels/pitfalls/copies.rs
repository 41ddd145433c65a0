//! What the `copy_tails` kernel and its test share.

use bytemuck::{CheckedBitPattern, NoUninit};

pub const LONGEST: usize = 64;
pub const GUARD: u8 = 0xEE;
/// A copy starts this far into its row, plus its alignment.
pub const MARGIN: usize = 8;
/// Room for the longest copy at any alignment, with guards on both sides.
pub const ROW_BYTES: usize = LONGEST + 3 * MARGIN;

#[derive(Clone, Copy, Debug, CheckedBitPattern, NoUninit)]
#[repr(u32)]
pub enum Way {
    Put,
    Get,
    UnbufferedPut,
    UnbufferedGet,
    Message,
    LocalCopy,
    DmaPut,
    DmaGet,
}

/// The source's bytes. None is the guard's.
pub fn source_byte(index: usize) -> u8 {
    index as u8 + 1
}
