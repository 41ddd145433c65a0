//! The stream primitives of the BSPS model.

use crate::error::{Result, here};
use crate::runtime::mesh;
use crate::{Preload, Stream};

/// A stream of bytes. It is one pointer, never null.
pub type RawStream = Stream<u8>;

/// Opens a stream for this core alone. [`token_len`](Stream::token_len) is its largest token's size.
#[inline(always)]
pub fn bsp_stream_open(id: usize) -> Result<RawStream> {
    Stream::open(id)
}

/// Closes a stream. After the next sync or barrier, any core may open it.
#[inline(always)]
pub fn bsp_stream_close(stream: RawStream) {
    stream.close();
}

/// Gives the next token, or `None` at the end. With `preload`, starts to fetch the one after it.
#[inline(always)]
pub fn bsp_stream_move_down(stream: &mut RawStream, preload: bool) -> Result<Option<&mut [u8]>> {
    stream.move_down(if preload { Preload::Next } else { Preload::None })
}

/// Writes a token at the cursor. With `wait`, returns when the data has left the core.
///
/// # Safety
///
/// `bytes` bytes can be read at `data`. Without `wait`, they stay as they are until the stream's
/// next move up has returned, or it is closed.
#[inline(always)]
pub unsafe fn bsp_stream_move_up(
    stream: &mut RawStream,
    data: *const u8,
    bytes: usize,
    wait: bool,
) -> Result<()> {
    if crate::chip::is_dram(data as usize) {
        mesh::flush_raw_dram();
    }
    // SAFETY: The caller vouches for the data.
    here(unsafe { stream.state_mut().move_up(data as usize, bytes, wait) })
}

/// Moves the cursor by `delta` tokens, but not past the start or the end, and drops a preload.
#[inline(always)]
pub fn bsp_stream_seek(stream: &mut RawStream, delta: isize) {
    let state = stream.state_mut();
    let token = state.position().saturating_add_signed(delta as i32).min(state.end());
    state.seek_to(token);
}
