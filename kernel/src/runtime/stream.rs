//! An open stream: a cursor, up to two local buffers, and at most one transfer in flight.
//!
//! The program sees the front buffer. The back one belongs to the DMA engine, for a preload or for
//! a draft on its way up. All of it lives on the heap, so forgetting a stream only leaks.

use super::channels::{self, Job};
use super::copy::copy;
use super::forward::forward;
use super::profile::Span;
use super::{extent_mut, heap, launch, read, uplink, write};
use crate::chip::{self, GLOBAL};
use crate::error::{Error, Result};
use core::mem::{offset_of, swap};
use core::ptr::NonNull;
use hyperstep_abi::{EventKind, FailureKind, Mailbox, Number, Purpose, Signal, Stream as Entry};

#[repr(C, align(8))]
pub(crate) struct State {
    /// A copy of the stream's entry in DRAM.
    entry: Entry,
    /// After a seek that missed, it lies beyond every place. Then it reads as the end, and refuses
    /// writes.
    cursor: u32,
    id: usize,
    /// It lies just before the state.
    job: &'static Job,
    front: usize,
    back: usize,
    /// Whether the back buffer has, or is getting, the token at the cursor.
    preloaded: bool,
    /// The length of the token fetched last.
    fetched_bytes: usize,
    /// Writes to tokens before this one may not have landed.
    unsettled_end: u32,
}

#[inline(always)]
fn entry_address(id: usize) -> usize {
    launch!(streams) + id * size_of::<Entry>()
}

#[inline(always)]
fn allocate(bytes: usize) -> Result<usize> {
    match heap::allocate(bytes, 0) {
        Some(block) => Ok(block.get()),
        None => Err(Error::new(FailureKind::OutOfMemory, bytes, 0)),
    }
}

/// Writes a token that does not lie in this core, and returns when it is there.
///
/// # Safety
///
/// As for [`forward`].
#[cold]
#[crate::dram]
unsafe fn forward_token(job: &Job, to: usize, from: usize, bytes: usize) {
    // SAFETY: The caller vouches for the job and both ranges.
    unsafe { forward(job, to, from, bytes) }
}

#[inline(never)]
pub(crate) fn open(id: usize, number: Number) -> Result<NonNull<State>> {
    if id >= launch!(stream_count) {
        return Err(Error::new(FailureKind::NoSuchStream, id, launch!(stream_count)));
    }
    let block = allocate(size_of::<Job>() + size_of::<State>())?;
    // SAFETY: The entry is in the stream table, and the block has room for a job and a state.
    unsafe {
        let word = read::<u32>(entry_address(id) + offset_of!(Entry, lock));
        let offered = word >> Entry::NUMBER_SHIFT & ((1 << Number::BITS) - 1);
        let lock = word ^ offered << Entry::NUMBER_SHIFT;
        let refusal = if Number::agree(offered, number as u32) {
            let holder = chip::test_and_set(lock as usize, launch!(pid) as u32 + 1);
            holder.checked_sub(1).map(|pid| (FailureKind::StreamBusy, pid))
        } else {
            Some((FailureKind::StreamType, offered << Number::BITS | number as u32))
        };
        if let Some((kind, detail)) = refusal {
            heap::free(block);
            return Err(Error::new(kind, id, detail as usize));
        }
        let state = (block + size_of::<Job>()) as *mut State;
        copy(state as usize, entry_address(id), size_of::<Entry>());
        (*state).entry.lock = lock;
        (*state).cursor = 0;
        (*state).id = id;
        (&raw mut (*state).job).write(Job::at(block));
        (*state).front = 0;
        (*state).back = 0;
        (*state).preloaded = false;
        (*state).fetched_bytes = 0;
        (*state).unsettled_end = 0;
        Ok(NonNull::new_unchecked(state))
    }
}

/// Closes a stream. On return its data has landed and any core can open it.
///
/// # Safety
///
/// `state` came from [`open`], and is not used again.
#[inline(never)]
pub(crate) unsafe fn close(state: NonNull<State>) {
    // SAFETY: The state and its buffers are ours, and idle once it has settled.
    unsafe {
        let state = &mut *state.as_ptr();
        if state.entry.dirty == Entry::STALE {
            state.ask_host(Purpose::Write);
        }
        state.settle();
        let (lock, holder) = (state.entry.lock as usize, launch!(pid) as u32 + 1);
        write(lock, 0u32);
        while read::<u32>(lock) == holder {}
        heap::free(state.front);
        heap::free(state.back);
        heap::free(&raw const *state.job as usize);
    }
}

