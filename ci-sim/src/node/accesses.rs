//! Where a core's own loads and stores went in each recent cycle.

use std::ops::Range;

use hyperstep_isa::map;

/// Cycles that are on record: those from a multiple of this. No batch crosses such a multiple.
pub(crate) const WINDOW: usize = 1024;
/// Set in the address of a store. A load of an odd byte looks like one, which changes no result.
pub(crate) const STORED: u16 = 1;
const NONE: u16 = u16::MAX;
/// The bytes of a line, which no access crosses.
const LINE: u16 = 8;
/// Records that are searched at once.
const CHUNK: usize = 16;

#[derive(Clone)]
#[repr(C)]
pub(crate) struct Accesses {
    first_cycle: u64,
    /// Outside these, all records are [`NONE`].
    written: Range<u16>,
    /// By cycle. There is room for a last chunk.
    records: [u16; WINDOW + CHUNK],
}

impl Accesses {
    pub const EMPTY: Accesses = Accesses { first_cycle: 0, written: 0..0, records: [NONE; _] };

    /// The record of a cycle. Those of any other window are dropped.
    #[inline(always)]
    fn open(&mut self, cycle: u64) -> usize {
        if cycle.wrapping_sub(self.first_cycle) >= WINDOW as u64 {
            self.move_to(cycle);
        }
        cycle as usize % WINDOW
    }

    #[cold]
    fn move_to(&mut self, cycle: u64) {
        let first = (cycle % WINDOW as u64) as u16;
        let Range { start, end } = std::mem::replace(&mut self.written, first..first);
        self.records[start.min(end).into()..end.into()].fill(NONE);
        self.first_cycle = cycle - u64::from(first);
    }

    /// The records from a cycle to the end of its window, for compiled code to write.
    #[inline(always)]
    pub fn starting_at(&mut self, cycle: u64) -> &mut [u16] {
        let first = self.open(cycle);
        self.written.end = WINDOW as u16;
        &mut self.records[first..WINDOW]
    }

    #[inline(always)]
    pub fn note(&mut self, offset: u32, is_store: bool, cycle: u64) {
        let index = self.open(cycle);
        self.records[index] = offset as u16 | if is_store { STORED } else { 0 };
        self.written.end = index as u16 + 1;
    }

    #[inline(always)]
    fn index(&self, cycle: u64) -> usize {
        cycle.saturating_sub(self.first_cycle).min(WINDOW as u64) as usize
    }

    /// For a cycle without an access, it is a bank that does not exist.
    #[inline(always)]
    fn bank_in(&self, cycle: u64) -> u32 {
        let index = cycle.wrapping_sub(self.first_cycle).min(WINDOW as u64) as usize;
        u32::from(self.records[index]) / map::BANK_SIZE
    }

    #[inline(always)]
    pub fn used_bank(&self, offset: u32, cycle: u64) -> bool {
        self.bank_in(cycle) == offset / map::BANK_SIZE
    }

    /// A bit for each bank that was used in some of these cycles.
    pub fn banks_in(&self, cycles: Range<u64>) -> u32 {
        cycles.fold(0, |banks, cycle| banks | 1 << self.bank_in(cycle))
    }

    /// Whether an address's line was used in some cycles, which end with the core's last.
    #[inline(always)]
    pub fn used(&self, offset: u32, cycles: Range<u64>) -> bool {
        // Signed, the records of that line are then the least, which the host finds quickly.
        let origin = (offset as u16 & !(LINE - 1)) ^ i16::MIN as u16;
        let moved = self.chunks_of(cycles).iter().map(|record| record.wrapping_sub(origin) as i16);
        moved.fold(0, i16::min) < i16::MIN + LINE as i16
    }

    /// Whether any line of some addresses was stored to in such cycles.
    #[inline(always)]
    pub fn stored_to(&self, offsets: Range<u32>, cycles: Range<u64>) -> bool {
        let origin = offsets.start as u16 & !(LINE - 1);
        let bytes = (offsets.end as u16).next_multiple_of(LINE) - origin;
        // The mark of a store becomes the sign.
        let turned = |record: &u16| record.wrapping_sub(origin).rotate_right(1) as i16;
        self.chunks_of(cycles).iter().map(turned).fold(0, i16::min) < i16::MIN + (bytes / 2) as i16
    }

    /// The records of such cycles, with enough of the empty ones after them to make whole chunks.
    #[inline(always)]
    fn chunks_of(&self, cycles: Range<u64>) -> &[u16] {
        let (start, end) = (self.index(cycles.start), self.index(cycles.end));
        &self.records[start..][..end.saturating_sub(start).div_ceil(CHUNK) * CHUNK]
    }

    /// Forgets some cycles, which end with the core's last.
    pub fn forget(&mut self, cycles: Range<u64>) {
        let (start, end) = (self.index(cycles.start), self.index(cycles.end));
        self.records[start..end].fill(NONE);
        self.written.start = self.written.start.min(start as u16);
    }
}
