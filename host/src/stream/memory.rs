//! Streams that live in the host's own memory.

use std::io;

use super::store::{Store, past_the_end};

/// The alignment of every buffer, and so the most that an item may need.
pub(crate) const ALIGNMENT: usize = 16;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(16))]
struct Block([u8; ALIGNMENT]);

/// Bytes that can be viewed as a slice of any item.
#[derive(Default)]
pub(crate) struct Buffer {
    blocks: Vec<Block>,
    len: usize,
}

impl Buffer {
    /// The first `len` bytes, with whatever they last held.
    pub(crate) fn scratch(&mut self, len: usize) -> &mut [u8] {
        if len > self.len {
            self.blocks.resize(len.div_ceil(ALIGNMENT), Block([0; ALIGNMENT]));
            self.len = len;
        }
        &mut self.bytes_mut()[..len]
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.blocks)[..self.len]
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        &mut bytemuck::cast_slice_mut(&mut self.blocks)[..self.len]
    }

    /// Writes at `offset`, growing as needed. A gap is filled with zeros.
    pub(crate) fn put(&mut self, offset: u64, data: &[u8]) -> io::Result<()> {
        let full =
            || io::Error::new(io::ErrorKind::OutOfMemory, "the host has no memory left for it");
        let end = usize::try_from(offset + data.len() as u64).map_err(|_| full())?;
        if end > self.len {
            let blocks = end.div_ceil(ALIGNMENT);
            self.blocks.try_reserve(blocks - self.blocks.len()).map_err(|_| full())?;
            self.blocks.resize(blocks, Block([0; ALIGNMENT]));
            self.len = end;
        }
        self.bytes_mut()[end - data.len()..end].copy_from_slice(data);
        Ok(())
    }

    pub(crate) fn push(&mut self, data: &[u8]) -> io::Result<()> {
        self.put(self.len as u64, data)
    }
}

/// A stream's slots, back to back.
pub(crate) enum Memory<'a> {
    /// The user's data, until a kernel writes to it.
    Shared(&'a [u8]),
    InPlace(&'a mut [u8]),
    Owned(Buffer),
}

impl Memory<'_> {
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Shared(bytes) => bytes,
            Self::InPlace(bytes) => bytes,
            Self::Owned(buffer) => buffer.bytes(),
        }
    }

    fn unshare(&mut self) -> io::Result<()> {
        if let Self::Shared(bytes) = self {
            let mut copy = Buffer::default();
            copy.push(bytes)?;
            *self = Self::Owned(copy);
        }
        Ok(())
    }
}

impl Store for Memory<'_> {
    fn read(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<usize> {
        let rest = usize::try_from(offset).ok().and_then(|offset| self.bytes().get(offset..));
        io::Read::read(&mut rest.unwrap_or_default(), bytes)
    }

    fn write(&mut self, offset: u64, data: &[u8]) -> io::Result<()> {
        self.unshare()?;
        if let Self::Owned(buffer) = self {
            return buffer.put(offset, data);
        }
        let bytes = self.contents_mut()?.unwrap_or_default();
        let target = bytes.get_mut(offset as usize..).and_then(|rest| rest.get_mut(..data.len()));
        target.ok_or_else(past_the_end)?.copy_from_slice(data);
        Ok(())
    }

    fn contents(&self) -> Option<&[u8]> {
        Some(self.bytes())
    }

    fn contents_mut(&mut self) -> io::Result<Option<&mut [u8]>> {
        self.unshare()?;
        Ok(match self {
            Self::Shared(_) => None,
            Self::InPlace(bytes) => Some(bytes),
            Self::Owned(buffer) => Some(buffer.bytes_mut()),
        })
    }
}