impl State {
    #[inline(always)]
    pub(crate) fn token_bytes(&self) -> usize {
        self.entry.token_bytes as usize
    }

    /// The number of tokens. The host may have to look at its source first.
    #[inline(never)]
    pub(crate) fn len(&mut self) -> u32 {
        if self.entry.dirty >= Entry::STALE {
            self.ask_host(Purpose::Count);
        }
        self.entry.tokens
    }

    /// As [`len`](Self::len), but never waits for a source.
    #[inline(always)]
    pub(crate) fn end(&mut self) -> u32 {
        if self.entry.dirty == Entry::STALE {
            self.ask_host(Purpose::Count);
        }
        self.entry.tokens
    }

    /// The last place that the cursor can have: the end of the tokens, or of the room for them.
    #[inline(always)]
    pub(crate) fn last_place(&self) -> u32 {
        self.entry.tokens.max(self.entry.writable)
    }

    #[inline(always)]
    pub(crate) fn position(&self) -> u32 {
        if self.cursor > self.last_place() { self.entry.tokens } else { self.cursor }
    }

    #[inline(always)]
    pub(crate) fn seek_to(&mut self, token: u32) {
        self.cursor = token;
        self.preloaded = false;
    }

    /// Gives the address of the token at the cursor, whose length is then in `bytes`, or 0 at the
    /// end. Moves the cursor by `step`, and with `preload` starts to fetch the token there.
    #[inline(never)]
    pub(crate) fn move_down(
        &mut self,
        preload: bool,
        step: isize,
        bytes: &mut usize,
    ) -> Result<usize> {
        let span = Span::begin();
        self.front()?;
        if preload && self.back == 0 {
            self.back = allocate(self.token_bytes())?;
        }
        if self.preloaded {
            swap(&mut self.front, &mut self.back);
        } else if !self.fetch(self.front) {
            return Ok(0);
        }
        self.job.wait();
        *bytes = self.fetched_bytes;
        self.cursor = self.cursor.saturating_add_signed(step as i32);
        // To wait for a source's next token would keep this one from the kernel.
        let may_wait = self.entry.tokens == u32::MAX && self.slot().is_none();
        self.preloaded = preload && !may_wait && self.fetch(self.back);
        span.end_move(EventKind::MoveDown, self.id, *bytes);
        Ok(self.front)
    }

    /// Waits until the back buffer has the token at the cursor, if there is one.
    #[inline(never)]
    pub(crate) fn await_token(&mut self) -> Result<()> {
        let span = Span::begin();
        if self.back == 0 {
            self.back = allocate(self.token_bytes())?;
        }
        self.preloaded = self.preloaded || self.fetch(self.back);
        self.job.wait();
        span.end_move(EventKind::MoveDown, self.id, 0);
        Ok(())
    }

    /// The address of the front buffer.
    #[inline(always)]
    pub(crate) fn front(&mut self) -> Result<usize> {
        if self.front == 0 {
            self.front = allocate(self.token_bytes())?;
        }
        Ok(self.front)
    }

    /// Starts to fetch the token at the cursor, if there is one.
    #[inline(never)]
    fn fetch(&mut self, buffer: usize) -> bool {
        self.job.wait();
        if self.cursor < self.unsettled_end {
            self.settle();
        }
        while self.cursor < self.entry.tokens {
            let Some(slot) = self.slot() else {
                self.ask_host(Purpose::Read);
                continue;
            };
            let mut bytes = self.token_bytes();
            // SAFETY: The slot is in the window, and the buffer is as large as a slot.
            unsafe {
                if self.cursor >= self.entry.first_short {
                    bytes = bytes.min(read::<u32>(self.length_address(slot)) as usize);
                }
                self.job.start_line(buffer, self.data_address(slot), bytes, self.token_bytes());
            }
            self.fetched_bytes = bytes;
            return true;
        }
        false
    }

