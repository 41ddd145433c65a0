//! Copies of which neither end is in this core.
//!
//! The DMA engine could ask the source to send straight to the destination, but then nothing would
//! tell this core when the data has arrived. So the data comes here first.

use super::channels::{self, Job};
use super::copy::copy;
use super::{heap, mesh};

/// Up to this size, the CPU's own reads cost less than a buffer and a transfer do.
const FEW_BYTES: usize = 32;

/// A piece this long hides the latency of DRAM.
const LARGEST_PIECE: usize = 2048;

/// Copies after all earlier transfers, and returns when the data has arrived.
///
/// # Safety
///
/// Both ranges are valid, and so is the job.
#[inline(always)]
pub(crate) unsafe fn forward(job: &Job, to: usize, from: usize, bytes: usize) {
    channels::quiesce();
    let mut piece = bytes.min(LARGEST_PIECE);
    let mut done = 0;
    // SAFETY: The caller vouches for the job and the ranges. A piece and its skew fit the block.
    unsafe {
        while piece > FEW_BYTES && done == 0 {
            let Some(block) = heap::allocate(piece + 8, 0) else {
                piece = (piece / 2) & !7;
                continue;
            };
            let buffer = block.get() + (from & 7);
            while done < bytes {
                let part = piece.min(bytes - done);
                job.start_line(buffer, from + done, part, part);
                job.wait();
                copy(to + done, buffer, part);
                done += part;
            }
            heap::free(block.get());
        }
        copy(to + done, from + done, bytes - done);
    }
    mesh::flush_at(to);
}
