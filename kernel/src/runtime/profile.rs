//! Timing of the runtime's calls, for the host to make a profile from.

use super::copy::Aligned;
use super::{Local, clock, extent, launch, uplink};
use crate::chip::uninterrupted;
use hyperstep_abi::{EventKind, RecordHeader, RecordKind};

/// The bytes moved between this core and others since the last superstep's event.
static MOVED: Local<usize> = Local::new(0);

#[inline(always)]
pub(crate) fn count(bytes: usize) {
    MOVED.set(MOVED.get().wrapping_add(bytes));
}

#[inline(always)]
pub(super) fn is_on() -> bool {
    launch!(profile) != 0
}

/// When a call began.
#[derive(Clone, Copy)]
pub(crate) struct Span(u32);

impl Span {
    #[inline(always)]
    pub(crate) fn begin() -> Self {
        Self(clock::ticks())
    }

    /// Ends a call that all cores make together.
    #[inline(always)]
    pub(crate) fn end_superstep(self, kind: EventKind) {
        if is_on() {
            record(self, kind as u32, MOVED.replace(0));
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
fn record(span: Span, detail: u32, bytes: usize) {
    let header = RecordHeader::new(RecordKind::Event, detail, bytes as u32);
    let event = Aligned([header.kind_and_detail, header.bytes, span.0, clock::ticks()]);
    let (address, size) = extent(&event);
    // SAFETY: The range is that of `event`.
    unsafe { uplink::append(address, size) };
    // The timer's handler is linked only if the kernel itself reads the clock.
    uninterrupted(clock::rewind);
}
