//! Memory for what a superstep buffers: on chip while it fits, then in DRAM, and freed all at once.

use super::copy::Aligned;
use super::failure::fail;
use super::{Local, heap, mesh, opaque, read, write};
use crate::chip::GLOBAL;
use hyperstep_abi::FailureKind;

/// The room that a first chunk has beyond its first request.
const LEAST_SPARE: usize = 256;

/// A chunk starts with the address of the one before it in the same memory.
const LINK: usize = 8;

/// Local memory that buffering leaves to the program's stack and allocations, if it can.
const HEADROOM: usize = 1024;

/// What it leaves even when DRAM is the only other choice: enough to print a line.
const LEAST_HEADROOM: usize = 384;

/// Chunks in DRAM double from this size, because each one is slow to get.
const FIRST_SPILL: usize = 4096;

/// Room in the arena itself, which spares a superstep of a few words the cost of the heap.
const HOME: usize = 128;

/// The bytes that this core has buffered in DRAM, for the host to report.
#[unsafe(export_name = "__hyperstep_spilled_bytes")]
static SPILLED: Local<u32> = Local::new(0);

pub(super) struct Arena {
    home: Aligned<[u8; HOME]>,
    next: usize,
    end: usize,
    last_local: usize,
    /// The room in those chunks.
    local_bytes: usize,
    /// How much of it the last superstep used, which the next is likely to need too.
    usual_bytes: usize,
    last_spill: usize,
    /// The size of that chunk, if there is one.
    spill_bytes: usize,
}

impl Arena {
    pub(super) const fn new() -> Self {
        Self {
            home: Aligned([0; HOME]),
            next: 0,
            end: 0,
            last_local: 0,
            local_bytes: 0,
            usual_bytes: 0,
            last_spill: 0,
            spill_bytes: 0,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.end == 0
    }

    /// Gives 8-aligned room for `bytes`, or stops the run.
    #[inline(always)]
    pub(super) fn reserve(&mut self, bytes: usize) -> usize {
        if bytes > self.end - self.next {
            self.grow(bytes);
        }
        let address = self.next;
        self.next += (bytes + 7) & !7;
        if address >= GLOBAL {
            core::hint::cold_path();
            // SAFETY: The static is a word, which the host reads.
            unsafe { write(SPILLED.address(), SPILLED.get().saturating_add(bytes as u32)) };
        }
        address
    }

    #[inline(never)]
    fn grow(&mut self, bytes: usize) {
        if self.is_empty() && bytes.max(self.usual_bytes) <= HOME {
            self.next = &raw mut self.home as usize;
            self.end = self.next + HOME;
            return;
        }
        let needed = (bytes.min(1 << 30) + 7) & !7;
        // Chunks double while they can, because each one costs a walk over the heap.
        let mut spare =
            self.local_bytes.max(self.usual_bytes.saturating_sub(needed)).max(LEAST_SPARE);
        let mut headroom = HEADROOM;
        let chunk = loop {
            match heap::allocate(LINK + needed + spare, opaque(headroom)) {
                Some(chunk) => break chunk,
                None if spare == 0 => return self.spill(needed),
                None => spare = (spare / 4) & !63,
            }
            if spare == 0 {
                headroom = LEAST_HEADROOM;
            }
        };
        self.local_bytes += needed + spare;
        // SAFETY: The chunk is new.
        unsafe { write(chunk.get(), self.last_local) };
        self.last_local = chunk.get();
        self.next = chunk.get() + LINK;
        self.end = self.next + needed + spare;
    }

    #[cold]
    #[crate::dram]
    fn spill(&mut self, bytes: usize) {
        let least = LINK + bytes;
        let usual = if self.last_spill == 0 { FIRST_SPILL } else { 2 * self.spill_bytes };
        let mut size = least.max(usual);
        loop {
            match heap::allocate_dram(size) {
                Some(chunk) => {
                    // SAFETY: The chunk is new.
                    unsafe { write(chunk.get(), self.last_spill) };
                    (self.last_spill, self.spill_bytes) = (chunk.get(), usual.min(size));
                    (self.next, self.end) = (chunk.get() + LINK, chunk.get() + size);
                    return;
                }
                None if size > least => size = least.max((size / 2) & !7),
                None => fail(FailureKind::OutOfDram, bytes, 0, 0),
            }
        }
    }

    /// Makes what was written to the arena readable, by this core and by others.
    #[inline(always)]
    pub(super) fn flush(&self) {
        if self.last_spill != 0 {
            mesh::flush_dram();
        }
    }

    /// Frees everything.
    ///
    /// # Safety
    ///
    /// No core reads the arena any more.
    #[inline(never)]
    pub(super) unsafe fn clear(&mut self) {
        self.usual_bytes = self.local_bytes.saturating_sub(self.end - self.next);
        // SAFETY: Every chunk came from its heap, and the caller is done with them.
        unsafe {
            while self.last_local != 0 {
                let chunk = self.last_local;
                self.last_local = read(chunk);
                heap::free(chunk);
            }
            if self.last_spill != 0 {
                self.free_spills();
            }
        }
        (self.next, self.end, self.local_bytes) = (0, 0, 0);
    }

    /// # Safety
    ///
    /// As for [`clear`](Self::clear).
    #[cold]
    #[crate::dram]
    unsafe fn free_spills(&mut self) {
        // A read could overtake the write of a link.
        mesh::flush_dram();
        while self.last_spill != 0 {
            let chunk = self.last_spill;
            // SAFETY: The chunk came from that heap, and the caller is done with it.
            unsafe {
                self.last_spill = read(chunk);
                heap::free_dram(chunk);
            }
        }
    }
}
