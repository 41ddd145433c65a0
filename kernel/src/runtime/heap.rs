//! The heap in each core's memory.
//!
//! It is a row of blocks up to a top. A block starts with 8 bytes that hold its size and whether
//! it is in use. Allocation takes the first run of free blocks that is long enough. That is linear
//! in the number of blocks, but it is very little code, and 32 KiB holds few blocks.

use super::state::STACK_LIMIT;
use super::{Local, launch, opaque, read, write};
use crate::chip::{self, Layout};
use core::num::NonZeroUsize;

pub(crate) use super::dram_heap::{allocate_dram, free_dram};

const HEADER: usize = 8;
const USED: usize = 1;

/// Stack that stays free beside a full heap, so that a failure can still be reported as itself.
const LAST_RESORT: usize = 128;

/// The scratch block on top of the heap, if nothing has been allocated or freed since it was, or 0.
static SCRATCH: Local<usize> = Local::new(0);

/// The address of a block's contents.
pub(crate) type Block = NonZeroUsize;

/// A row of blocks in memory that it owns.
struct Row {
    start: usize,
    top: usize,
}

impl Row {
    /// Finds room for `bytes` at or above `floor`, raising the top as far as `ceiling`.
    #[inline(always)]
    fn take(&mut self, bytes: usize, floor: usize, ceiling: usize) -> Option<Block> {
        if bytes >> 28 != 0 {
            return None;
        }
        let size = opaque(bytes + HEADER + 7) >> 3 << 3;
        let (mut free_from, mut at) = (self.start, opaque(self.start));
        // SAFETY: Every address is that of a header in the row, or lies in free memory.
        unsafe {
            let (block, end) = loop {
                let block = free_from.max(floor);
                if opaque(at) >= (block + size).min(self.top) {
                    break (block, block + size);
                }
                let header: usize = read(at);
                at += header & !USED;
                if header & USED != 0 {
                    free_from = at;
                }
            };
            if at > end {
                write(end, at - end);
            } else if at < end {
                if end > ceiling {
                    return None;
                }
                self.top = end;
            }
            if block > free_from {
                write(free_from, block - free_from);
            }
            write(block, size | USED);
            Some(Block::new_unchecked(block + HEADER))
        }
    }

    /// Frees a block and lowers the top. Says whether `address` was a block in use.
    #[inline(always)]
    fn give_back(&mut self, address: usize) -> bool {
        let (mut at, mut top, mut found) = (self.start, self.start, false);
        while at != self.top {
            // SAFETY: `at` is the address of a header.
            let header: usize = unsafe { read(at) };
            if header & USED != 0 {
                if at + HEADER == address {
                    // SAFETY: As above.
                    unsafe { write(at, header - USED) };
                    found = true;
                } else {
                    top = at + header - USED;
                }
            }
            at += header & !USED;
        }
        self.top = top;
        found
    }

    /// The most bytes that one allocation can get.
    fn largest(&self, ceiling: usize) -> usize {
        let (mut free_from, mut at, mut largest) = (self.start, self.start, 0);
        while at != self.top {
            // SAFETY: `at` is the address of a header.
            let header: usize = unsafe { read(at) };
            at += header & !USED;
            if header & USED != 0 {
                free_from = at;
            }
            largest = largest.max(at - free_from);
        }
        largest.max(ceiling.saturating_sub(self.top) & !7).saturating_sub(HEADER)
    }
}

#[inline(always)]
fn local_row() -> Row {
    Row { start: launch!(heap_start), top: STACK_LIMIT.get() }
}

#[inline(always)]
fn lowest_stack() -> isize {
    let below_here = chip::stack_pointer() as isize - Layout::stack_margin() as isize;
    (Layout::stack_floor() as isize).min(below_here)
}

#[inline(always)]
fn ceiling(headroom: usize) -> usize {
    (lowest_stack() - (LAST_RESORT + headroom) as isize).max(0) as usize
}

