//! The start and the end of a run, and the barriers that deliver nothing.

use super::barrier::{meet, meet_plainly};
use super::failure::fail;
use super::profile::Span;
use super::word::stamp;
use super::{Local, channels, clock, launch, mesh, state, uplink};
use crate::chip::{self, Layout};
use hyperstep_abi::{EventKind, FailureKind, Operation, Signal};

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
    // Not needed for safety, but it makes the cores' clocks agree.
    meet_plainly(stamp::of(Operation::Start));
    clock::start();
}

/// Waits for all cores to end. Until then, they may read this core's memory.
#[inline(always)]
pub(crate) fn end() {
    if ENDED.replace(true) {
        return;
    }
    let span = Span::begin();
    mesh::flush_by_reading();
    meet_plainly(stamp::of(Operation::End));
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
    meet(stamp::of(Operation::Barrier));
    span.end_superstep(EventKind::Barrier);
}

pub(crate) fn host_sync() {
    let span = Span::begin();
    let stamp = stamp::of(Operation::HostSync);
    channels::quiesce();
    mesh::flush_dram();
    meet(stamp);
    uplink::request(Signal::HostSync);
    // The host's writes to another core have landed only once that core has its own answer.
    meet(stamp);
    span.end_superstep(EventKind::HostSync);
}
