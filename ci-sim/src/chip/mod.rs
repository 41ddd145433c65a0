//! The whole chip: its cores, their DMA channels and timers, the mesh and the link.

mod access;
mod atlas;
mod channel;
mod debug;
mod delivery;
mod dma;
mod fetch;
mod fetch_times;
mod fetch_turns;
mod host;
mod progress;
mod registers;
mod run;
mod steady;
mod timers;
mod turn;
mod writer;

use std::collections::VecDeque;
use std::ops::Range;

use self::atlas::Atlas;
use self::channel::Channel;
use self::fetch_times::FetchTimes;
use self::progress::Progress;
pub(crate) use self::run::OnStall;
use self::timers::Timers;
use crate::agenda::{Agenda, Event, cycle_of, ticks};
use crate::chaos::Chaos;
use crate::fault::{Fault, FaultKind};
use crate::host_cache::collect_in_huge_pages;
use crate::machine::Machine;
use crate::mesh::{Link, Mesh, Packet};
use crate::node::Node;
use crate::node::engine::Engine;
use crate::node::observer::Observer;
use crate::options::{Defect, Options};
use crate::probe::Hit;
use crate::stop::Stop;

/// A timer that is further off than this, about two seconds, does not count as progress:
/// runtimes keep one going to extend the clock, and a deadlock would otherwise never show.
const TIMER_HORIZON: u64 = 1 << 30;

/// Everything that a reset renews.
pub(crate) struct Chip {
    pub machine: Machine,
    pub options: Options,
    pub nodes: Vec<Node>,
    pub watched: Range<u32>,
    /// By core: its stores, and the items of its DMA, that have not landed.
    pub writes_in_flight: Vec<u64>,
    atlas: Atlas,
    channels: Vec<[Channel; 2]>,
    timers: Vec<Timers>,
    engine: Engine,
    mesh: Mesh,
    link: Link,
    agenda: Agenda,
    chaos: Option<Chaos>,
    /// By core: whether chaos is holding back its start.
    starting: Vec<bool>,
    progress: Progress,
    stops: VecDeque<Stop>,
    off_chip_written_bytes: u64,
    fetch_times: FetchTimes,
    /// The memory whose writes are noted, and those of them that crossed the mesh.
    probed: Vec<Range<u32>>,
    hits: Vec<Hit>,
}

impl Chip {
    pub fn new(machine: Machine, options: Options) -> Chip {
        let cores = machine.cores();
        let node = |rank| {
            let mut node = Node::new(machine.core_id(rank), options.chaos);
            node.observer = Observer::new(options.statistics);
            node.latches.defect = options.defect;
            node
        };
        let mut mesh = Mesh::new(&machine);
        let mut agenda = Agenda::new(mesh.outputs(), cores);
        if options.lockstep {
            mesh.close_express(&mut agenda);
        }
        let overtakes = options.defect == Some(Defect::WritesOvertake);
        let chaos_seed = options.chaos.or(overtakes.then_some(0));
        Chip {
            nodes: collect_in_huge_pages((0..cores).map(node)),
            watched: 0..0,
            writes_in_flight: vec![0; cores],
            atlas: Atlas::new(&machine),
            channels: (0..cores).map(|_| Default::default()).collect(),
            timers: (0..cores).map(|_| Timers::new()).collect(),
            link: Link::new(machine.link()),
            agenda,
            mesh,
            engine: Engine::new(options),
            chaos: chaos_seed.map(|seed| Chaos::new(seed, !overtakes)),
            starting: vec![false; cores],
            progress: Progress::new(cores),
            stops: VecDeque::new(),
            off_chip_written_bytes: 0,
            fetch_times: FetchTimes::new(),
            probed: Vec::new(),
            hits: Vec::new(),
            machine,
            options,
        }
    }

    /// The first cycle whose instructions have yet to take effect.
    pub fn cycle(&self) -> u64 {
        cycle_of(self.agenda.now())
    }

    #[inline]
    fn give_turn(&mut self, core: usize, cycle: u64) {
        if self.nodes[core].due != cycle {
            self.nodes[core].due = cycle;
            self.agenda.schedule(ticks(cycle), Event::Turn { core });
        }
    }

    /// Brings a core to the present, so that its state can be read or changed. In its own turn
    /// it is there already.
    #[inline(never)]
    fn catch_up(&mut self, core: usize) {
        let cycle = self.cycle();
        self.nodes[core].catch_up(cycle, &mut self.engine);
        self.give_turn(core, cycle);
    }

    fn interrupt(&mut self, core: usize, number: u32) {
        self.catch_up(core);
        let node = &mut self.nodes[core];
        node.latches.ilat |= u32::from(!node.in_reset) << number;
    }

    fn set_halted(&mut self, core: usize, halted: bool) {
        let (cycle, node) = (self.cycle(), &mut self.nodes[core]);
        if !node.is_running() {
            node.rest_until(cycle);
        }
        self.change_controls(core, |node| node.halted = halted);
        self.progress.note_change();
    }

    /// Changes what the timers count or whether they and the DMA channels run, from now on.
    fn change_controls(&mut self, core: usize, change: impl FnOnce(&mut Node)) {
        let (values, was_paused) = (self.read_timers(core), self.nodes[core].is_paused());
        change(&mut self.nodes[core]);
        self.restart_timers(core, values);
        if self.nodes[core].is_paused() != was_paused {
            self.dma_pause_changed(core);
        }
    }

    /// Halts the core that started a transaction, wherever it has got to since.
    #[cold]
    fn fault_of(&mut self, packet: Packet, kind: FaultKind) {
        self.catch_up(packet.origin.into());
        self.fault(packet.origin.into(), packet.pc, kind);
    }

    /// Halts a core that is in the present.
    fn fault(&mut self, core: usize, pc: u32, kind: FaultKind) {
        self.set_halted(core, true);
        self.stops.push_back(Stop::Fault(Fault { core, pc, kind }));
    }

    fn has_defect(&self, defect: Defect) -> bool {
        self.options.defect == Some(defect)
    }
}