    /// Writes a token at the cursor, and moves past it.
    ///
    /// # Safety
    ///
    /// `bytes` bytes can be read at `from`. Without `wait`, they stay as they are until the next
    /// move on this stream, or until it closes.
    #[inline(never)]
    pub(crate) unsafe fn move_up(&mut self, from: usize, bytes: usize, wait: bool) -> Result<()> {
        let span = Span::begin();
        if bytes > self.token_bytes() {
            return Err(Error::new(FailureKind::TokenTooLarge, bytes, self.token_bytes()));
        }
        self.job.wait();
        let slot = loop {
            if self.cursor >= self.entry.writable {
                return Err(Error::new(
                    FailureKind::StreamFull,
                    self.id,
                    self.entry.writable as usize,
                ));
            }
            match self.slot() {
                Some(slot) => break slot,
                None => self.ask_host(Purpose::Write),
            }
        };
        let (token, entry) = (self.cursor, entry_address(self.id));
        // SAFETY: The slot is in the window, and the stream's entry is ours while it is open.
        unsafe {
            // The CPU's writes go first, so as not to break up the transfer's burst.
            let gap = self.entry.tokens.max(self.entry.first);
            let mut short = if bytes < self.token_bytes() { token } else { u32::MAX };
            if gap < token {
                short = gap;
                for skipped in 0..(token - gap) as usize {
                    write(self.length_address(slot - 1 - skipped), 0u32);
                }
            }
            if short < self.entry.first_short {
                self.entry.first_short = short;
                write(entry + offset_of!(Entry, first_short), short);
            }
            if token >= self.entry.first_short {
                write(self.length_address(slot), bytes as u32);
            }
            if token >= self.entry.tokens {
                self.entry.tokens = token + 1;
                write(entry + offset_of!(Entry, tokens), token + 1);
            }
            // The host clears the flag only when it moves the window, and that settles first.
            // Between two writes of one token, this word also keeps the link from making a burst of
            // 8-byte items to one address, which its far end would spread over the next addresses.
            if self.unsettled_end == 0 || token < self.unsettled_end {
                write(entry + offset_of!(Entry, dirty), 1u32);
            }
            channels::note_dram_write();
            if from < GLOBAL {
                self.job.start_line(self.data_address(slot), from, bytes, self.token_bytes());
            } else {
                forward_token(self.job, self.data_address(slot), from, bytes);
            }
        }
        self.cursor = token + 1;
        self.preloaded = false;
        self.unsettled_end = self.unsettled_end.max(token + 1);
        if wait {
            self.job.wait();
        }
        span.end_move(EventKind::MoveUp, self.id, bytes);
        Ok(())
    }

    /// Starts to write the first `bytes` of the front buffer, which becomes the back one.
    #[inline(always)]
    pub(crate) fn move_up_front(&mut self, bytes: usize) -> Result<()> {
        let front = self.front()?;
        // SAFETY: The length is checked, and nothing touches the back buffer before the job ends.
        unsafe { self.move_up(front, bytes, false)? };
        swap(&mut self.front, &mut self.back);
        Ok(())
    }

    /// The cursor's slot, if it is in the window.
    #[inline(always)]
    fn slot(&self) -> Option<usize> {
        let slot = self.cursor.wrapping_sub(self.entry.first);
        (slot < self.entry.slots).then_some(slot as usize)
    }

    #[inline(always)]
    fn data_address(&self, slot: usize) -> usize {
        self.entry.data as usize + slot * self.token_bytes()
    }

    #[inline(always)]
    fn length_address(&self, slot: usize) -> usize {
        self.entry.lengths as usize + slot * 4
    }

    #[inline(always)]
    fn settle(&mut self) {
        self.job.wait();
        if core::mem::take(&mut self.unsettled_end) != 0 {
            channels::settle_dram();
        }
    }

    /// Has the host move the window to the cursor, or count the tokens.
    #[cold]
    #[crate::dram]
    fn ask_host(&mut self, purpose: Purpose) {
        self.settle();
        uplink::post(offset_of!(Mailbox, stream), purpose.word(self.id as u32) as usize);
        uplink::post(offset_of!(Mailbox, token), self.cursor as usize);
        uplink::request(Signal::Window);
        let (lock, (copy_of_entry, bytes)) = (self.entry.lock, extent_mut(&mut self.entry));
        // SAFETY: The entry is in the stream table.
        unsafe { copy(copy_of_entry, entry_address(self.id), bytes) };
        self.entry.lock = lock;
    }
}
