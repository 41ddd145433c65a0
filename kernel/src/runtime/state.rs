//! The few facts about a run that several layers of the runtime share.

use super::{Local, launch};
use crate::chip::load_pair;
use hyperstep_abi::WideRound;

/// The phases of the next sync in which this core has something to do.
pub(super) static PHASES: Local<u32> = Local::new(0);

/// Whether one round of the barrier joins all cores. Each then stamps every other, which also
/// flushes its writes to them.
#[inline(always)]
pub(crate) fn is_one_round() -> bool {
    launch!(nprocs) <= WideRound::WIDTH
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

/// During a team's collective, the address of its cells, and otherwise 0. Its members' ranks in the
/// world lie just before them, as 16 half words.
pub(super) static TEAM: Local<usize> = Local::new(0);

/// The world's rank for one that may be a team's.
#[inline(always)]
pub(super) fn world_rank(rank: usize) -> usize {
    match TEAM.get() {
        0 => rank,
        // SAFETY: A team has at most that many members.
        cells => unsafe { super::read::<u16>(cells - 2 * (WideRound::WIDTH - rank)) }.into(),
    }
}

/// What keeps barriers and syncs from their shortest paths. They test it with one load.
#[repr(C, align(8))]
pub(super) struct Detours {
    /// Not 0 if the program may store to DRAM through raw pointers. The host and other cores set it.
    pub(super) dram: Local<u32>,
    /// The flags below. The first barrier and the first sync clear those that do not apply.
    pub(super) own: Local<u32>,
}

impl Detours {
    pub(super) const ROUNDS: u32 = 1;
    pub(super) const PROFILE: u32 = 2;
    pub(super) const MESSAGES: u32 = 4;

    /// Whether there is one to DRAM, or one of those in `flags`.
    #[inline(always)]
    pub(super) fn any(&self, flags: u32) -> bool {
        // SAFETY: The struct is an aligned pair of words.
        let [dram, own] = unsafe { load_pair::<0>(self.dram.address()) };
        dram | own & flags != 0
    }

    #[inline(always)]
    pub(super) fn set(&self, flag: u32, applies: bool) {
        self.own.set(if applies { self.own.get() | flag } else { self.own.get() & !flag });
    }
}

#[unsafe(export_name = "__hyperstep_stores_to_dram")]
pub(super) static DETOURS: Detours =
    Detours { dram: Local::new(0), own: Local::new(Detours::ROUNDS | Detours::PROFILE) };
