//! The whole chip, and the order in which things happen on it.
//!
//! Within a cycle, the mesh, DMA and timers act first and the cores then take turns by rank.
//! Nothing that a core does reaches another in the same cycle.

mod delivery;
mod dma;
mod host;
mod progress;
mod registers;
mod timers;
mod turn;
mod writer;

use std::collections::VecDeque;
use std::ops::Range;

use hyperstep_isa::map::{self, CoreId};
use hyperstep_isa::registers::interrupt;
use hyperstep_isa::{Size, Special};

use self::dma::Channel;
use self::progress::Progress;
use self::timers::Timers;
use crate::agenda::{Agenda, Event, NEVER, cycle_of, ticks};
use crate::chaos::Chaos;
use crate::dram::Dram;
use crate::fault::{Fault, FaultKind};
use crate::machine::Machine;
use crate::mesh::{Link, Mesh, OFF_CHIP};
use crate::node::{Node, Wait};
use crate::options::{Defect, Options};
use crate::statistics::Stall;
use crate::stop::Stop;

/// A timer that is further off than this, about two seconds, does not count as progress:
/// runtimes keep one going to extend the clock, and a deadlock would otherwise never show.
const TIMER_HORIZON: u64 = 1 << 30;

/// What a global address names.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Memory { core: usize },
    Register { core: usize },
    Dram,
}

impl Place {
    fn node(self) -> u16 {
        match self {
            Place::Memory { core } | Place::Register { core } => core as u16,
            Place::Dram => OFF_CHIP,
        }
    }
}

/// What a run does once only the host can change anything.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnStall {
    Return,
    Wait,
}

/// Everything that a reset renews.
pub(crate) struct Chip {
    pub machine: Machine,
    pub options: Options,
    pub nodes: Vec<Node>,
    pub watched: Range<u32>,
    /// By core: its stores, and the items of its DMA, that have not landed.
    pub writes_in_flight: Vec<u64>,
    channels: Vec<[Channel; 2]>,
    timers: Vec<Timers>,
    mesh: Mesh,
    link: Link,
    agenda: Agenda,
    chaos: Option<Chaos>,
    /// By core: whether chaos is holding back its start.
    starting: Vec<bool>,
    progress: Progress,
    stops: VecDeque<Stop>,
    off_chip_read_bytes: u64,
    off_chip_written_bytes: u64,
}

impl Chip {
    pub fn new(machine: Machine, options: Options) -> Chip {
        let cores = machine.cores();
        let node = |rank| {
            let mut node = Node::new(machine.core_id(rank), options.chaos);
            node.observer.counts_cycles = options.statistics;
            node
        };
        let overtakes = options.defect == Some(Defect::WritesOvertake);
        let chaos_seed = options.chaos.or(overtakes.then_some(0));
        Chip {
            nodes: (0..cores).map(node).collect(),
            watched: 0..0,
            writes_in_flight: vec![0; cores],
            channels: (0..cores).map(|_| Default::default()).collect(),
            timers: (0..cores).map(|_| Timers::new()).collect(),
            mesh: Mesh::new(&machine),
            link: Link::new(machine.link(), machine.rows()),
            agenda: Agenda::new(),
            chaos: chaos_seed.map(|seed| Chaos::new(seed, !overtakes)),
            starting: vec![false; cores],
            progress: Progress::new(cores),
            stops: VecDeque::new(),
            off_chip_read_bytes: 0,
            off_chip_written_bytes: 0,
            machine,
            options,
        }
    }

    /// The first cycle whose instructions have yet to take effect.
    pub fn cycle(&self) -> u64 {
        cycle_of(self.agenda.now())
    }

