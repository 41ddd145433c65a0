//! The sync: one barrier, and one more for each phase in which any core has something to do.

use super::barrier::meet;
use super::outbox::{self, phase};
use super::state::SUPERSTEP;
use super::{LAUNCH, Local, areas, messages, profile};
use core::hint::cold_path;
use hyperstep_abi::{EventKind, Operation};

/// The tag size that this core has set for the next superstep.
static NEXT_TAG_BYTES: Local<usize> = Local::new(0);

/// [`phase::TAG_SIZE`] if it has set one, or 0.
static TAG_PHASE: Local<u32> = Local::new(0);

pub(crate) fn set_tag_bytes(bytes: usize) {
    NEXT_TAG_BYTES.set(bytes);
    TAG_PHASE.set(phase::TAG_SIZE);
}

#[inline(never)]
pub(crate) fn sync() {
    if profile::is_on() {
        cold_path();
        return timed_sync();
    }
    untimed_sync();
}

/// A copy of its own, so that the other sync keeps nothing in a register for the profile.
#[inline(never)]
fn timed_sync() {
    let span = profile::Span::begin();
    untimed_sync();
    span.end_superstep(EventKind::Sync);
}

#[inline(always)]
fn untimed_sync() {
    let word = Operation::Sync.word(0);
    messages::publish();
    let phases = meet(word | outbox::phases() | TAG_PHASE.get()) ^ word;
    if phases != 0 {
        cold_path();
        deliver(phases);
    }
    SUPERSTEP.set(SUPERSTEP.get().wrapping_add(1));
    messages::retire();
}

/// Runs the phases that any core has asked for. This core may have nothing to do in them.
#[inline(never)]
fn deliver(mut phases: u32) {
    while phases != 0 {
        let phase = phases & phases.wrapping_neg();
        phases ^= phase;
        let check = outbox::run(phase);
        meet(match phase {
            phase::REGISTER => Operation::Register.word(check),
            phase::TAG_SIZE => Operation::TagSize.word(apply_tag_size()),
            _ => Operation::Sync.word(0),
        });
        if phase == phase::REGISTER {
            areas::compare_new(Operation::Register.word(0));
        }
    }
    outbox::clear();
}

#[inline(always)]
fn apply_tag_size() -> u32 {
    if TAG_PHASE.replace(0) == 0 {
        return 0;
    }
    let bytes = NEXT_TAG_BYTES.get() as u32;
    // SAFETY: Only this core uses the field once it runs.
    unsafe { (*LAUNCH.as_ptr()).tag_bytes = bytes };
    bytes.wrapping_add(1)
}