/// Allocates local memory, 8-aligned, and leaves at least `headroom` bytes above the heap.
#[inline(never)]
pub(crate) fn allocate(bytes: usize, headroom: usize) -> Option<Block> {
    allocate_from(local_row(), bytes, 0, headroom)
}

/// As [`allocate`] for a multiple of 8 bytes, which [`free_scratch`] takes back. The block lies on top,
/// so neither call walks over the heap.
#[inline(always)]
pub(super) fn allocate_scratch(bytes: usize, headroom: usize) -> Option<Block> {
    let (top, size) = (STACK_LIMIT.get(), bytes + HEADER);
    if (top + size + LAST_RESORT + headroom) as isize > lowest_stack() {
        return None;
    }
    STACK_LIMIT.set(top + size);
    SCRATCH.set(top + HEADER);
    // SAFETY: The header lies in free memory, above the launch block.
    unsafe {
        write(top, size | USED);
        Some(Block::new_unchecked(top + HEADER))
    }
}

/// Allocates local memory whose contents start at the multiple of 8 `floor`, or above.
pub(crate) fn allocate_above(bytes: usize, floor: usize) -> Option<Block> {
    allocate_from(local_row(), bytes, floor.saturating_sub(HEADER), 0)
}

#[inline(always)]
fn allocate_from(mut row: Row, bytes: usize, floor: usize, headroom: usize) -> Option<Block> {
    SCRATCH.set(0);
    let block = row.take(bytes, floor, ceiling(headroom))?;
    STACK_LIMIT.set(row.top);
    Some(block)
}

/// Frees local memory. Address 0 is ignored.
///
/// # Safety
///
/// Nothing uses the block any more.
#[inline(never)]
pub(crate) unsafe fn free(address: usize) {
    SCRATCH.set(0);
    let mut row = local_row();
    if !row.give_back(address) && address != 0 {
        super::leniency::bad_free(address);
    }
    STACK_LIMIT.set(row.top);
}

#[inline(always)]
pub(super) fn is_scratch(address: usize) -> bool {
    SCRATCH.get() == address
}

/// As [`free`], for the block that [`is_scratch`].
///
/// # Safety
///
/// As for `free`.
#[inline(always)]
pub(super) unsafe fn free_scratch() {
    STACK_LIMIT.set(SCRATCH.replace(0) - HEADER);
}

pub(crate) fn available() -> usize {
    let ceiling = ceiling(0);
    local_row().largest(ceiling)
}

#[cfg(test)]
mod tests {
    extern crate std;
    use super::*;
    use proptest::prelude::*;
    use std::vec::Vec;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn blocks_never_overlap_and_all_memory_comes_back(
            steps in prop::collection::vec((0..700usize, 0..3usize, 0..512usize), 0..120),
        ) {
            let mut memory = [0u64; 512];
            let start = memory.as_mut_ptr() as usize;
            let ceiling = start + size_of_val(&memory);
            let mut row = Row { start, top: start };
            let mut live: Vec<(usize, usize)> = Vec::new();
            for (bytes, action, place) in steps {
                if action == 0 && !live.is_empty() {
                    let (address, _) = live.swap_remove(place % live.len());
                    prop_assert!(row.give_back(address));
                    prop_assert!(!row.give_back(address));
                    continue;
                }
                let floor = if action == 1 { start + 8 * place } else { 0 };
                let largest = row.largest(ceiling);
                let block = row.take(bytes, floor, ceiling);
                if floor == 0 && bytes > 0 {
                    prop_assert_eq!(block.is_some(), bytes <= largest);
                }
                if let Some(address) = block.map(Block::get) {
                    prop_assert!(address % 8 == 0 && address > floor && address + bytes <= row.top);
                    prop_assert!(row.top <= ceiling);
                    prop_assert!(live.iter().all(|&(at, n)| at + n < address || address + bytes < at));
                    // SAFETY: The block lies in `memory`.
                    unsafe { (address as *mut u8).write_bytes(0xFF, bytes) };
                    live.push((address, bytes));
                }
            }
            for (address, _) in live {
                prop_assert!(row.give_back(address));
            }
            prop_assert_eq!(row.top, start);
        }
    }
}
