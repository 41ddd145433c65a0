//! The tables that the host writes into each core's memory.

use crate::{Launch, Peer, Round, VERSION, WideRound};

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

/// These methods give the tables of the current [`VERSION`].
impl<'a> Tables<'a> {
    /// The tables for an image of any version.
    pub fn for_version(self, version: u32) -> VersionedTables<'a> {
        VersionedTables { tables: self, wide: version > 1 }
    }

    /// The local address at which [`words`](Self::words) go.
    pub fn address(&self) -> u32 {
        self.heap_start.next_multiple_of(8)
    }

    /// The first local address after the tables. The host checks that this leaves a stack.
    pub fn end(&self) -> u32 {
        self.for_version(VERSION).end()
    }

    /// The contents of the tables on core `pid`.
    pub fn words(&self, pid: u32) -> impl Iterator<Item = u32> {
        self.for_version(VERSION).words(pid)
    }

    /// A launch block for core `pid` that knows of these tables, and is otherwise zero.
    pub fn launch(&self, pid: u32) -> Launch {
        self.for_version(VERSION).launch(pid)
    }

    /// The value for [`Stream::lock`](crate::Stream::lock).
    pub fn stream_lock(&self, stream: u32) -> u32 {
        self.for_version(VERSION).stream_lock(stream)
    }
}

/// [`Tables`] as one version of the protocol lays them out.
#[derive(Clone, Copy, Debug)]
pub struct VersionedTables<'a> {
    tables: Tables<'a>,
    /// Whether the rounds are [`WideRound`]s.
    wide: bool,
}

const WIDTH: u32 = WideRound::WIDTH as u32;

impl VersionedTables<'_> {
    /// See [`Tables::address`].
    pub fn address(self) -> u32 {
        self.tables.address()
    }

    /// See [`Tables::end`].
    pub fn end(self) -> u32 {
        (self.locks() + 4 * self.tables.stream_count.div_ceil(self.nprocs())).next_multiple_of(8)
    }

    /// See [`Tables::words`].
    pub fn words(self, pid: u32) -> impl Iterator<Item = u32> {
        let zeros = |from: u32, to: u32| (from..to).step_by(4).map(|_| 0);
        let rounds = (0..self.round_count()).flat_map(move |index| {
            let words = self.round_words(pid, index).into_iter().chain(core::iter::repeat(0));
            words.take(self.round_bytes(index) as usize / 4)
        });
        let peers = self.tables.core_ids.iter().map(|&id| u32::from(id));
        let roll_call = zeros(self.address(), self.round(0));
        roll_call.chain(rounds).chain(peers).chain(zeros(self.locks(), self.end()))
    }

    /// See [`Tables::launch`].
    pub fn launch(self, pid: u32) -> Launch {
        Launch {
            pid,
            nprocs: self.nprocs(),
            rounds: self.round(0),
            peers: self.peers(),
            heap_start: self.end(),
            stream_count: self.tables.stream_count,
            ..Launch::default()
        }
    }

    /// See [`Tables::stream_lock`].
    pub fn stream_lock(self, stream: u32) -> u32 {
        self.base(stream) | (self.locks() + 4 * (stream / self.nprocs()))
    }

    fn nprocs(self) -> u32 {
        self.tables.core_ids.len() as u32
    }

    /// The top bits of the addresses of a core, whose rank wraps round.
    fn base(self, pid: u32) -> u32 {
        u32::from(self.tables.core_ids[(pid % self.nprocs()) as usize]) << 20
    }

    /// In version 1, an empty round ends the list.
    fn round_count(self) -> u32 {
        let doublings = self.nprocs().next_power_of_two().ilog2();
        if self.wide { doublings.div_ceil(WIDTH.ilog2()).max(1) } else { doublings + 1 }
    }

    fn partners(self, index: u32) -> u32 {
        self.nprocs().div_ceil(WIDTH.pow(index)).min(WIDTH)
    }

    /// The start of a round's words. The rest are 0.
    fn round_words(self, pid: u32, index: u32) -> [u32; size_of::<WideRound>() / 4] {
        let is_last = index + 1 == self.round_count();
        let mut words = [0; _];
        if self.wide {
            let next = if is_last { 0 } else { self.round(index + 1) };
            let mut round =
                WideRound { partners: self.partners(index), next, ..Default::default() };
            for j in 1..round.partners {
                round.bases[j as usize] = self.base(pid + j * WIDTH.pow(index));
            }
            round.targets = core::array::from_fn(|j| round.bases[j] + j as u32);
            words = bytemuck::cast(round);
        } else if !is_last {
            let partner = self.base(pid + (1 << index)) | self.round(index);
            let round: [u32; 8] = bytemuck::cast(Round { partner, ..Round::default() });
            words[..round.len()].copy_from_slice(&round);
        }
        words
    }

    fn round_bytes(self, index: u32) -> u32 {
        match (self.wide, index) {
            (false, _) => size_of::<Round>() as u32,
            (true, 0) => size_of::<WideRound>() as u32,
            _ => {
                size_of::<WideRound>() as u32 + self.partners(index) * WideRound::CELL_BYTES as u32
            }
        }
    }

    fn round(self, index: u32) -> u32 {
        let most = WideRound::ROLL_CALL_CORES as u32;
        let has_roll_call = self.wide && (WIDTH + 1..=most).contains(&self.nprocs());
        let first = self.address() + if has_roll_call { 2 * most } else { 0 };
        first + (0..index).map(|earlier| self.round_bytes(earlier)).sum::<u32>()
    }

    fn peers(self) -> u32 {
        self.round(self.round_count())
    }

    fn locks(self) -> u32 {
        self.peers() + self.nprocs() * size_of::<Peer>() as u32
    }
}
