//! A row of blocks in which most calls touch only one, however many there are.
//!
//! New blocks are cut from the front of one free stretch, the *hole*. Freeing only marks a block.
//! When the hole is too short, a search goes on along the row to the next one, and joins free
//! neighbours as it passes them. It starts again from the first block when it finds nothing, or when
//! so much lies free behind it that the heap would otherwise scatter.

use crate::runtime::{read, write};
use core::num::NonZeroUsize;

const WORD: usize = size_of::<usize>();

/// A block starts with its size and [`USED`]. While it is in use, its [`seal`] follows.
const HEADER: usize = 2 * WORD;
const USED: usize = 1;

// The heap starts with these words.
/// Where the hole starts, or 0 before the first search.
const NEXT: usize = 0;
/// Where the hole ends, or 0 if the next call is to search.
const STOP: usize = WORD;
/// Where the hole ends.
const END: usize = 2 * WORD;
/// The bytes that may yet be freed or passed over before a search starts from the first block.
const PATIENCE: usize = 3 * WORD;
const FIRST_BLOCK: usize = 4 * WORD;

/// The heap's size over the patience that a search from the first block starts with.
const PATIENCE_DIVISOR: usize = 64;

/// Each block that a search passes adds this much patience. So searching takes a small part of the
/// time that a program needs to fill the memory which it frees.
const PATIENCE_PER_BLOCK: usize = 4096;

/// Tells a block's address from any other that a program might free.
#[inline(always)]
fn seal(header: usize) -> usize {
    header ^ 0x5EA1
}

#[derive(Clone, Copy)]
pub(super) struct Blocks {
    start: usize,
    bytes: usize,
}

impl Blocks {
    /// # Safety
    ///
    /// The memory is 8-aligned and the heap's alone. At first it starts with two zero words.
    #[inline(always)]
    pub(super) unsafe fn at(start: usize, bytes: usize) -> Self {
        Self { start, bytes }
    }

    /// The size of a block that holds `bytes`, if the heap is large enough for one.
    #[inline(always)]
    pub(super) fn size_for(self, bytes: usize) -> Option<usize> {
        let fits = bytes <= self.bytes && bytes + FIRST_BLOCK + HEADER <= self.bytes;
        fits.then(|| (bytes + 2 * HEADER - 1) & !(HEADER - 1))
    }

    /// The size of the block in use whose contents start at `address`, if there is one.
    #[inline(always)]
    pub(super) fn size_of(self, address: usize) -> Option<usize> {
        let header = address.wrapping_sub(HEADER);
        let is_inside =
            header.wrapping_sub(self.start) < self.bytes && header.is_multiple_of(HEADER);
        // SAFETY: The words lie in the heap, and only the block's owner changes them.
        unsafe {
            (is_inside && read::<usize>(header + WORD) == seal(header))
                .then(|| read::<usize>(header) - USED)
        }
    }

    /// # Safety
    ///
    /// No other core is changing the heap, and `size` is from [`size_for`](Self::size_for).
    #[inline(always)]
    pub(super) unsafe fn take(self, size: usize) -> Option<NonZeroUsize> {
        // SAFETY: The heap has room for its own words, and the block lies in the hole.
        unsafe {
            let mut header: usize = read(self.start + NEXT);
            if header + size > read(self.start + STOP) {
                core::hint::cold_path();
                header = self.find_hole(header, size)?;
            }
            write(self.start + NEXT, header + size);
            write(header, size + USED);
            write(header + WORD, seal(header));
            Some(NonZeroUsize::new_unchecked(header + HEADER))
        }
    }

    /// # Safety
    ///
    /// No other core is changing the heap, and `size` is from [`size_of`](Self::size_of).
    #[inline(always)]
    pub(super) unsafe fn give_back(self, address: usize, size: usize) {
        // SAFETY: The words are the block's header and the heap's own.
        unsafe {
            write(address - HEADER, size);
            write(address - WORD, 0usize);
            let patience = read::<isize>(self.start + PATIENCE) - size as isize;
            write(self.start + PATIENCE, patience);
            if patience < 0 {
                core::hint::cold_path();
                write(self.start + STOP, 0usize);
            }
        }
    }

    /// Leaves the hole that starts at `next` for one of at least `size` bytes, and gives its start.
    ///
    /// # Safety
    ///
    /// As for [`take`](Self::take).
    #[inline(always)]
    unsafe fn find_hole(self, next: usize, size: usize) -> Option<usize> {
        let (first, last) = (self.start + FIRST_BLOCK, self.start + (self.bytes & !(HEADER - 1)));
        // SAFETY: Every address is that of a header in the row, or of one of the heap's own words.
        unsafe {
            let (mut from, end, mut patience): (usize, usize, isize) = match next {
                0 => (first, last, -1),
                _ => (next, read(self.start + END), read(self.start + PATIENCE)),
            };
            mark_free(from, end);
            let (hole, end) = loop {
                if patience < 0 {
                    (from, patience) = (first, (self.bytes / PATIENCE_DIVISOR) as isize);
                }
                // A read can overtake this core's own writes of the headers.
                #[cfg(target_arch = "riscv32")]
                crate::runtime::mesh::flush_dram();
                let Found { hole, end, blocks, free_bytes } = search(from, last, size);
                let earned = blocks.min(self.bytes / PATIENCE_PER_BLOCK) * PATIENCE_PER_BLOCK;
                patience += earned as isize - free_bytes as isize;
                if end - hole >= size || from == first {
                    break (hole, end);
                }
                mark_free(hole, end);
                patience = -1;
            };
            write(self.start + NEXT, hole);
            write(self.start + STOP, if patience < 0 { 0 } else { end });
            write(self.start + END, end);
            write(self.start + PATIENCE, patience.min(self.bytes as isize));
            (end - hole >= size).then_some(hole)
        }
    }
}

