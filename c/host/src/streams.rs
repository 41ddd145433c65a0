//! Creating streams.

use std::ffi::{c_int, c_void};
use std::ptr;

use crate::error::{Error, Result, bytes, size};
use crate::guard::input;
use crate::session::lock;
use crate::state::streams::{Buffer, ChunkStream, HEADER, TokenStream};

fn positive(name: &'static str, value: c_int) -> Result<usize> {
    if value == 0 { Err(Error::Range { name, value: 0 }) } else { size(name, value) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bsp_stream_create(
    len: c_int,
    token_size: c_int,
    data: *const c_void,
) -> *mut c_void {
    let created = input("bsp_stream_create", || {
        let (len, token_size) =
            (size("a stream's size", len)?, positive("a token size", token_size)?);
        let mut session = lock();
        session.check_idle()?;
        let most_tokens = len.div_ceil(token_size);
        let buffer =
            Buffer::new(most_tokens.saturating_mul(token_size + HEADER).saturating_add(HEADER))?;
        let mut stream = TokenStream { buffer, token_size, most_tokens };
        if !data.is_null() {
            // SAFETY: C passes `len` bytes.
            stream.store(unsafe { bytes("the data", data, len)? }.chunks(token_size))?;
        }
        let start = stream.buffer.start;
        session.streams.tokens.push(stream);
        Ok(start.as_ptr().cast())
    });
    created.unwrap_or(ptr::null_mut())
}

fn add_chunk_stream(
    pid: c_int,
    buffer: Buffer,
    chunk_size: c_int,
    is_up: bool,
) -> Result<*mut c_void> {
    let mut session = lock();
    session.loaded()?;
    let (rank, cores, start) = (session.rank(pid)?, session.cores, buffer.start);
    let chunk_size = positive("a chunk size", chunk_size)?;
    session.streams.chunks.resize_with(cores, Vec::new);
    session.streams.chunks[rank].push(ChunkStream { buffer, chunk_size, is_up });
    Ok(start.as_ptr().cast())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ebsp_create_down_stream(
    src: *const c_void,
    pid: c_int,
    len: c_int,
    chunk_size: c_int,
) {
    input("ebsp_create_down_stream", || {
        // SAFETY: C passes `len` bytes.
        let data = unsafe { bytes("the data", src, size("a stream's size", len)?)? };
        let mut buffer = Buffer::new(data.len())?;
        buffer.bytes().copy_from_slice(data);
        add_chunk_stream(pid, buffer, chunk_size, false)
    });
}

#[unsafe(no_mangle)]
extern "C" fn ebsp_create_up_stream(pid: c_int, len: c_int, chunk_size: c_int) -> *mut c_void {
    let create =
        || add_chunk_stream(pid, Buffer::new(size("a stream's size", len)?)?, chunk_size, true);
    input("ebsp_create_up_stream", create).unwrap_or(ptr::null_mut())
}
