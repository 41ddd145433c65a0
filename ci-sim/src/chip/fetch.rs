//! Code from outside the core, a line at a time.

use hyperstep_isa::Size;
use hyperstep_isa::pipeline::FETCH_LINE;

use super::Chip;
use super::atlas::Place;
use crate::agenda::{Tick, cycle_of, ticks};
use crate::dram::Dram;
use crate::fault::FaultKind;
use crate::mesh::{OFF_CHIP, Packet, Purpose};
use crate::node::Wait;
use crate::node::interpret::Exit;
use crate::statistics::Stall;

impl Chip {
    #[inline(never)]
    pub(super) fn fetch(&mut self, core: usize, line: u32) -> Result<(), FaultKind> {
        let pc = self.nodes[core].cpu.state.pc;
        let Some(place @ (Place::Memory { .. } | Place::Dram)) = self.atlas.place(line) else {
            return Err(FaultKind::BadJump { address: pc });
        };
        self.request_line(core, place.node(), line);
        Ok(())
    }

    #[inline(always)]
    fn request_line(&mut self, core: usize, from: u16, line: u32) {
        const { assert!(FETCH_LINE == Size::Double.bytes()) };
        if self.try_send(Packet::request(core, from, line, Size::Double, Purpose::Fetch)) {
            self.nodes[core].wait = Wait::Fetch;
        }
    }

    /// Gives a core the line that it waits for, with which it goes on in the cycle `resume`.
    #[inline(always)]
    pub(super) fn finish_fetch(&mut self, core: usize, line: u32, code: u64, resume: u64) {
        let (node, parity) = (&mut self.nodes[core], (line / FETCH_LINE % 2) as usize);
        node.cpu.far_lines[parity] = line;
        node.latches.far_code[parity] = code;
        self.fetch_times.add(node.cpu.state.pc, node.cpu.next_cycle(), resume);
        node.cpu.pipeline.stall_until(Stall::ExternalFetch, resume);
    }

    /// Serves the lines of code that come back from DRAM, from the one that is due now, for as long as
    /// nothing else happens on the chip. This may move the clock, and leave a reply due.
    ///
    /// Many cores that run from DRAM keep the link busy, but each of them is soon done.
    #[inline(never)]
    pub(super) fn fetch_in_turns(&mut self, mut slot: u32, end: Tick, dram: &mut Dram) {
        while let Some(core) = self.mesh.fetcher(slot)
            && self.fetch_in_turn((core, slot), end, dram)
            && let Some((due, next)) =
                self.link.next_reply_before(self.agenda.next_tick_on_chip().min(end))
        {
            self.link.send_reads_until(due - 1, &mut self.mesh, &mut self.agenda);
            self.agenda.advance_to(due);
            slot = next;
        }
    }

    /// Takes a line all the way to its core, lets that execute, and sends its next request. Says
    /// whether it did, which it does only if nothing can come in between.
    #[inline(always)]
    fn fetch_in_turn(&mut self, (core, slot): (usize, u32), end: Tick, dram: &mut Dram) -> bool {
        let now = self.agenda.now();
        if self.link.reads_in_flight() == 1 {
            // The core may be alone, which is quicker still.
            return false;
        }
        let horizon = self.agenda.next_tick_on_chip().min(self.link.quiet_until(now)).min(end);
        let (Some(back), node) = (self.mesh.clear_way_from_link(core, now), &self.nodes[core])
        else {
            return false;
        };
        let arrival = cycle_of(now + back);
        let is_undisturbed = matches!(node.wait, Wait::Fetch)
            && node.is_running()
            && !node.is_in_debt()
            && !node.may_be_interrupted();
        if ticks(arrival) >= horizon || !is_undisturbed || !self.stops.is_empty() {
            return false;
        }
        let (line, code) = self.link.take_fetch(slot, &mut self.mesh, now, dram);
        self.mesh.record_fetched_line(core, now + back);
        self.finish_fetch(core, line, code, arrival + self.machine.mesh().load_return_cycles);
        let node = &mut self.nodes[core];
        node.wait = Wait::Nothing;
        self.progress.sample(core, node);
        let exit = node.run_far_code(horizon / 2, &mut self.engine);
        let sent = ticks(node.cpu.next_cycle());
        match exit {
            Exit::Fetch { line } if sent < horizon && Dram::contains(line, FETCH_LINE as usize) => {
                self.link.send_reads_until(sent, &mut self.mesh, &mut self.agenda);
                self.agenda.advance_to(sent);
                self.request_line(core, OFF_CHIP, line);
                if self.nodes[core].can_act() {
                    self.give_turn(core, cycle_of(sent));
                }
            }
            _ => self.give_turn(core, arrival),
        }
        true
    }

    /// Lets a core fetch from DRAM and execute, trip after trip, for as long as nothing else is due
    /// on the chip and the run has not reached `end`. Says whether it did, and so moved the clock.
    #[inline(never)]
    pub(super) fn fetch_alone(
        &mut self,
        core: usize,
        mut line: u32,
        end: Tick,
        dram: &mut Dram,
    ) -> bool {
        if !self.agenda.finish_tick() || !self.stops.is_empty() || self.nodes[core].is_in_debt() {
            return false;
        }
        let (mut sent, horizon) = (self.agenda.now(), self.agenda.next_tick().min(end));
        let (mut trips, mut last_trip) = (0, (0, 0));
        let request = Packet::request(core, OFF_CHIP, line, Size::Double, Purpose::Fetch);
        while Dram::contains(line, FETCH_LINE as usize)
            && let Some((out, back)) = self.mesh.clear_way_to_link(core, sent)
            && let Some(longest) = self.link.longest_lone_read(sent + out)
            && sent + out + longest + back + ticks(1) < horizon
        {
            let returned = self.link.read_alone(&request, &mut self.mesh, sent + out) + back;
            self.mesh.note_round_trip(sent + out, returned);
            (trips, last_trip) = (trips + 1, (sent + out, returned));

            let resume = cycle_of(returned) + self.machine.mesh().load_return_cycles;
            self.finish_fetch(core, line, dram.load(line, Size::Double), resume);
            let node = &mut self.nodes[core];
            self.progress.sample(core, node);
            let Exit::Fetch { line: next } = node.run_far_code(horizon / 2, &mut self.engine)
            else {
                break;
            };
            (line, sent) = (next, ticks(node.cpu.next_cycle()));
        }
        if trips > 0 {
            let (left, returned) = last_trip;
            self.mesh.record_round_trips(core, left, returned, trips);
            self.agenda.advance_to(ticks(cycle_of(returned)));
        }
        trips > 0
    }
}
