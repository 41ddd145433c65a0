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

/// Says in the log why a call gives 0, which many programs ignore or take for the end of the stream.
#[cold]
#[inline(never)]
fn warn(kind: FailureKind) {
    let cause: &[u8] = match kind {
        FailureKind::OutOfMemory => b"warning: no local memory is left for a stream\n",
        FailureKind::NoSuchStream => b"warning: there is no such stream\n",
        FailureKind::StreamBusy => b"warning: the stream is open already\n",
        FailureKind::StreamClosed => b"warning: the stream is not open\n",
        FailureKind::StreamFull => b"warning: the stream is full, or cannot be written\n",
        FailureKind::TokenTooLarge => b"warning: the token is too large for its stream\n",
        _ => b"warning: a stream call failed\n",
    };
    bsp::write_log(cause);
}

/// Turns an error that C learns of by a 0 into a line in the log.
#[inline(always)]
pub fn reported<T>(result: Result<T>) -> Option<T> {
    result.inspect_err(|error| warn(error.kind())).ok()
}

/// Passes a stream on, with a line in the log if it is not open.
#[inline(always)]
pub fn if_open<T>(stream: Option<T>) -> Option<T> {
    if stream.is_none() {
        warn(FailureKind::StreamClosed);
    }
    stream
}

/// A size of 0 tells C that there is no such stream, so such a stream must not stay open.
pub fn open(id: usize) -> Handle {
    reported(bsp::bsp_stream_open(id)).filter(|stream| stream.token_len() > 0)
}

pub fn move_down(stream: Option<&mut RawStream>, buffer: Out<*mut u8>, preload: bool) -> usize {
    let token =
        if_open(stream).and_then(|stream| reported(bsp::bsp_stream_move_down(stream, preload))?);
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
    drop(if_open(handle.take()));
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
    let Some(stream) = if_open(handle.as_mut()).filter(|_| bytes > 0) else { return 0 };
    // SAFETY: the header asks C to leave the data alone for long enough.
    reported(unsafe { bsp::bsp_stream_move_up(stream, data, bytes, wait != 0) })
        .map_or(0, |()| bytes)
}

#[unsafe(no_mangle)]
extern "C" fn bsp_stream_seek(handle: &mut Handle, delta: isize) {
    bsp::bsp_stream_seek(expect_open(handle.as_mut()), delta);
}
