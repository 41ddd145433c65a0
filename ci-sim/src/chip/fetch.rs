//! Code from outside the core, a line at a time.

use hyperstep_isa::Size;
use hyperstep_isa::pipeline::FETCH_LINE;

use super::Chip;
use super::atlas::Place;
use crate::agenda::{Tick, cycle_of, ticks};
use crate::dram::Dram;
use crate::fault::FaultKind;
use crate::mesh::{OFF_CHIP, Packet};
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
    pub(super) fn request_line(&mut self, core: usize, from: u16, line: u32) {
        if self.try_send(Packet::fetch(core, from, line)) {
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
        let request = Packet::fetch(core, OFF_CHIP, line);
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