    pub fn run(&mut self, dram: &mut Dram, budget: u64, on_stall: OnStall) -> Stop {
        let mut end = self.cycle().saturating_add(budget).min(NEVER / 8);
        // The host only ever sees the chip between cycles.
        let mut next_boundary = self.cycle();
        let mut cores = Vec::new();
        if on_stall == OnStall::Return {
            self.progress.ask_for_another_round();
        }
        loop {
            let tick = self.agenda.next_tick();
            let is_stalled =
                tick - self.agenda.now() > ticks(TIMER_HORIZON) || self.progress.is_proved_stuck();
            if is_stalled && on_stall == OnStall::Return && self.stops.is_empty() {
                self.stops.push_back(Stop::Stalled);
            }
            if !self.stops.is_empty() {
                end = next_boundary;
            }
            if tick >= ticks(end) {
                self.agenda.advance_to(ticks(end));
                let otherwise = if is_stalled { Stop::Stalled } else { Stop::Elapsed };
                return self.stops.pop_front().unwrap_or(otherwise);
            }
            self.agenda.advance_to(tick);
            while let Some(event) = self.agenda.take_event() {
                self.handle(event, dram);
            }
            self.agenda.take_turns(&mut cores);
            for core in cores.drain(..) {
                self.take_turn(core.into());
            }
            self.check_progress();
            next_boundary = tick / 2 + 1;
        }
    }

    #[inline]
    fn handle(&mut self, event: Event, dram: &mut Dram) {
        match event {
            Event::Output(index) => {
                if let Some(packet) = self.mesh.advance(index as usize, &mut self.agenda) {
                    self.arrive(packet, dram);
                }
            }
            Event::LinkSend => self.link.send(&mut self.mesh, &mut self.agenda),
            Event::LinkReply => self.link.deliver_reply(&mut self.mesh, &mut self.agenda),
            Event::DramAccess => {
                if let Some(packet) = self.link.take_arrival() {
                    self.arrive(packet, dram);
                }
            }
            Event::Dma { core, channel } => self.step_dma(core.into(), channel.into()),
            Event::Room { core } => {
                let (cycle, node) = (self.cycle(), &mut self.nodes[usize::from(core)]);
                if matches!(node.wait, Wait::Room) {
                    node.wait = Wait::Nothing;
                    node.cpu.pipeline.stall_until(Stall::Mesh, cycle);
                    self.give_turn(core.into(), cycle);
                }
            }
            Event::Alarm { core } => self.sound_alarm(core.into()),
            Event::Release { from, to } => {
                if let Some(packet) = self.chaos.as_mut().and_then(|chaos| chaos.release(from, to))
                {
                    self.land(packet, dram);
                }
            }
            Event::Start { core } => {
                if std::mem::take(&mut self.starting[usize::from(core)]) {
                    self.interrupt(core.into(), interrupt::SYNC);
                }
            }
            Event::InterruptAll { number } => {
                (0..self.nodes.len()).for_each(|core| self.interrupt(core, number.into()));
            }
            Event::Turn { .. } => unreachable!("turns have a list of their own"),
            Event::HaltAll => {
                for core in 0..self.nodes.len() {
                    self.catch_up(core);
                    self.nodes[core].saw_mbkpt = true;
                    if self.nodes[core].is_running() {
                        self.stops.push_back(Stop::Halted { core });
                    }
                    self.set_halted(core, true);
                }
            }
        }
    }

    #[inline]
    fn give_turn(&mut self, core: usize, cycle: u64) {
        if self.nodes[core].due != cycle {
            self.nodes[core].due = cycle;
            self.agenda.schedule_turn(cycle, core);
        }
    }

    /// Brings a core to the present, so that its state can be read or changed. In its own turn
    /// it is there already.
    fn catch_up(&mut self, core: usize) {
        let cycle = self.cycle();
        self.nodes[core].catch_up(cycle);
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
        node.halted = halted;
        self.progress.note_change();
    }

    /// Halts a core that is in the present.
    fn fault(&mut self, core: usize, pc: u32, kind: FaultKind) {
        self.set_halted(core, true);
        self.stops.push_back(Stop::Fault(Fault { core, pc, kind }));
    }

    fn has_defect(&self, defect: Defect) -> bool {
        self.options.defect == Some(defect)
    }

    #[inline]
    fn place(&self, address: u32) -> Option<Place> {
        if Dram::contains(address, 1) {
            return Some(Place::Dram);
        }
        let (core, offset) = (self.machine.rank(CoreId::of(address)?)?, map::offset(address));
        if offset < map::LOCAL_SIZE {
            return Some(Place::Memory { core });
        }
        let is_register =
            general_register(offset).is_some() || Special::from_offset(offset & !3).is_some();
        is_register.then_some(Place::Register { core })
    }
}

/// The number of the general register at an offset.
fn general_register(offset: u32) -> Option<usize> {
    let number = offset.checked_sub(map::REGISTERS)? / Size::Word.bytes();
    (number < 64).then_some(number as usize)
}
