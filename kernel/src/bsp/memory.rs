//! Allocation and copies.

use crate::chip::{GLOBAL, is_dram};
use crate::runtime::channels::{self, Job};
use crate::runtime::{heap, mesh};
use core::mem::MaybeUninit;
use hyperstep_isa::map::LOCAL_SIZE;

fn pointer(block: Option<heap::Block>) -> *mut u8 {
    block.map_or(0, heap::Block::get) as *mut u8
}

/// Allocates local memory, 8-aligned. Gives null if there is none.
pub fn ebsp_malloc(bytes: usize) -> *mut u8 {
    pointer(heap::allocate(bytes, 0))
}

/// Allocates shared DRAM, 8-aligned. Gives null if there is none.
///
/// A load from DRAM can overtake an earlier store. Stores have landed after the next sync or
/// barrier, each of which then costs this core a round trip to DRAM.
pub fn ebsp_ext_malloc(bytes: usize) -> *mut u8 {
    mesh::expose_dram();
    pointer(heap::allocate_dram(bytes))
}

/// Frees memory from either allocator. Null is ignored, and any other wrong address stops the run.
///
/// # Safety
///
/// Nothing uses the memory any more.
pub unsafe fn ebsp_free(memory: *mut u8) {
    let address = memory as usize;
    // SAFETY: The caller is done with the block.
    unsafe { if is_dram(address) { heap::free_dram(address) } else { heap::free(address) } }
}

/// Copies between any two places by the CPU, and returns when the data has arrived.
///
/// # Safety
///
/// Both ranges are valid, and do not overlap.
pub unsafe fn ebsp_memcpy(destination: *mut u8, source: *const u8, bytes: usize) {
    // SAFETY: The caller vouches for both ranges.
    unsafe { mesh::store_far(nearest(destination as usize), readable(source as usize), bytes) }
}

/// Room for a transfer in flight: 32 bytes, 8-aligned, in local memory. It needs no initial value.
#[repr(transparent)]
pub struct DmaHandle(MaybeUninit<Job>);

impl Default for DmaHandle {
    fn default() -> Self {
        Self(MaybeUninit::zeroed())
    }
}

/// Queues a copy by DMA. If the handle is still in use, waits for its last copy first.
///
/// Copies into this core keep their order, and so do all the others, but the two kinds overlap.
///
/// # Safety
///
/// The handle and both ranges stay valid and untouched until [`ebsp_dma_wait`] returns.
///
/// # Panics
///
/// If the handle is misaligned or not in local memory.
pub unsafe fn ebsp_dma_push(
    handle: *mut DmaHandle,
    destination: *mut u8,
    source: *const u8,
    bytes: usize,
) {
    // SAFETY: The caller vouches for the handle and both ranges.
    unsafe {
        let (job, to, from) =
            (claim(handle), nearest(destination as usize), readable(source as usize));
        start(job, to, from, bytes)
    }
}

/// As [`ebsp_dma_push`], but quicker, and a fetch from DRAM waits in the queue for the core's own
/// writes there, and not in this call. That takes more code.
///
/// # Safety
///
/// As for [`ebsp_dma_push`].
#[doc(hidden)]
#[inline(always)]
pub unsafe fn queue_copy(
    handle: *mut DmaHandle,
    destination: *mut u8,
    source: *const u8,
    bytes: usize,
) {
    #[inline(never)]
    unsafe fn in_general(handle: *mut DmaHandle, to: *mut u8, from: *const u8, bytes: usize) {
        // SAFETY: As for the caller.
        unsafe { ebsp_dma_push(handle, to, from, bytes) }
    }
    let job = handle as usize;
    // SAFETY: The caller vouches for the handle and both ranges.
    unsafe {
        let is_queued = job & !(LOCAL_SIZE as usize - 8) == 0
            && channels::looks_idle(job)
            && crate::dma::try_queue(job, destination as usize, source as usize, bytes);
        if !is_queued {
            core::hint::cold_path();
            in_general(handle, destination, source, bytes)
        }
    }
}

/// An idle job in a handle, once its last copy is done.
///
/// # Safety
///
/// The handle stays valid for as long as the job is used.
#[inline(always)]
unsafe fn claim<'a>(handle: *mut DmaHandle) -> &'a Job {
    assert!(
        (handle as usize) < GLOBAL && handle.is_aligned(),
        "a DMA handle must be local and 8-aligned"
    );
    // SAFETY: The caller vouches for the handle.
    unsafe {
        if channels::is_queued(handle as usize) {
            ebsp_dma_wait(handle);
        }
        (*handle).0.write(Job::idle())
    }
}

/// # Safety
///
/// Both ranges stay valid and untouched until the job is done.
#[inline(always)]
unsafe fn start(job: &Job, to: usize, from: usize, bytes: usize) {
    if (to | from) < GLOBAL {
        channels::finish_fetches();
    }
    // SAFETY: The caller vouches for both ranges.
    unsafe { crate::dma::start_line(job, to, from, bytes) }
}

/// Waits until a copy has arrived.
///
/// # Safety
///
/// The handle has been given to [`ebsp_dma_push`], or is all zeros.
pub unsafe fn ebsp_dma_wait(handle: *mut DmaHandle) {
    // SAFETY: The handle holds a job.
    crate::dma::finish(unsafe { (*handle).0.assume_init_ref() });
}

/// The local form of an address in this core, whose global form would go out over the mesh.
fn nearest(address: usize) -> usize {
    let local = address ^ mesh::own_global(0);
    if local < GLOBAL { local } else { address }
}

/// As [`nearest`], once the program's own stores there have landed.
fn readable(address: usize) -> usize {
    if is_dram(address) {
        mesh::flush_raw_dram();
    }
    nearest(address)
}
