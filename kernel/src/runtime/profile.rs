//! Timing of the runtime's calls, for the host to make a profile from.

use super::group::Group;
use super::{Local, clock, launch, uplink};
use crate::chip::uninterrupted;
use hyperstep_abi::{EventKind, RecordHeader, RecordKind};

/// The bytes moved between this core and others since the last superstep's event.
static MOVED: Local<usize> = Local::new(0);

#[inline(always)]
pub(crate) fn count(bytes: usize) {
    MOVED.set(MOVED.get().wrapping_add(bytes));
}

/// Counts the bytes for the core at `base`, unless that is this one.
#[inline(always)]
pub(super) fn count_unless_own(base: usize, bytes: usize) {
    if base != 0 {
        count(bytes);
        // A branch is shorter than what the compiler would make of a choice between two numbers.
        super::fence();
    }
}

#[inline(always)]
pub(super) fn is_on() -> bool {
    launch!(profile) != 0
}

/// When a call began, as the timer showed it.
#[derive(Clone, Copy)]
pub(crate) struct Span(u32);

impl Span {
    #[inline(always)]
    pub(crate) fn begin() -> Self {
        Self(clock::count())
    }

    /// Ends a call that all cores make together.
    #[inline(always)]
    pub(crate) fn end_superstep(self, kind: EventKind) {
        if is_on() {
            core::hint::cold_path();
            record_superstep(self, kind as u32);
        }
    }

    /// Ends a collective. A profile's events are made by all cores, so a team's calls count as work.
    #[inline(always)]
    pub(crate) fn end_collective(self, group: Group) {
        if group.is_world() {
            self.end_superstep(EventKind::Collective);
        }
    }

    /// Ends a move on a stream.
    #[inline(always)]
    pub(crate) fn end_move(self, kind: EventKind, stream: usize, bytes: usize) {
        if is_on() {
            record(self, (stream as u32) << 4 | kind as u32, bytes);
        }
    }
}

#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.record_superstep"))]
fn record_superstep(span: Span, kind: u32) {
    record(span, kind, MOVED.replace(0));
}

#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.record"))]
fn record(span: Span, detail: u32, bytes: usize) {
    let (header, end) =
        (RecordHeader::new(RecordKind::Event, detail, bytes as u32), clock::ticks());
    uplink::append_pair(header.kind_and_detail, header.bytes);
    uplink::append_pair(!span.0, end);
    // The timer's handler is linked only if the kernel itself reads the clock.
    if clock::is_half_run(end) {
        rewind();
    }
}

#[cold]
#[crate::dram]
fn rewind() {
    uninterrupted(clock::rewind);
}
