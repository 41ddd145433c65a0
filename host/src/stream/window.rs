//! The part of a stream that is in DRAM during a run.
//!
//! A stream that fits has one area for all its tokens. A larger one has a window, and usually a
//! spare area: while a core works in one, the host saves the last window from the other and loads
//! the next one into it.

use std::io;
use std::ops::Range;

use hyperstep_abi::{self as abi, Purpose};

use super::backing::{Backing, UNBOUNDED};
use super::memory::Buffer;
use super::plan::{Demand, Grant};
use crate::arena::Arena;
use crate::deadline::Deadline;
use crate::device::Device;
use crate::error::{Error, Result};

/// Data goes between a store and DRAM in pieces of about this size.
const PIECE_BYTES: u32 = 256 << 10;

/// Room in DRAM, and the tokens that it stands for.
#[derive(Clone, Debug)]
struct Area {
    data: u32,
    lengths: u32,
    tokens: Range<u32>,
}

pub(crate) struct Window {
    id: usize,
    /// The address of the stream's entry in the table.
    entry: u32,
    lock: u32,
    /// The slots of each area.
    slots: u32,
    current: Area,
    spare: Option<Area>,
    /// Whether the spare area holds writes that the store has not seen.
    spare_dirty: bool,
    /// Whether the kernel is going through the stream in order.
    sequential: bool,
    /// What the kernel's requests have yet to settle: `abi::Stream::STALE`, `UNMEASURED`, or 0.
    pending: u32,
}

/// What a window works on.
pub(crate) struct Ends<'w, 'a> {
    pub(crate) device: &'w mut dyn Device,
    pub(crate) backing: &'w mut Backing<'a>,
    pub(crate) scratch: &'w mut Buffer,
    pub(crate) deadline: Deadline,
}

impl Window {
    /// Takes the granted room from `arena`. Nothing is loaded yet.
    pub(crate) fn new(
        id: usize,
        entry: u32,
        lock: u32,
        (demand, grant): (Demand, Grant),
        arena: &mut Arena,
    ) -> Result<Self> {
        let mut area = || -> Result<Area> {
            let data = arena.take(demand.data_bytes(grant.slots))?.address;
            let lengths = arena.take(Demand::lengths_bytes(grant.slots))?.address;
            Ok(Area { data, lengths, tokens: 0..0 })
        };
        let (current, spare) = (area()?, grant.spare.then(area).transpose()?);
        Ok(Self {
            id,
            entry,
            lock,
            slots: grant.slots,
            current,
            spare,
            spare_dirty: false,
            sequential: true,
            pending: 0,
        })
    }

    /// Loads the first tokens, before the cores start. That is put off where what it takes depends
    /// on the kernel, unless its protocol is too old for it to say.
    pub(crate) fn open(&mut self, ends: &mut Ends, protocol: u32) -> Result<()> {
        ends.backing.begin(ends.deadline);
        if protocol > 1 {
            self.lock |= (ends.backing.number as u32) << abi::Stream::NUMBER_SHIFT;
            self.pending = match ends.backing.tokens {
                UNBOUNDED => abi::Stream::UNMEASURED,
                1.. if ends.backing.is_output => abi::Stream::STALE,
                _ => 0,
            };
        }
        if self.pending == 0 {
            self.load_first(ends)?;
        }
        self.publish(ends)
    }

    /// Does what a core asks for. Call `catch_up` once the core has its answer.
    pub(crate) fn serve(&mut self, ends: &mut Ends, purpose: Purpose, token: u32) -> Result<()> {
        if self.pending == abi::Stream::STALE {
            if purpose == Purpose::Write {
                ends.backing.clear();
            }
            self.pending = 0;
            self.load_first(ends)?;
            self.publish(ends)?;
        }
        if purpose == Purpose::Count {
            self.wait_for(ends, self.slots)?;
            self.pending = 0;
            if self.current.tokens == (0..0) {
                self.load_first(ends)?;
            }
        } else if token < ends.backing.capacity() && !self.current.tokens.contains(&token) {
            self.wait_for(ends, token + 1)?;
            self.slide(ends, token)?;
        }
        self.publish(ends)
    }

    fn load_first(&mut self, ends: &mut Ends) -> Result<()> {
        self.wait_for(ends, self.slots)?;
        self.current =
            self.load(ends, &self.current, Self::clipped(ends.backing, 0, self.slots))?;
        Ok(())
    }

    fn wait_for(&self, ends: &mut Ends, end: u32) -> Result<()> {
        ends.backing.wait_for(end).map_err(|error| self.failed(error))
    }

    /// Makes the window hold `token`.
    fn slide(&mut self, ends: &mut Ends, token: u32) -> Result<()> {
        let dirty = self.collect(ends)?;
        let old = self.current.tokens.clone();
        self.sequential = token == old.end;
        let wanted = match &self.spare {
            Some(spare) if spare.tokens.contains(&token) => spare.tokens.clone(),
            _ => self.choose(ends.backing, token),
        };
        let overlaps = wanted.start < old.end && old.start < wanted.end;
        match self.spare.clone().filter(|_| !overlaps) {
            Some(spare) => {
                let next =
                    if spare.tokens == wanted { spare } else { self.load(ends, &spare, wanted)? };
                self.spare = Some(std::mem::replace(&mut self.current, next));
                self.spare_dirty = dirty;
            }
            None => {
                if dirty {
                    self.save(ends, &self.current)?;
                }
                self.current = self.load(ends, &self.current, wanted)?;
                self.forget_spare();
            }
        }
        Ok(())
    }

