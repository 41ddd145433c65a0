//! The sync: one barrier, and then the phases that any core has asked for.

use super::barrier::{Link, Stage, meet, meet_again, meet_on, pass};
use super::features::{self, far_writes, puts, registrations, tags, word_puts};
use super::group::Group;
use super::state::{DETOURS, PHASES, STANDING_PHASES, SUPERSTEP, ask_for};
use super::word::{phase, stamp, word};
use super::{LAUNCH, Local, areas, fence, gets, inbox, mesh, messages, opaque, outbox, profile};
use core::hint::cold_path;
use core::ptr::NonNull;
use hyperstep_abi::{EventKind, Number, Operation};

/// The tag size that this core has set for the next superstep, plus one, or 0.
static NEXT_TAG_BYTES: Local<usize> = Local::new(0);

/// The reads of a [`sync_reading`] that is in progress.
static READER: Local<Option<NonNull<&mut dyn FnMut()>>> = Local::new(None);

pub(crate) fn set_tag_bytes(bytes: usize) {
    NEXT_TAG_BYTES.set(bytes.wrapping_add(1));
    tags::link();
    ask_for(phase::TAG);
}

#[inline(always)]
fn own_stamp() -> u32 {
    stamp::SYNC ^ PHASES.get()
}

#[inline(always)]
fn phases_in(stamp: u32) -> u32 {
    opaque((stamp ^ stamp::SYNC) as usize) as u32
}

#[inline(never)]
pub(crate) fn sync() {
    if DETOURS.any() {
        cold_path();
        return sync_with_detours();
    }
    let phases = phases_in(pass(Stage::first(Group::world()), own_stamp()));
    if phases != 0 {
        cold_path();
        if !word_puts::is_linked() || phases != phase::WORDS {
            return deliver(phases);
        }
        PHASES.set(0);
        inbox::empty();
        count();
        return fence();
    }
    count();
}

/// Another core takes the new count to mean that all is in place here.
#[inline(always)]
fn count() {
    fence();
    SUPERSTEP.set(SUPERSTEP.get().wrapping_add(1));
}

#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.sync_with_detours"))]
fn sync_with_detours() {
    let span = profile::Span::begin();
    mesh::flush_raw_pointers();
    let side = messages::forget_marks();
    let phases = phases_in(meet(Group::world(), own_stamp(), Link::Quick));
    if phases == 0 {
        count();
    } else {
        cold_path();
        deliver(phases);
    }
    messages::retire(side);
    span.end_superstep(EventKind::Sync);
}

/// A sync that calls `read` when all cores are in it, and before anything is written.
#[inline(always)]
pub(crate) fn sync_reading(mut read: &mut dyn FnMut()) {
    READER.set(Some(NonNull::from(&mut read).cast()));
    features::gets::link();
    ask_for(phase::READ);
    sync();
    READER.set(None);
}

/// Runs the phases that any core has asked for. This core may have nothing to do in them.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.deliver"))]
fn deliver(mut phases: u32) {
    PHASES.set(STANDING_PHASES.get());
    if phases & phase::READ != 0 && features::gets::is_linked() {
        phases = opaque(read(phases) as usize) as u32;
        if phases == 0 {
            return count();
        }
    }
    if phases & phase::WORDS != 0 && word_puts::is_linked() {
        cold_path();
        inbox::empty();
    }
    if phases & phase::WRITE != 0 && puts::is_linked() {
        outbox::write_puts(|_| ());
        meet_again(Link::Flushing);
    }
    if phases & (phase::CONFIRM | phase::CHANGE) != 0 {
        cold_path();
        confirm_and_change(phases);
    }
    count();
}

/// Gives the phases that are left.
#[inline(always)]
fn read(phases: u32) -> u32 {
    gets::read_all();
    if let Some(reader) = READER.get() {
        // SAFETY: The closure's owner is waiting in `sync_reading`.
        unsafe { (*reader.as_ptr())() };
    }
    // Gets write their destinations when all have read, and before any put does.
    let holds = if outbox::read_gets() { phase::WRITE } else { 0 };
    if meet(Group::world(), stamp::SYNC ^ holds, Link::Quick) != stamp::SYNC
        && far_writes::is_linked()
    {
        cold_path();
        outbox::land_gets();
        if phases & (phase::WRITE | phase::WORDS) != 0 {
            meet_again(Link::Quick);
        }
        if phases & phase::WRITE == 0 {
            outbox::forget_gets();
        }
    }
    phases ^ phase::READ
}

#[inline(always)]
fn confirm_and_change(phases: u32) {
    if phases & phase::CONFIRM != 0 && far_writes::is_linked() {
        confirm();
    }
    if phases & phase::CHANGE != 0 && registrations::is_linked() {
        areas::apply_changes();
    }
    if phases & phase::TAG == phase::TAG && tags::is_linked() {
        meet_on(word(Operation::TagSize, apply_tag_size(), Number::Any));
    }
}

/// After a barrier: waits until all earlier writes have landed, on whichever core.
#[inline(always)]
pub(super) fn confirm() {
    if !Group::world().is_one_stage() {
        meet_again(Link::Flushing);
    }
    meet_again(Link::Quick);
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