/// A free stretch, and the blocks in use and the free bytes that a search passed on its way there.
struct Found {
    hole: usize,
    end: usize,
    blocks: usize,
    free_bytes: usize,
}

/// The first free stretch of at least `size` bytes, or else the one that ends the row, which may be
/// empty.
///
/// # Safety
///
/// Whole blocks lie from `from` to `last`, and no other core is changing them.
#[inline(always)]
unsafe fn search(from: usize, last: usize, size: usize) -> Found {
    let (mut hole, mut at, mut blocks, mut free_bytes) = (from, from, 0, 0);
    while at != last {
        // SAFETY: `at` is the address of a header.
        let header: usize = unsafe { read(at) };
        if header & USED != 0 {
            if at - hole >= size {
                break;
            }
            // SAFETY: The blocks between are free.
            unsafe { mark_free(hole, at) };
            (blocks, free_bytes) = (blocks + 1, free_bytes + at - hole);
            hole = at + header - USED;
        }
        at += header & !USED;
    }
    Found { hole, end: at, blocks, free_bytes }
}

/// Makes one free block of a stretch.
///
/// # Safety
///
/// The stretch lies in the row, and nothing uses it.
#[inline(always)]
unsafe fn mark_free(from: usize, to: usize) {
    if from != to {
        // SAFETY: The caller vouches for the stretch.
        unsafe { write(from, to - from) }
    }
}

#[cfg(test)]
mod tests {
    extern crate std;
    use super::*;
    use proptest::prelude::*;
    use std::vec::Vec;

    /// A heap in memory that is full of junk, and the addresses and lengths of its blocks.
    struct Heap {
        blocks: Blocks,
        live: Vec<(usize, usize)>,
        _memory: Vec<u128>,
    }

    impl Heap {
        fn new(bytes: usize) -> Self {
            let mut memory = std::vec![u128::MAX; bytes.div_ceil(16) + 1];
            memory[0] = 0;
            // SAFETY: The memory lives as long as the blocks.
            let blocks = unsafe { Blocks::at(memory.as_mut_ptr() as usize, bytes) };
            Self { blocks, live: Vec::new(), _memory: memory }
        }

        fn allocate(&mut self, bytes: usize) -> Option<usize> {
            // SAFETY: There is one thread.
            let address = unsafe { self.blocks.take(self.blocks.size_for(bytes)?) }?.get();
            assert!(address % 8 == 0 && address + bytes <= self.blocks.start + self.blocks.bytes);
            assert!(self.live.iter().all(|&(at, n)| at + n < address || address + bytes < at));
            // SAFETY: The block lies in the memory.
            unsafe { (address as *mut u8).write_bytes(0xFF, bytes) };
            self.live.push((address, bytes));
            Some(address)
        }

        fn free(&mut self, index: usize) {
            let (address, _) = self.live.swap_remove(index);
            assert_eq!(
                [address + 4, address + HEADER, 0].map(|at| self.blocks.size_of(at)),
                [None; 3]
            );
            // SAFETY: There is one thread.
            unsafe { self.blocks.give_back(address, self.blocks.size_of(address).unwrap()) };
            assert_eq!(self.blocks.size_of(address), None);
        }

        /// The longest stretch between blocks, less a header.
        fn room(&mut self) -> Option<usize> {
            self.live.sort_unstable();
            let (mut from, mut longest) = (self.blocks.start + FIRST_BLOCK, 0);
            for &(address, bytes) in &self.live {
                longest = longest.max(address - HEADER - from);
                from = address + bytes.next_multiple_of(HEADER);
            }
            let rest = (self.blocks.start + self.blocks.bytes).saturating_sub(from);
            longest.max(rest).checked_sub(HEADER)
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn only_a_heap_without_room_refuses_and_all_memory_comes_back(
            scale in 0..12usize,
            steps in prop::collection::vec((1..700usize, 0..5usize, 0..512usize), 0..200),
        ) {
            let mut heap = Heap::new(48 << scale);
            let whole = heap.room().unwrap();
            for (bytes, action, place) in steps {
                if action < 2 && !heap.live.is_empty() {
                    heap.free(place % heap.live.len());
                } else {
                    let bytes = bytes << (action % 2 * 4);
                    let fits = heap.room().is_some_and(|room| bytes <= room);
                    prop_assert_eq!(heap.allocate(bytes).is_some(), fits);
                }
            }
            (0..heap.live.len()).for_each(|_| heap.free(0));
            prop_assert!(heap.allocate(whole + 1).is_none() && heap.allocate(whole).is_some());
        }
    }

    #[test]
    fn lasting_blocks_between_passing_ones_do_not_scatter() {
        for lasting in [8, 2000] {
            let mut heap = Heap::new(1 << 22);
            for round in 0..200 {
                heap.allocate(30_000 + 16 * round).unwrap();
                heap.allocate(lasting).unwrap();
                heap.free(heap.live.len() - 2);
            }
            let gaps = (1 << 22) / PATIENCE_DIVISOR + 200 * PATIENCE_PER_BLOCK + 2 * 34_000;
            let lost = (1 << 22) - heap.room().unwrap();
            assert!(lost <= 200 * (lasting + 2 * HEADER) + gaps, "{lost} bytes are lost");
        }
    }

    #[test]
    fn sizes_beyond_the_heap_are_refused() {
        assert_eq!(Heap::new(0).allocate(0), None);
        assert_eq!(Heap::new(4096).allocate(usize::MAX), None);
    }
}
