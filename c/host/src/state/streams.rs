//! Streams whose data C reads and writes through a pointer.
//!
//! Each has a buffer in the host's memory, laid out as C programs expect. A run makes the job's
//! streams from the buffers, and copies back what they hold at its end.

use std::ffi::c_int;
use std::io::{self, Write};
use std::ptr::{self, NonNull};
use std::slice;

use hyperstep_host::{Job, Stream};

use crate::error::{Error, Result};

/// The previous token's size and this one's.
pub const HEADER: usize = 2 * size_of::<c_int>();

/// A C kernel finds chunk stream `id` of core `pid` at this word's value `+ id * cores + pid`.
const FIRST_CHUNK_STREAM: &str = "__hyperstep_first_chunk_stream";

#[derive(Default)]
pub struct Streams {
    pub tokens: Vec<TokenStream>,
    /// By core, then by id.
    pub chunks: Vec<Vec<ChunkStream>>,
    /// The job's names for `tokens`.
    handles: Vec<Stream<u8>>,
}

pub struct TokenStream {
    pub buffer: Buffer,
    pub token_size: usize,
    pub most_tokens: usize,
}

pub struct ChunkStream {
    pub buffer: Buffer,
    pub chunk_size: usize,
    pub is_up: bool,
}

/// Zeroed memory that never moves, and into which C may hold pointers.
pub struct Buffer {
    pub start: NonNull<u8>,
    len: usize,
}

impl Buffer {
    pub fn new(len: usize) -> Result<Self> {
        // SAFETY: calloc takes any size.
        let start = NonNull::new(unsafe { libc::calloc(len.max(1), 1) }.cast());
        Ok(Self { start: start.ok_or(Error::Memory(len))?, len })
    }

    pub fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the buffer owns these bytes, and C does not touch them during our calls.
        unsafe { slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: it came from calloc.
        unsafe { libc::free(self.start.as_ptr().cast()) }
    }
}

/// Fills an up stream's buffer.
struct Appender {
    next: NonNull<u8>,
    room: usize,
}

impl Write for Appender {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let full = || {
            io::Error::other("the kernel sent more than the size given to ebsp_create_up_stream")
        };
        self.room = self.room.checked_sub(data.len()).ok_or_else(full)?;
        // SAFETY: the data fits in the buffer, which lasts until `bsp_end` ends all runs.
        unsafe {
            ptr::copy_nonoverlapping(data.as_ptr(), self.next.as_ptr(), data.len());
            self.next = self.next.add(data.len());
        }
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl TokenStream {
    pub fn store<'a>(&mut self, tokens: impl Iterator<Item = &'a [u8]>) -> Result<()> {
        let (mut rest, mut previous) = (self.buffer.bytes(), 0 as c_int);
        for token in tokens.chain([&[][..]]) {
            let len = token.len() as c_int;
            for part in [&previous.to_ne_bytes()[..], &len.to_ne_bytes(), token] {
                rest.write_all(part).map_err(|_| Error::Panic)?;
            }
            previous = len;
        }
        Ok(())
    }

    fn load(&mut self, stream: usize) -> Result<Vec<&[u8]>> {
        let (mut rest, mut tokens) = (&*self.buffer.bytes(), Vec::new());
        loop {
            let broken = Error::Header { stream, token: tokens.len() };
            let Some((&[_, _, _, _, len @ ..], after)) = rest.split_first_chunk::<HEADER>() else {
                return Err(broken);
            };
            let len = u32::from_ne_bytes(len) as usize;
            if len == 0 {
                return Ok(tokens);
            }
            let fits = len <= self.token_size && tokens.len() < self.most_tokens;
            let (token, after) = after.split_at_checked(len).filter(|_| fits).ok_or(broken)?;
            tokens.push(token);
            rest = after;
        }
    }
}

impl Streams {
    pub fn create(&mut self, job: &mut Job<'static>, cores: usize) -> Result<()> {
        job.clear_streams();
        self.handles.clear();
        for (id, stream) in self.tokens.iter_mut().enumerate() {
            let token_size = stream.token_size;
            let handle = job.stream_from_tokens(stream.load(id)?, token_size)?;
            job.reserve(handle, stream.most_tokens)?;
            self.handles.push(handle);
        }

        self.chunks.resize_with(cores, Vec::new);
        for id in 0..self.chunks.iter().map(Vec::len).max().unwrap_or(0) {
            for streams in &mut self.chunks {
                match streams.get_mut(id) {
                    Some(ChunkStream { buffer, chunk_size, is_up: true }) => job
                        .stream_to_writer::<u8>(
                            Appender { next: buffer.start, room: buffer.len },
                            *chunk_size,
                        )?,
                    Some(ChunkStream { buffer, chunk_size, .. }) => {
                        job.bsp_stream_create(buffer.len, *chunk_size, Some(buffer.bytes()))?
                    }
                    // A kernel takes a stream without a token size for a missing one.
                    None => job.stream::<u8>(&[], 0)?,
                };
            }
        }
        if let Ok(address) = job.cores().symbol(FIRST_CHUNK_STREAM) {
            for pid in 0..cores {
                job.cores().write(pid, address, &(self.tokens.len() as u32))?;
            }
        }
        Ok(())
    }

    pub fn collect(&mut self, job: &Job<'_>) -> Result<()> {
        let mut streams = self.tokens.iter_mut().zip(&self.handles);
        streams.try_for_each(|(stream, &handle)| stream.store(job.tokens(handle)?))
    }
}
