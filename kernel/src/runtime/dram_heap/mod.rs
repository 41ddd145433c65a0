//! The heap in DRAM that all cores share.
//!
//! Its code lies in DRAM too, to cost a kernel no local memory. Every 8 bytes of it then take as long
//! as a read from there, so a core does all it can before it takes the lock.

mod blocks;

use super::{LAUNCH, launch, mesh, wait_for, write};
use crate::chip;
use blocks::Blocks;
use core::mem::offset_of;
use core::num::NonZeroUsize;
use hyperstep_abi::Launch;

/// Allocates shared DRAM, 8-aligned.
#[cold]
#[crate::dram]
pub(crate) fn allocate_dram(bytes: usize) -> Option<NonZeroUsize> {
    let blocks = blocks();
    let size = blocks.size_for(bytes)?;
    // SAFETY: We hold the lock, and the size is from `size_for`.
    locked(|| unsafe { blocks.take(size) })
}

/// Frees shared DRAM.
///
/// # Safety
///
/// No core uses the block any more.
#[cold]
#[crate::dram]
pub(crate) unsafe fn free_dram(address: usize) {
    let blocks = blocks();
    let Some(size) = blocks.size_of(address) else { return super::leniency::bad_free(address) };
    // SAFETY: We hold the lock, and the block is in use.
    locked(|| unsafe { blocks.give_back(address, size) });
}

#[inline(always)]
fn blocks() -> Blocks {
    // SAFETY: The host gives this memory to the heap, with its first 8 bytes zero.
    unsafe { Blocks::at(launch!(dram_heap.address), launch!(dram_heap.bytes)) }
}

#[inline(always)]
fn locked<R>(work: impl FnOnce() -> R) -> R {
    let lock = mesh::global(0, LAUNCH.address() + offset_of!(Launch, dram_lock));
    // SAFETY: The lock is a word on core 0.
    unsafe {
        while chip::test_and_set(lock, 1) != 0 {
            wait_for(lock, 0);
        }
        let result = work();
        // This also keeps a late write into a freed block from landing on its next owner's data.
        mesh::flush_dram();
        write(lock, 0u32);
        result
    }
}
