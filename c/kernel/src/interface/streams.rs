//! Streams of tokens.

use core::ffi::c_int;
use core::mem::MaybeUninit;
use core::ptr;

use hyperstep_kernel::bsp::{self, RawStream};
use hyperstep_kernel::{FailureKind, Result};

use super::bsp::{Out, give};

/// `ebsp_stream`, which is null while it is closed.
type Handle = Option<RawStream>;

const _: () = assert!(size_of::<Handle>() == 4, "e_bsp.h declares the handle as a pointer");

/// Drops an error that C learns of by a 0. Programs take that for the end of the stream, so a lack
/// of memory also gets a line in the log.
#[inline(always)]
pub fn reported<T>(result: Result<T>) -> Option<T> {
    #[cold]
    #[inline(never)]
    fn warn() {
        bsp::write_log(b"warning: no local memory is left for a stream\n");
    }
    result
        .inspect_err(|error| {
            if error.kind() == FailureKind::OutOfMemory {
                warn()
            }
        })
        .ok()
}

/// A size of 0 tells C that there is no such stream, so such a stream must not stay open.
pub fn open(id: usize) -> Handle {
    reported(bsp::bsp_stream_open(id)).filter(|stream| stream.token_len() > 0)
}

pub fn move_down(stream: Option<&mut RawStream>, buffer: Out<*mut u8>, preload: bool) -> usize {
    let token = stream.and_then(|stream| reported(bsp::bsp_stream_move_down(stream, preload))?);
    let (address, bytes) =
        token.map_or((ptr::null_mut(), 0), |token| (token.as_mut_ptr(), token.len()));
    give(buffer, address);
    bytes
}

/// For the functions that have no result to fail by.
pub fn expect_open<T>(stream: Option<T>) -> T {
    stream.unwrap_or_else(|| bsp::fail(FailureKind::StreamClosed, [0; 3]))
}

#[unsafe(no_mangle)]
extern "C" fn bsp_stream_open(handle: &mut MaybeUninit<Handle>, id: usize) -> usize {
    handle.write(open(id)).as_ref().map_or(0, RawStream::token_len)
}

#[unsafe(no_mangle)]
extern "C" fn bsp_stream_close(handle: &mut Handle) {
    *handle = None;
}

#[unsafe(no_mangle)]
extern "C" fn bsp_stream_move_down(
    handle: &mut Handle,
    buffer: Out<*mut u8>,
    preload: c_int,
) -> usize {
    move_down(handle.as_mut(), buffer, preload != 0)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bsp_stream_move_up(
    handle: &mut Handle,
    data: *const u8,
    bytes: usize,
    wait: c_int,
) -> usize {
    // A token without bytes would read as the end of the stream.
    let Some(stream) = handle.as_mut().filter(|_| bytes > 0) else { return 0 };
    // SAFETY: the header asks C to leave the data alone for long enough.
    unsafe { bsp::bsp_stream_move_up(stream, data, bytes, wait != 0) }.map_or(0, |()| bytes)
}

#[unsafe(no_mangle)]
extern "C" fn bsp_stream_seek(handle: &mut Handle, delta: isize) {
    bsp::bsp_stream_seek(expect_open(handle.as_mut()), delta);
}
