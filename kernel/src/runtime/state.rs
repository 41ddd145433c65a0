//! The few facts about a run that several layers of the runtime share.

use super::{Local, launch, opaque, write};
use crate::chip::load_pair;

/// The phases of the next sync in which this core has something to do.
pub(super) static PHASES: Local<u32> = Local::new(0);

/// The phases that this core asks for in every sync and barrier.
pub(super) static STANDING_PHASES: Local<u32> = Local::new(0);

#[inline(always)]
pub(super) fn ask_for(phases: u32) {
    PHASES.set(PHASES.get() | phases);
}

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

/// What keeps a sync or an exchange from its shortest path. It tests both words with one load.
#[repr(C, align(8))]
pub(super) struct Detours {
    /// Not 0 if a barrier must first flush this core's stores to DRAM. The host and other cores set the
    /// low byte if the program may store there through raw pointers. The upper half counts spills.
    pub(super) dram: Local<u32>,
    /// A low byte is set for the messages of even and of odd supersteps, and the upper half for a profile and for several stages.
    pub(super) other: Local<u32>,
}

impl Detours {
    #[inline(always)]
    pub(super) fn any(&self) -> bool {
        // SAFETY: The fields are an aligned pair of words.
        let [dram, other] = unsafe { load_pair::<0>(self.dram.address()) };
        dram | other != 0
    }

    #[inline(always)]
    pub(super) fn set_for_messages(&self, base: usize, parity: usize, is_set: bool) {
        // SAFETY: The byte is in the field, which every core has at the same address.
        unsafe { write(opaque(base + parity) + self.other.address(), u8::from(is_set)) };
    }

    /// `reason` is below 2^16.
    #[inline(always)]
    pub(super) fn set_for_the_run(&self, reason: usize) {
        // SAFETY: The half is in the field.
        unsafe { write(self.other.address() + 2, reason as u16) };
    }
}

#[unsafe(export_name = "__hyperstep_stores_to_dram")]
pub(super) static DETOURS: Detours = Detours { dram: Local::new(0), other: Local::new(0) };
