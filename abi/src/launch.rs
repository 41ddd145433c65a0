//! What the host tells a core before it starts.

use crate::Round;
use bytemuck::{Pod, Zeroable};

/// A range of the chip's address space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Span {
    /// The first byte.
    pub address: u32,
    /// The length.
    pub bytes: u32,
}

/// A core's view of the run, in its local memory at [`LAUNCH_SYMBOL`](crate::LAUNCH_SYMBOL).
///
/// Start from [`Tables::launch`], which fills the first five fields.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Launch {
    /// This core's rank.
    pub pid: u32,
    /// The number of cores in the run.
    pub nprocs: u32,
    /// The local address of the barrier's [`Round`]s.
    pub rounds: u32,
    /// The local address of the [`Peer`] table.
    pub peers: u32,
    /// The first local byte after the [`Tables`].
    pub heap_start: u32,
    /// The address of this core's [`Mailbox`](crate::Mailbox).
    pub mailbox: u32,
    /// The signal word of the last request that the host has answered. Starts at 0.
    pub reply: u32,
    /// Not 0 if the core is to record [`Event`](crate::Event)s.
    pub profile: u32,
    /// The ring for this core's [`Record`](crate::Record)s. Its size is a power of two, at least 64.
    pub records: Span,
    /// The kernel's arguments, as plain bytes.
    pub arguments: Span,
    /// The address of the table of [`Stream`](crate::Stream)s, in order of id.
    pub streams: u32,
    /// The number of streams.
    pub stream_count: u32,
    /// The DRAM that all cores share for allocations and for buffers that spill. Its first 8 bytes
    /// are zero, unless it is empty.
    pub dram_heap: Span,
    /// The address of the first [`MessageHeader`] for this core, or 0.
    pub messages: u32,
    /// The size of a message tag in the first superstep.
    pub tag_bytes: u32,
    /// Cycles in a second.
    pub clock_hz: u32,
    /// On core 0, the lock of the DRAM heap. Starts at 0.
    pub dram_lock: u32,
    /// The address of an `f32` in DRAM, which the host keeps at the seconds since the start.
    pub host_clock: u32,
}

/// What a core keeps about each core, itself included.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Peer {
    /// The mesh id: the top 12 bits of that core's global addresses.
    pub id: u16,
    /// The last stamp that this core wrote to that one, to see its writes land.
    pub sent: u8,
    /// The last stamp that arrived from that core.
    pub received: u8,
}

/// The tables whose size depends on the run. They take the start of each core's free memory.
///
/// They hold the barrier's rounds, the peers, and the streams' locks, which are spread over the
/// cores because the chip's one atomic instruction does not work on DRAM.
#[derive(Clone, Copy, Debug)]
pub struct Tables<'a> {
    /// The value of [`HEAP_START_SYMBOL`](crate::HEAP_START_SYMBOL).
    pub heap_start: u32,
    /// The mesh id of each core, by rank. There is at least one.
    pub core_ids: &'a [u16],
    /// The number of streams.
    pub stream_count: u32,
}

impl Tables<'_> {
    /// The local address at which [`words`](Self::words) go.
    pub fn address(&self) -> u32 {
        self.heap_start.next_multiple_of(8)
    }

    /// The first local address after the tables. The host checks that this leaves a stack.
    pub fn end(&self) -> u32 {
        (self.locks() + 4 * self.stream_count.div_ceil(self.nprocs())).next_multiple_of(8)
    }

    /// The contents of the tables on core `pid`.
    pub fn words(&self, pid: u32) -> impl Iterator<Item = u32> {
        let rounds = (0..self.round_count()).map(move |round| {
            let partner = self.base((pid + (1 << round)) % self.nprocs());
            Round { partner: partner | self.round(round), ..Round::default() }
        });
        let rounds = rounds.chain([Round::default()]).flat_map(bytemuck::cast::<Round, [u32; 8]>);
        let peers = self.core_ids.iter().map(|&id| u32::from(id));
        let locks = (self.locks()..self.end()).step_by(4).map(|_| 0);
        rounds.chain(peers).chain(locks)
    }

    /// A launch block for core `pid` that knows of these tables, and is otherwise zero.
    pub fn launch(&self, pid: u32) -> Launch {
        Launch {
            pid,
            nprocs: self.nprocs(),
            rounds: self.address(),
            peers: self.peers(),
            heap_start: self.end(),
            stream_count: self.stream_count,
            ..Launch::default()
        }
    }

    /// The value for [`Stream::lock`](crate::Stream::lock).
    pub fn stream_lock(&self, stream: u32) -> u32 {
        self.base(stream % self.nprocs()) | (self.locks() + 4 * (stream / self.nprocs()))
    }

    fn nprocs(&self) -> u32 {
        self.core_ids.len() as u32
    }

    fn base(&self, pid: u32) -> u32 {
        u32::from(self.core_ids[pid as usize]) << 20
    }

    fn round_count(&self) -> u32 {
        self.nprocs().next_power_of_two().ilog2()
    }

    fn round(&self, index: u32) -> u32 {
        self.address() + index * size_of::<Round>() as u32
    }

    fn peers(&self) -> u32 {
        self.round(self.round_count() + 1)
    }

    fn locks(&self) -> u32 {
        self.peers() + self.nprocs() * size_of::<Peer>() as u32
    }
}

/// The start of a message to a core, from the host or from a core.
///
/// The tag follows, padded to a multiple of 8 bytes, and then the payload.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct MessageHeader {
    /// The address of the next message in the list, or 0.
    pub next: u32,
    /// The rank of the receiver.
    pub to: u16,
    /// The typed queue that it belongs to. The host and BSPlib's messages use 0.
    pub queue: u16,
    /// The size of the tag.
    pub tag_bytes: u32,
    /// The size of the payload.
    pub payload_bytes: u32,
}

impl MessageHeader {
    /// How far the payload lies from the start of the header.
    pub const fn payload_offset(&self) -> u32 {
        size_of::<Self>() as u32 + ((self.tag_bytes + 7) & !7)
    }
}
