//! Where the time and the traffic went.

use std::collections::BTreeMap;

/// Totals since the last reset.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Every core of the machine, by rank.
    pub cores: Vec<CoreStatistics>,
    /// The mesh links that carried anything. Those east of the last column lead off the chip.
    pub links: Vec<LinkTraffic>,
    /// Bytes that cores read from DRAM, instructions included.
    pub off_chip_read_bytes: u64,
    /// Bytes that cores wrote to DRAM.
    pub off_chip_written_bytes: u64,
    /// The cycles in which at least one core waited for code from outside itself, by the address
    /// of that code. Waits that overlap count once, so the sum is a share of the run.
    pub external_fetch_cycles: BTreeMap<u32, u64>,
}

/// One core's totals: `cycles` is `instructions - dual_issues` plus all the stalls.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CoreStatistics {
    /// Instructions executed, those of polling loops included.
    pub instructions: u64,
    /// Cycles in which two instructions issued.
    pub dual_issues: u64,
    /// Cycles for which the core was started and not halted.
    pub cycles: u64,
    /// Cycles in which nothing issued, in the order of [`Stall::ALL`].
    pub stalls: Vec<(Stall, u64)>,
    /// Cycles by instruction address. Needs [`Options::statistics`](crate::Options::statistics).
    pub cycles_by_pc: BTreeMap<u32, u64>,
    /// When each channel was busy. Needs [`Options::statistics`](crate::Options::statistics).
    pub dma: [Vec<DmaInterval>; 2],
    /// The cycle in which each timer was first written, to relate its readings to these cycles.
    pub timer_started: [Option<u64>; 2],
}

/// A reason for a core to issue nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Stall {
    /// An operand was not ready.
    Register,
    /// The pipeline refilled after a jump or an interrupt.
    Branch,
    /// A byte or halfword was loaded.
    NarrowLoad,
    /// Loads and stores kept the fetch from its bank.
    Fetch,
    /// Traffic from the mesh kept a load or store from its bank.
    Bank,
    /// Code was fetched from outside the core.
    ExternalFetch,
    /// Data was loaded from outside the core.
    ExternalLoad,
    /// The mesh had no room for a request.
    Mesh,
    /// The core slept in IDLE.
    Idle,
}

impl Stall {
    /// Every cause.
    pub const ALL: [Stall; 9] = [
        Stall::Register,
        Stall::Branch,
        Stall::NarrowLoad,
        Stall::Fetch,
        Stall::Bank,
        Stall::ExternalFetch,
        Stall::ExternalLoad,
        Stall::Mesh,
        Stall::Idle,
    ];

    /// A few words for a table or a legend.
    pub fn name(self) -> &'static str {
        match self {
            Stall::Register => "register dependency",
            Stall::Branch => "taken branch",
            Stall::NarrowLoad => "narrow load",
            Stall::Fetch => "fetch bank conflict",
            Stall::Bank => "data bank conflict",
            Stall::ExternalFetch => "external fetch",
            Stall::ExternalLoad => "external load",
            Stall::Mesh => "mesh back-pressure",
            Stall::Idle => "idle",
        }
    }
}

/// A time for which a DMA channel was busy. In long runs neighbours are merged to bound memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DmaInterval {
    /// The cycle in which the channel was started.
    pub start: u64,
    /// The cycle in which it went idle.
    pub end: u64,
    /// `end - start`, less the gaps between merged intervals.
    pub busy_cycles: u64,
    /// Bytes moved.
    pub bytes: u64,
    /// Whether any of them came from DRAM or went there.
    pub off_chip: bool,
}

/// A side of a router.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Direction {
    /// Toward lower rows.
    North,
    /// Toward higher columns, and DRAM.
    East,
    /// Toward higher rows.
    South,
    /// Toward lower columns.
    West,
}

/// What left a core's router on one side, over all three networks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkTraffic {
    /// The rank of the core that the link leaves.
    pub core: usize,
    /// The side on which it leaves.
    pub direction: Direction,
    /// Transactions, read requests included.
    pub packets: u64,
    /// Bytes of data.
    pub bytes: u64,
}
