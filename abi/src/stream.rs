//! A stream of tokens in DRAM.

use bytemuck::{Pod, Zeroable};

/// An entry of the stream table.
///
/// Each token has a slot of `token_bytes`. The slots lie back to back, so the data is contiguous
/// wherever tokens are full. Token i is at `data + (i - first) * token_bytes`, and its length is
/// the `u32` at `lengths + 4 * (i - first)`. What a slot holds past its token's length is
/// undefined. The host reserves `slots` whole slots, rounded up to 8 bytes, and sets the length
/// of each slot that has no token yet to `token_bytes`: a core does not write the length of a
/// full token before `first_short`.
///
/// The core that has the stream open keeps `tokens`, `first_short` and `dirty` up to date. It
/// reads the entry when it opens the stream and after each [`Signal::Window`](crate::Signal).
///
/// # Windows
///
/// A stream that fits in DRAM has `first` 0 and a slot for every token that it can ever hold. A
/// larger one has slots for a window of its tokens. A core that wants another token waits for its
/// own transfers and makes a request. The host then
///
/// 1. if `dirty` is set, saves the window's tokens below `tokens`, and clears it;
/// 2. loads a window that holds the token, and sets `first`, `slots` and `first_short`. It may
///    also change `data` and `lengths`, and so read ahead or write behind in a second area;
/// 3. answers.
///
/// It also saves a dirty window when the run ends. A window may start out with no slots. While the
/// length of a source is unknown, `tokens` is `u32::MAX` and the window has no slot without a
/// token. The host lowers `tokens` when it meets the end, and the window need not then hold a
/// token that turned out not to exist.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Stream {
    /// From [`Tables::stream_lock`](crate::Tables::stream_lock). The word there is 0 while the
    /// stream is closed, and otherwise one more than the rank of the core that has it open.
    pub lock: u32,
    /// The size of a slot, and so of the largest token.
    pub token_bytes: u32,
    /// How many tokens there are. Writing at the end adds one.
    pub tokens: u32,
    /// Tokens below this index may be written. It is 0 for a stream that can only be read.
    pub writable: u32,
    /// All tokens of the window before this index are full. `u32::MAX` if none is short.
    pub first_short: u32,
    /// Not 0 if a core has written to the window.
    pub dirty: u32,
    /// The index of the token in the first slot.
    pub first: u32,
    /// How many slots there are.
    pub slots: u32,
    /// The address of the first slot.
    pub data: u32,
    /// The address of the first slot's length.
    pub lengths: u32,
}
