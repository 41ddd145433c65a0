//! The sync: one barrier, and one more after each phase in which a core touches another.

use super::barrier::{meet, meet_directly, meet_on};
use super::state::{DETOURS, Detours, PHASES, SUPERSTEP};
use super::word::{phase, stamp, word};
use super::{LAUNCH, Local, areas, fence, gets, inbox, messages, outbox, profile};
use core::hint::cold_path;
use hyperstep_abi::{EventKind, Number, Operation};

/// The tag size that this core has set for the next superstep, plus one, or 0.
static NEXT_TAG_BYTES: Local<usize> = Local::new(0);

/// The phases that this core asks for in every sync.
static STANDING_PHASES: Local<u32> = Local::new(0);

pub(crate) fn set_tag_bytes(bytes: usize) {
    NEXT_TAG_BYTES.set(bytes.wrapping_add(1));
    PHASES.set(PHASES.get() | phase::CHANGE);
}

/// Makes every later sync end with a barrier, for a core with pointers into the others' arrays.
pub(crate) fn confirm_all_puts() {
    STANDING_PHASES.set(phase::WRITE);
    PHASES.set(PHASES.get() | phase::WRITE);
}

#[inline(never)]
pub(crate) fn sync() {
    if DETOURS.any(u32::MAX) {
        cold_path();
        return sync_with_detours();
    }
    conclude(meet_directly(stamp::SYNC | PHASES.get()));
}

#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.sync_with_detours"))]
fn sync_with_detours() {
    DETOURS.set(Detours::PROFILE, profile::is_on());
    let span = profile::Span::begin();
    messages::publish();
    conclude(meet(stamp::SYNC | PHASES.get()));
    messages::retire();
    span.end_superstep(EventKind::Sync);
}

#[inline(always)]
fn conclude(merged: u32) {
    if merged == stamp::SYNC {
        SUPERSTEP.set(SUPERSTEP.get().wrapping_add(1));
    } else {
        deliver(merged ^ stamp::SYNC);
    }
}

/// Runs the phases that any core has asked for. This core may have nothing to do in them.
#[inline(never)]
fn deliver(phases: u32) {
    if phases & phase::READ != 0 {
        read(phases);
    }
    if phases & phase::UNPACK != 0 {
        inbox::unpack();
    }
    if phases & !(phase::READ | phase::UNPACK) != 0 {
        write_and_change(phases);
    }
    inbox::reopen();
    PHASES.set(STANDING_PHASES.get());
    // Another core takes the new count to mean that all is in place here.
    fence();
    SUPERSTEP.set(SUPERSTEP.get().wrapping_add(1));
}

#[inline(never)]
fn read(phases: u32) {
    gets::read_all();
    outbox::read_gets();
    meet(stamp::STEP);
    if phases & phase::LAND != 0 {
        outbox::land_gets();
        meet(stamp::STEP);
    }
}

#[inline(never)]
fn write_and_change(phases: u32) {
    if phases & phase::WRITE != 0 {
        if phases & phase::UNPACK != 0 {
            meet(stamp::STEP);
        }
        outbox::write_puts();
        meet(stamp::STEP);
    }
    if phases & phase::CHANGE != 0 {
        change();
    }
    outbox::clear();
}

#[inline(never)]
fn change() {
    meet_on(word(Operation::Register, outbox::apply_changes(), Number::Any));
    if outbox::has_pushed() {
        areas::compare_new(Operation::Register.word(0));
    }
    meet_on(word(Operation::TagSize, apply_tag_size(), Number::Any));
}

/// Gives a check value for the size, which is 0 if this core has set none.
#[inline(always)]
fn apply_tag_size() -> usize {
    let next = NEXT_TAG_BYTES.replace(0);
    if next != 0 {
        // SAFETY: Only this core uses the field once it runs.
        unsafe { (*LAUNCH.as_ptr()).tag_bytes = next as u32 - 1 };
    }
    next
}
