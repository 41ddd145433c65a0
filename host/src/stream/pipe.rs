//! Sources and sinks that only go forward, and the memory that lets a kernel step back in them.

use std::collections::VecDeque;
use std::io::{self, Read, Write};

use super::plan::LARGEST_WINDOW;
use super::store::{Store, available, broken_item, cannot_go_back};
use crate::deadline::Deadline;

/// A kernel may go back 1 MiB. A window that it enters backwards starts a sixteenth before that.
const HISTORY_BYTES: usize = (1 << 20) + LARGEST_WINDOW as usize / 16;

/// For a preload, and for rounding at both ends.
const HISTORY_EXTRA_TOKENS: usize = 4;

/// The most that a reader is asked for in one call.
const READ_BYTES: usize = LARGEST_WINDOW as usize;

/// A source whose length shows at its end. It is called only while a core waits for its data.
pub(crate) struct Reader<R> {
    reader: R,
    item_bytes: usize,
    /// The bytes before `position`, up to `most_recent` of them.
    recent: VecDeque<u8>,
    most_recent: usize,
    incoming: Vec<u8>,
    position: u64,
    ended: bool,
    deadline: Deadline,
}

impl<R: Read> Reader<R> {
    pub(crate) fn new(reader: R, item_bytes: usize, token_len: usize) -> Self {
        let tokens = token_len.saturating_mul(item_bytes * HISTORY_EXTRA_TOKENS);
        Self {
            reader,
            item_bytes,
            recent: VecDeque::new(),
            most_recent: tokens.saturating_add(HISTORY_BYTES + READ_BYTES),
            incoming: vec![0; READ_BYTES],
            position: 0,
            ended: false,
            deadline: Deadline::default(),
        }
    }
}

impl<R: Read> Store for Reader<R> {
    fn begin(&mut self, deadline: Deadline) {
        self.deadline = deadline;
        self.recent.clear();
    }

    fn wait_for(&mut self, bytes: u64) -> io::Result<()> {
        while self.position < bytes && !self.ended {
            let count = self.deadline.retry(|| self.reader.read(&mut self.incoming))?;
            self.recent.drain(..(self.recent.len() + count).saturating_sub(self.most_recent));
            self.recent.extend(&self.incoming[..count]);
            self.position += count as u64;
            self.ended = count == 0;
        }
        if self.ended && !self.position.is_multiple_of(self.item_bytes as u64) {
            return Err(broken_item());
        }
        Ok(())
    }

    fn ready(&self) -> Option<u64> {
        (!self.ended).then_some(self.position)
    }

    fn read(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<usize> {
        let oldest = self.position - self.recent.len() as u64;
        let start = offset.checked_sub(oldest);
        let start = start.ok_or_else(|| cannot_go_back("its reader has already passed"))? as usize;
        let count = available(self.position, offset, bytes.len());
        let (front, back) = self.recent.as_slices();
        let back = back.get(start.saturating_sub(front.len())..).unwrap_or_default();
        front.get(start..).unwrap_or_default().chain(back).read_exact(&mut bytes[..count])?;
        Ok(count)
    }

    fn discovered_len(&self) -> Option<u64> {
        self.ended.then_some(self.position)
    }
}

/// A sink that takes tokens back to back.
pub(crate) struct Writer<W> {
    writer: W,
    deadline: Deadline,
}

impl<W: Write> Writer<W> {
    pub(crate) fn new(writer: W) -> Self {
        Self { writer, deadline: Deadline::default() }
    }
}

fn gone() -> io::Error {
    cannot_go_back("has already gone to its writer")
}

impl<W: Write> Store for Writer<W> {
    fn begin(&mut self, deadline: Deadline) {
        self.deadline = deadline;
    }

    fn read(&mut self, _offset: u64, _bytes: &mut [u8]) -> io::Result<usize> {
        Err(gone())
    }

    fn write(&mut self, _offset: u64, mut data: &[u8]) -> io::Result<()> {
        while !data.is_empty() {
            match self.deadline.retry(|| self.writer.write(data))? {
                0 => {
                    let problem = "failed to write it all, as its writer is full";
                    return Err(io::Error::new(io::ErrorKind::WriteZero, problem));
                }
                count => data = &data[count..],
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        self.deadline.retry(|| self.writer.flush())
    }
}

/// The latest tokens for a [`Writer`], which the kernel may still read or replace.
pub(crate) struct HeldTokens {
    token_bytes: usize,
    /// Token i has slot i modulo this.
    most: usize,
    slots: Vec<u8>,
    /// The index of the oldest token, and the lengths from there on.
    first: u32,
    lengths: VecDeque<u32>,
}

impl HeldTokens {
    pub(crate) fn new(token_bytes: u32) -> Self {
        let token_bytes = token_bytes as usize;
        let most = HISTORY_BYTES / token_bytes.max(1) + HISTORY_EXTRA_TOKENS;
        Self { token_bytes, most, slots: Vec::new(), first: 0, lengths: VecDeque::new() }
    }

    fn slot(&self, token: u32) -> usize {
        token as usize % self.most * self.token_bytes
    }

    /// The length of a token. One that the kernel has skipped is empty.
    pub(crate) fn length(&self, token: u32) -> u32 {
        self.lengths.get(token.wrapping_sub(self.first) as usize).copied().unwrap_or(0)
    }

    pub(crate) fn get(&self, token: u32) -> io::Result<&[u8]> {
        if token < self.first {
            return Err(gone());
        }
        let slot = self.slots.get(self.slot(token)..).unwrap_or_default();
        Ok(&slot[..self.length(token) as usize])
    }

    /// Keeps a token, and appends to `leaving` the old ones that make room for it.
    pub(crate) fn put(&mut self, token: u32, data: &[u8], leaving: &mut Vec<u8>) -> io::Result<()> {
        self.release((token + 1).saturating_sub(self.most as u32), leaving)?;
        let index = token.checked_sub(self.first).ok_or_else(gone)? as usize;
        let slot = self.slot(token);
        self.lengths.resize(self.lengths.len().max(index + 1), 0);
        self.slots.resize(self.slots.len().max(slot + self.token_bytes), 0);
        self.lengths[index] = data.len() as u32;
        self.slots[slot..][..data.len()].copy_from_slice(data);
        Ok(())
    }

    /// Appends to `leaving` the tokens before `end`, and forgets them.
    pub(crate) fn release(&mut self, end: u32, leaving: &mut Vec<u8>) -> io::Result<()> {
        while self.first < end && !self.lengths.is_empty() {
            leaving.extend_from_slice(self.get(self.first)?);
            self.lengths.pop_front();
            self.first += 1;
        }
        self.first = self.first.max(end);
        Ok(())
    }
}
