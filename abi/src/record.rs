//! What a core sends to the host while it runs: text, messages and profile events.

use bytemuck::{Pod, Zeroable};

coded! {
    /// The low four bits of a [`RecordHeader`].
    pub enum RecordKind {
        /// A piece of printed text.
        Log = 1,
        /// A piece of the text of a panic or an abort.
        FailureText = 2,
        /// A message. The detail is the size of its tag.
        Message = 3,
        /// A profile event. The detail is its kind, plus 16 times its stream.
        Event = 4,
    }
}

/// The start of a record. Each part that follows is padded to a multiple of 8 bytes.
///
/// Text has one part, and a message has its tag and its payload. An event has the two words
/// [`Event::start`] and [`Event::end`], whatever `bytes` says.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct RecordHeader {
    /// The [`RecordKind`], plus 16 times a detail.
    pub kind_and_detail: u32,
    /// The size of the text or the payload, or [`Event::bytes`].
    pub bytes: u32,
}

impl RecordHeader {
    /// Packs a header.
    pub const fn new(kind: RecordKind, detail: u32, bytes: u32) -> Self {
        Self { kind_and_detail: detail << 4 | kind as u32, bytes }
    }
}

coded! {
    /// The runtime call that an [`Event`] times.
    pub enum EventKind {
        /// A sync.
        Sync = 1,
        /// A barrier that delivers nothing.
        Barrier = 2,
        /// A collective or an exchange. One call may make several events.
        Collective = 3,
        /// A host sync.
        HostSync = 4,
        /// A move down, or with no bytes a wait for a token.
        MoveDown = 5,
        /// A move up.
        MoveUp = 6,
        /// The end of the kernel, with its wait for the other cores.
        End = 7,
    }
}

/// A stretch of time that a core spent in the runtime, communicating or waiting.
///
/// The time between events is work. Every event but a move is made by all cores in the same order,
/// and ends a superstep. The cores' clocks start at 0 as they leave a barrier at start-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    /// The call.
    pub kind: EventKind,
    /// The stream of a move, and otherwise 0.
    pub stream: u32,
    /// For a move, the size of the token. Otherwise, the bytes that this core has put, got or sent
    /// since the last such event.
    pub bytes: u32,
    /// The core's clock when the call began, modulo [`Event::CLOCK_PERIOD`].
    pub start: u32,
    /// The core's clock when it returned, likewise.
    pub end: u32,
}

impl Event {
    /// The cycles after which times repeat.
    pub const CLOCK_PERIOD: u64 = 1 << 31;

    /// The full cycle count of `time`, given the full count of the time before it on that core.
    pub const fn unwrap_time(time: u32, previous: u64) -> u64 {
        previous + (time as u64).wrapping_sub(previous) % Self::CLOCK_PERIOD
    }
}

/// One record from a core.
///
/// A core's records form one sequence of bytes, in which a record can be longer than the ring that
/// carries it. Append what arrives to a buffer, and [`parse`](Self::parse) from its front.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Record<'a> {
    /// Printed text. A line can come in several pieces, and a piece can hold several lines.
    Log(&'a [u8]),
    /// Part of the text that goes with a [`Failure`](crate::Failure).
    FailureText(&'a [u8]),
    /// A message for the host.
    Message {
        /// The tag, which is empty for a typed message.
        tag: &'a [u8],
        /// The payload.
        payload: &'a [u8],
    },
    /// A profile event.
    Event(Event),
    /// Not a record: the kernel has written over its ring or its runtime.
    Corrupt,
}

impl<'a> Record<'a> {
    /// The first record and the bytes after it, or `None` if it has not all arrived yet.
    pub fn parse(mut input: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let mut part = |bytes: u32| {
            let padded = (bytes as usize).checked_next_multiple_of(8)?;
            let (part, rest) = input.split_at_checked(padded)?;
            input = rest;
            Some(&part[..bytes as usize])
        };
        let RecordHeader { kind_and_detail, bytes } = bytemuck::pod_read_unaligned(part(8)?);
        let detail = kind_and_detail >> 4;
        let record = match RecordKind::from_code(kind_and_detail & 0xF) {
            Some(RecordKind::Log) => Self::Log(part(bytes)?),
            Some(RecordKind::FailureText) => Self::FailureText(part(bytes)?),
            Some(RecordKind::Message) => {
                Self::Message { tag: part(detail)?, payload: part(bytes)? }
            }
            Some(RecordKind::Event) => {
                let times: [u32; 2] = bytemuck::pod_read_unaligned(part(8)?);
                let [start, end] = times.map(|time| time % Event::CLOCK_PERIOD as u32);
                EventKind::from_code(detail & 0xF).map_or(Self::Corrupt, |kind| {
                    Self::Event(Event { kind, stream: detail >> 4, bytes, start, end })
                })
            }
            None => Self::Corrupt,
        };
        Some((record, input))
    }
}
