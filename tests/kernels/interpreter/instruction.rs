//! The language of generated BSP programs. The kernel and the test both include this file.

use bytemuck::{CheckedBitPattern, NoUninit};

/// The bytes of a core that a program works on.
pub const MEMORY_BYTES: usize = 768;
pub const MAX_TAG_BYTES: usize = 12;
pub const MAX_MESSAGE_BYTES: usize = 48;
pub const MAX_STREAMS: usize = 4;
/// What a move notes when the stream has no token, or no room for one.
pub const REFUSED: u32 = u32::MAX;

/// "The span" is the `length` bytes at `local` in this core's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, CheckedBitPattern, NoUninit)]
#[repr(u16)]
pub enum Operation {
    /// Writes [`fill`]'s pattern for `amount` over the span.
    Fill,
    /// Notes the span's checksum.
    Look,
    /// Takes all of the local heap but `length` bytes, so that buffers spill to DRAM.
    Hoard,
    Sync,
    Barrier,
    /// Notes the sum of `amount + pid` over all cores.
    AllReduce,
    /// Passes `length` bytes of the pattern for `amount + pid` on by `target` cores, and notes the
    /// checksum of those that arrive.
    Shift,
    /// Registers the span.
    PushRegistration,
    /// Removes the registration of `area`.
    PopRegistration,
    /// These four copy between the span and `offset` in core `target`'s counterpart of `area`.
    Put,
    Get,
    UnbufferedPut,
    UnbufferedGet,
    /// Sets the tag size to `length`.
    SetTagSize,
    /// Sends the span to core `target`, with the tag that lies at `offset`.
    Send,
    /// Notes the number of messages and their total size.
    CountMessages,
    /// Pops every message, cut to `length` bytes, and notes the sum of their checksums.
    Receive,
    /// The same without copying or cutting. The tags have `amount` bytes.
    ReceiveInPlace,
    /// The rest work on stream `target`. Moves and seeks also note where the cursor ends up.
    Open,
    Close,
    /// These three note the token's checksum. The last seeks by `amount` and preloads there.
    MoveDown,
    MoveDownAndPreload,
    MoveDownAndJump,
    /// These two write the span as a token. The second does not wait.
    MoveUp,
    MoveUpDraft,
    /// Seeks by `amount`.
    Seek,
}

#[derive(Clone, Copy, Debug, CheckedBitPattern, NoUninit)]
#[repr(C)]
pub struct Instruction {
    pub operation: Operation,
    pub target: u16,
    /// Where a registered area begins in this core's memory.
    pub area: u16,
    pub offset: u16,
    pub local: u16,
    pub length: u16,
    pub amount: i32,
}

impl Instruction {
    pub fn span(&self) -> core::ops::Range<usize> {
        usize::from(self.local)..usize::from(self.local + self.length)
    }
}

/// Bytes that differ from their neighbours, and from those of another `seed`.
pub fn fill(bytes: &mut [u8], seed: i32) {
    let mut state = seed as u32 | 1 << 31;
    for byte in bytes {
        state ^= state << 13;
        state ^= state >> 17;
        state ^= state << 5;
        *byte = state as u8;
    }
}

#[inline(never)]
pub fn checksum(start: u32, bytes: &[u8]) -> u32 {
    bytes.iter().fold(start ^ bytes.len() as u32, |sum, &byte| {
        sum.rotate_left(7).wrapping_add(sum >> 3) ^ u32::from(byte)
    })
}
