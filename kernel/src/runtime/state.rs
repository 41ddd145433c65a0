//! The few facts about a run that several layers of the runtime share.

use super::{Local, launch};
use hyperstep_abi::Operation;

/// The flag of a core whose writes are left to a roll call.
pub(super) const ROLL_CALL: u32 = 1 << (Operation::FLAG_BITS - 1);

/// The top of the local heap, which the linker's stack checks compare with.
#[unsafe(export_name = "__hyperstep_stack_limit")]
pub(super) static STACK_LIMIT: Local<usize> = Local::new(0);

/// Whether this core has ever started a DMA transfer.
pub(super) static DMA_IN_USE: Local<bool> = Local::new(false);

pub(super) static SUPERSTEP: Local<u32> = Local::new(0);

/// The number of syncs so far, modulo 2^32.
#[inline(always)]
pub(crate) fn superstep() -> u32 {
    SUPERSTEP.get()
}

/// The size of the tags that are sent in this superstep.
pub(crate) fn tag_bytes() -> usize {
    launch!(tag_bytes)
}