    /// Saves the previous window and loads the next, while the core works on.
    pub(crate) fn catch_up(&mut self, ends: &mut Ends) -> Result<()> {
        let Some(spare) = self.spare.clone() else { return Ok(()) };
        if std::mem::take(&mut self.spare_dirty) {
            self.save(ends, &spare)?;
        }
        self.forget_spare();
        if self.sequential {
            let ahead = self.following(ends.backing);
            self.spare = Some(self.load(ends, &spare, ahead)?);
        }
        Ok(())
    }

    /// Saves what the kernel wrote, after the run.
    pub(crate) fn close(&mut self, ends: &mut Ends) -> Result<()> {
        if self.collect(ends)? {
            self.save(ends, &self.current)?;
        }
        ends.backing.finish().map_err(|error| self.failed(error))
    }

    fn forget_spare(&mut self) {
        if let Some(spare) = &mut self.spare {
            spare.tokens = 0..0;
        }
    }

    fn clipped(backing: &Backing, first: u32, count: u32) -> Range<u32> {
        first..first.saturating_add(count).min(backing.ready()).max(first)
    }

    /// The window after the current one. Windows double for as long as the kernel reads in order.
    fn following(&self, backing: &Backing) -> Range<u32> {
        let count = (2 * self.current.tokens.len() as u32).clamp(1, self.slots.max(1));
        Self::clipped(backing, self.current.tokens.end, count)
    }

    /// The window for a token. After a seek it is small, as the next seek may come at once.
    fn choose(&self, backing: &Backing, token: u32) -> Range<u32> {
        if self.sequential {
            // A source that is slow to give its tokens would keep the windows small.
            let on_demand = backing.tokens == UNBOUNDED;
            let whole = Self::clipped(backing, token, self.slots);
            return if on_demand { whole } else { self.following(backing) };
        }
        let count = self.slots.div_ceil(16);
        let backwards = token.checked_add(1) == Some(self.current.tokens.start);
        // Going backwards, a preload still asks for the token after.
        let first = if backwards { token.saturating_sub(count.saturating_sub(2)) } else { token };
        Self::clipped(backing, first, count)
    }

    /// Takes over the kernel's count of tokens, and says whether it wrote to the window.
    fn collect(&self, ends: &mut Ends) -> Result<bool> {
        let entry: abi::Stream = ends.device.read_value(self.entry)?;
        if entry.dirty == self.pending {
            return Ok(false);
        }
        if entry.tokens > ends.backing.tokens.max(self.current.tokens.end) {
            return Err(
                self.failed(io::Error::other("the kernel has overwritten the table of streams"))
            );
        }
        ends.backing.grow(entry.tokens, self.current.tokens.start).map_err(|e| self.failed(e))?;
        Ok(true)
    }

    fn publish(&self, ends: &mut Ends) -> Result<()> {
        let (backing, Area { data, lengths, tokens }) = (&*ends.backing, self.current.clone());
        let entry = abi::Stream {
            lock: self.lock,
            token_bytes: backing.token_bytes,
            tokens: backing.tokens,
            writable: backing.writable,
            first_short: backing.first_short(tokens.clone()).unwrap_or(UNBOUNDED),
            dirty: self.pending,
            first: tokens.start,
            slots: tokens.len() as u32,
            data,
            lengths,
        };
        ends.device.write_value(self.entry, &entry)
    }

    /// Fills the room of `area` with `tokens`.
    fn load(&self, ends: &mut Ends, area: &Area, tokens: Range<u32>) -> Result<Area> {
        let token_bytes = ends.backing.token_bytes;
        for piece in pieces(tokens.clone(), token_bytes) {
            ends.deadline.check().map_err(|error| self.failed(error))?;
            let slot = piece.start - tokens.start;
            let slots = ends.scratch.scratch(piece.len() * token_bytes as usize);
            let count =
                ends.backing.read(piece.clone(), slots).map_err(|error| self.failed(error))?;
            ends.device.write(area.data + slot * token_bytes, &slots[..count])?;
            ends.device.write(
                area.lengths + 4 * slot,
                bytemuck::cast_slice(&ends.backing.lengths(piece)),
            )?;
        }
        Ok(Area { tokens, ..*area })
    }

    fn save(&self, ends: &mut Ends, area: &Area) -> Result<()> {
        let token_bytes = ends.backing.token_bytes;
        for piece in
            pieces(area.tokens.start..area.tokens.end.min(ends.backing.tokens), token_bytes)
        {
            ends.deadline.check().map_err(|error| self.failed(error))?;
            let slot = piece.start - area.tokens.start;
            let slots = ends.scratch.scratch(piece.len() * token_bytes as usize);
            let mut lengths = vec![0_u32; piece.len()];
            ends.device.read(area.data + slot * token_bytes, slots)?;
            ends.device.read(area.lengths + 4 * slot, bytemuck::cast_slice_mut(&mut lengths))?;
            ends.backing.write(piece.start, slots, &lengths).map_err(|error| self.failed(error))?;
        }
        Ok(())
    }

    fn failed(&self, cause: io::Error) -> Error {
        Error::Stream { id: self.id, cause }
    }
}

fn pieces(tokens: Range<u32>, token_bytes: u32) -> impl Iterator<Item = Range<u32>> {
    let step = (PIECE_BYTES / token_bytes.max(4)).max(1);
    tokens
        .clone()
        .step_by(step as usize)
        .map(move |first| first..first.saturating_add(step).min(tokens.end))
}
