//! The order in which things happen on the chip.
//!
//! Within a tick come the rare signals, the link, the routers, DMA, and last the cores by rank.
//! Nothing that a core does reaches another in the same cycle.

use hyperstep_isa::registers::{config, interrupt};

use super::{Chip, TIMER_HORIZON};
use crate::agenda::{Event, NEVER, Signal, Tick, ticks};
use crate::dram::Dram;
use crate::fault::FaultKind;
use crate::mesh::Mesh;
use crate::node::Wait;
use crate::statistics::Stall;
use crate::stop::Stop;

/// What a run does once only the host can change anything.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnStall {
    Return,
    Wait,
}

impl Chip {
    pub fn run(&mut self, dram: &mut Dram, budget: u64, on_stall: OnStall) -> Stop {
        let mut end = self.cycle().saturating_add(budget).min(NEVER / 8);
        if on_stall == OnStall::Return {
            self.progress.ask_for_another_round();
        }
        // The host only ever sees the chip between cycles.
        let mut next_boundary = self.cycle();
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
                self.link.answer_reads(ticks(end), &mut self.mesh, dram);
                let otherwise = if is_stalled { Stop::Stalled } else { Stop::Elapsed };
                return self.stops.pop_front().unwrap_or(otherwise);
            }
            self.play_ticks(tick, ticks(end.min(self.progress.round_end())), dram);
            self.check_progress();
            next_boundary = self.agenda.now() / 2 + 1;
        }
    }

    /// Plays `tick`, and those after it up to `end` or until there is something to tell the host.
    #[inline(never)]
    fn play_ticks(&mut self, mut tick: Tick, end: Tick, dram: &mut Dram) {
        loop {
            self.agenda.advance_to(tick);
            if self.agenda.has_more_than_events() {
                while let Some(signal) = self.agenda.take_signal() {
                    self.obey(signal, dram);
                }
                if self.agenda.link_due() == tick {
                    self.work_link(end, dram);
                }
            }
            if !self.agenda.hops().is_empty() {
                self.mesh.forward_listed(&mut self.agenda);
            }
            while let Some(event) = self.agenda.take_event() {
                self.handle(event, end, dram);
            }
            tick = self.agenda.next_tick();
            if tick >= end || !self.stops.is_empty() {
                return;
            }
        }
    }

    #[inline(never)]
    fn work_link(&mut self, end: Tick, dram: &mut Dram) {
        if let Some(ticket) = self.link.take_write(self.agenda.now()) {
            self.arrive_at_dram(ticket, dram);
        }
        let mut reply = self.link.reply_due(self.agenda.now());
        if let Some(slot) = reply.filter(|&slot| self.mesh.fetcher(slot).is_some()) {
            self.fetch_in_turns(slot, end, dram);
            reply = self.link.reply_due(self.agenda.now());
        }
        if let Some(slot) = reply {
            self.link.deliver_reply(slot, &mut self.mesh, &mut self.agenda, dram);
        }
        if let Some(ticket) = self.link.send(&mut self.mesh, &mut self.agenda) {
            let packet = *self.mesh.inspect(ticket);
            self.fault_of(packet, FaultKind::SameAddressBurst { address: packet.address });
        }
        self.agenda.set_link_due(self.link.due(&self.mesh));
    }

    #[inline(always)]
    fn handle(&mut self, event: Event, end: Tick, dram: &mut Dram) {
        match event {
            Event::Output(index) if Mesh::is_local(index) => self.deliver(index, dram),
            Event::Output(index) => {
                self.agenda.hops().push(index as u16);
                self.mesh.forward_listed(&mut self.agenda);
            }
            Event::Dma { core, channel } => self.serve_dma(core, channel),
            Event::Room { core } => {
                let (cycle, node) = (self.cycle(), &mut self.nodes[core]);
                if matches!(node.wait, Wait::Room) {
                    node.wait = Wait::Nothing;
                    node.cpu.pipeline.stall_until(Stall::Mesh, cycle);
                    self.give_turn(core, cycle);
                }
            }
            Event::Turn { core } => self.take_turn(core, end, dram),
        }
    }

    #[inline(never)]
    fn obey(&mut self, signal: Signal, dram: &mut Dram) {
        match signal {
            Signal::Alarm { core } => self.sound_alarm(core.into()),
            Signal::Release { from, to } => _ = self.release_write(from, to, dram),
            Signal::Start { core } => {
                if std::mem::take(&mut self.starting[usize::from(core)]) {
                    self.interrupt(core.into(), interrupt::SYNC);
                }
            }
            Signal::InterruptAll { number } => {
                (0..self.nodes.len()).for_each(|core| self.interrupt(core, number.into()));
            }
            Signal::Breakpoint => (0..self.nodes.len()).for_each(|core| self.hear_mbkpt(core)),
            Signal::LateMode { core, mode } => {
                self.catch_up(core.into());
                let state = &mut self.nodes[usize::from(core)].cpu.state;
                state.config = state.config & !config::ARITHMODE | mode;
            }
        }
    }

    fn hear_mbkpt(&mut self, core: usize) {
        if self.nodes[core].cpu.state.config & config::OBEY_MBKPT == 0 {
            return;
        }
        self.catch_up(core);
        self.nodes[core].saw_mbkpt = true;
        if self.nodes[core].is_running() {
            self.stops.push_back(Stop::Halted { core });
        }
        self.set_halted(core, true);
    }
}
