//! The start and the end of a run, and the barriers that deliver nothing.

use super::barrier::{Link, Stage, meet, meet_again, walk};
use super::failure::fail;
use super::group::Group;
use super::profile::Span;
use super::word::stamp;
use super::{Local, channels, clock, features, launch, mesh, state, superstep, uplink};
use crate::chip::{self, Layout};
use hyperstep_abi::{EventKind, FailureKind, Signal};

static ENDED: Local<bool> = Local::new(false);

pub(crate) fn has_begun() -> bool {
    state::STACK_LIMIT.get() != 0
}

#[inline(always)]
pub(crate) fn begin() {
    uplink::signal(Signal::Running);
    if launch!(heap_start) > Layout::stack_floor() {
        fail(FailureKind::StackOverflow, 0, 0, 0);
    }
    state::STACK_LIMIT.set(launch!(heap_start));
    state::DETOURS.set_for_the_run(launch!(profile) | Stage::first(Group::world()).next());
    // Not needed for safety, but it makes the cores' clocks agree.
    walk(Stage::first(Group::world()), stamp::SYNC, Link::Quick);
    clock::start();
}

/// Waits for all cores to end. Until then, they may read this core's memory.
#[inline(always)]
pub(crate) fn end() {
    if ENDED.replace(true) {
        return;
    }
    let span = Span::begin();
    mesh::flush_unbuffered();
    walk(Stage::first(Group::world()), stamp::END, Link::Quick);
    span.end_superstep(EventKind::End);
}

#[inline(always)]
pub(crate) fn halt() -> ! {
    channels::quiesce();
    uplink::signal(Signal::Finished);
    chip::trap::<3>()
}

pub(crate) fn barrier() {
    let span = Span::begin();
    mesh::flush_raw_pointers();
    let own = stamp::BARRIER ^ state::STANDING_PHASES.get();
    if meet(Group::world(), own, Link::Quick) != stamp::BARRIER && features::far_writes::is_linked()
    {
        core::hint::cold_path();
        superstep::confirm();
    }
    span.end_superstep(EventKind::Barrier);
}

/// A barrier of a team.
#[inline(always)]
pub(crate) fn barrier_of(team: Group) {
    meet(team, stamp::BARRIER, Link::Quick);
}

pub(crate) fn host_sync() {
    let span = Span::begin();
    channels::quiesce();
    mesh::flush_dram();
    mesh::flush_unbuffered();
    meet(Group::world(), stamp::HOST_SYNC, Link::Quick);
    uplink::request(Signal::HostSync);
    // The host's writes to another core have landed only once that core has its own answer.
    meet_again(Link::Quick);
    span.end_superstep(EventKind::HostSync);
}
