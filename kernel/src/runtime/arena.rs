//! Memory for what a superstep buffers: on chip while it fits, then in DRAM, and freed all at once.

use super::copy::Aligned;
use super::failure::fail;
use super::state::DETOURS;
use super::{Local, heap, opaque, read, write};
use crate::chip::GLOBAL;
use hyperstep_abi::FailureKind;

/// The room that a first chunk has beyond its first request.
const LEAST_SPARE: usize = 256;

/// A chunk starts with the address of the one before it.
const LINK: usize = 8;

/// Local memory that buffering leaves to the program's stack and allocations, if it can.
const HEADROOM: usize = 1024;

/// What it leaves even when DRAM is the only other choice: enough to print a line.
const LEAST_HEADROOM: usize = 384;

/// Chunks in DRAM double from this size, because each one is slow to get.
const FIRST_SPILL: usize = 4096;

/// Room in the arena itself, which spares a superstep of a few words the cost of the heap.
const HOME: usize = 80;

/// The bytes that this core has buffered in DRAM, for the host to report.
#[unsafe(export_name = "__hyperstep_spilled_bytes")]
static SPILLED: Local<u32> = Local::new(0);

#[repr(C)]
pub(super) struct Arena {
    home: Aligned<[u8; HOME]>,
    next: *const u8,
    end: *const u8,
    /// The latest chunk, or 0.
    chunk: usize,
    /// The room in all chunks, or without any, how much of it the last superstep used. The next is
    /// likely to need that too.
    bytes: usize,
}

impl Arena {
    /// An empty arena for a static that starts with it.
    pub(super) const fn at<T>(place: *const T) -> Self {
        let next = place.cast::<u8>();
        Self { home: Aligned([0; HOME]), next, end: next.wrapping_add(HOME), chunk: 0, bytes: 0 }
    }

    /// The address of the first room that it gives, unless it must grow for that.
    #[inline(always)]
    pub(super) fn first(&self) -> usize {
        &raw const self.home as usize
    }

    #[inline(always)]
    pub(super) fn next(&self) -> usize {
        self.next as usize
    }

    #[inline(always)]
    pub(super) fn left(&self) -> usize {
        self.end as usize - self.next as usize
    }

    /// Gives room for a multiple of 8 bytes, which is at most what is [`left`](Self::left). Room in
    /// DRAM is readable after a barrier.
    #[inline(always)]
    pub(super) fn take(&mut self, bytes: usize) -> usize {
        let address = self.next();
        self.next = self.next.wrapping_add(bytes);
        address
    }

    /// Goes on in a new chunk with room for `bytes`, or stops the run.
    ///
    /// `bytes` is a multiple of 8 below 2^31. `is_brief` says that the next sync clears the arena.
    #[inline(never)]
    #[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.grow"))]
    pub(super) fn grow(&mut self, bytes: usize, is_brief: bool) {
        let least = bytes + LINK;
        // Chunks double while they can, because each one may cost a walk over the heap.
        let mut size = (least + LEAST_SPARE).max(self.bytes);
        let on_top = if is_brief { heap::allocate_scratch(size, HEADROOM) } else { None };
        let chunk = on_top.map_or_else(
            || {
                core::hint::cold_path();
                let mut headroom = HEADROOM;
                loop {
                    size = opaque(size);
                    if let Some(chunk) = heap::allocate(size, opaque(headroom)) {
                        return chunk.get();
                    }
                    if opaque(headroom) == LEAST_HEADROOM {
                        core::hint::cold_path();
                        let chunk;
                        (chunk, size) = self.spill(least);
                        return chunk;
                    }
                    let spare = (size - least) >> 8 << 6;
                    (size, headroom) =
                        (least + spare, if spare == 0 { LEAST_HEADROOM } else { headroom });
                }
            },
            heap::Block::get,
        );
        self.bytes = if self.chunk == 0 { size } else { self.bytes + size };
        // SAFETY: The chunk is new.
        unsafe { write(chunk, core::mem::replace(&mut self.chunk, chunk)) };
        (self.next, self.end) = ((chunk + LINK) as _, (chunk + size) as _);
    }

    /// Gives a chunk in DRAM, and its size.
    #[cold]
    #[crate::dram]
    fn spill(&self, least: usize) -> (usize, usize) {
        let mut size = least.max(FIRST_SPILL).max(if self.chunk == 0 { 0 } else { self.bytes });
        loop {
            match heap::allocate_dram(size) {
                Some(chunk) => {
                    count_spills(1);
                    // A chunk counts whole, until it is left.
                    let unused = if self.chunk >= GLOBAL { self.left() } else { 0 };
                    count_bytes(size as i32 - unused as i32);
                    return (chunk.get(), size);
                }
                None if size > least => size = least.max((size / 2) & !7),
                None => fail(FailureKind::OutOfDram, least - LINK, 0, 0),
            }
        }
    }

    /// Frees everything.
    ///
    /// # Safety
    ///
    /// No core reads the arena any more, and a barrier has passed since it last grew.
    #[inline(always)]
    pub(super) unsafe fn clear(&mut self) {
        if self.chunk != 0 {
            core::hint::cold_path();
            // SAFETY: The caller is done with the chunks.
            unsafe { self.free_chunks() };
        }
        self.next = (&raw const self.home).cast();
    }

    #[inline(never)]
    #[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.free_chunks"))]
    unsafe fn free_chunks(&mut self) {
        let mut unused = self.left();
        // A log leaves room for a jump after its last record.
        self.bytes = self.bytes + 8 - unused;
        self.end = (&raw const self.home).cast::<u8>().wrapping_add(HOME);
        let mut chunk = core::mem::take(&mut self.chunk);
        while {
            // SAFETY: Every chunk came from its heap, and the caller is done with them.
            unsafe {
                let next = read(chunk);
                if heap::is_scratch(chunk) {
                    heap::free_scratch();
                } else {
                    core::hint::cold_path();
                    if chunk < GLOBAL { heap::free(chunk) } else { free_spill(chunk, unused) }
                }
                (chunk, unused) = (opaque(next), opaque(0));
            }
            chunk != 0
        } {
            core::hint::cold_path();
        }
    }
}

/// # Safety
///
/// The chunk is a spill that nothing uses any more.
#[cold]
#[crate::dram]
unsafe fn free_spill(chunk: usize, unused: usize) {
    count_bytes(-(unused as i32));
    // SAFETY: The caller is done with the chunk.
    unsafe { heap::free_dram(chunk) };
    count_spills(-1);
}

#[inline(always)]
fn count_bytes(change: i32) {
    if SPILLED.get() != u32::MAX {
        // SAFETY: The static is a word, which the host reads.
        unsafe { write(SPILLED.address(), SPILLED.get().saturating_add_signed(change)) };
    }
}

/// Barriers flush DRAM for as long as this core has a chunk there.
#[inline(always)]
fn count_spills(change: i16) {
    let count = DETOURS.dram.address() + 2;
    // SAFETY: That half of the word is this core's alone.
    unsafe { write(count, read::<u16>(count).wrapping_add_signed(change)) };
}
