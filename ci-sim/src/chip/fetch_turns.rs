//! Many cores that run from DRAM keep the link busy, but each of them is soon done with its line.
//! So they are served in turns, without events, for as long as nothing else happens on the chip.

use hyperstep_isa::pipeline::FETCH_LINE;

use super::Chip;
use crate::agenda::{Tick, cycle_of, ticks};
use crate::dram::Dram;
use crate::mesh::{OFF_CHIP, Packet};
use crate::node::Wait;
use crate::node::interpret::Exit;

/// What a core does once it has executed a line.
enum Sequel {
    Request {
        line: u32,
        sent: Tick,
    },
    /// Anything else, for which it needs a turn in this cycle.
    Turn {
        cycle: u64,
    },
}

/// A request that has the mesh to itself, and is kept out of it in the hope that it stays so.
/// Meanwhile the chip's clock stands at the tick at which it was sent.
#[derive(Clone, Copy)]
struct Held {
    core: usize,
    line: u32,
    reaches_link: Tick,
}

impl Chip {
    /// Serves the lines of code that come back from DRAM, from the one that is due now. This may
    /// move the clock, and leave a reply due.
    #[inline(never)]
    pub(super) fn fetch_in_turns(&mut self, mut slot: u32, end: Tick, dram: &mut Dram) {
        let (mut now, mut held) = (self.agenda.now(), None);
        let mut quiet_until = self.agenda.next_tick_on_chip().min(end);
        while let Some(core) = self.mesh.fetcher(slot)
            && let Some(sequel) = self.serve_line((core, slot), now..quiet_until, dram)
        {
            match sequel {
                Sequel::Request { line, sent } => {
                    self.send_reads_until(sent, &mut held);
                    self.release(held.take());
                    self.agenda.advance_to(sent);
                    held = self.hold_or_send(core, line);
                    now = sent;
                }
                Sequel::Turn { cycle } => {
                    self.release(held.take());
                    self.agenda.advance_to(now);
                    self.give_turn(core, cycle);
                }
            }
            if held.is_none() {
                quiet_until = self.agenda.next_tick_on_chip().min(end);
            }
            let Some(reply) = self.link.next_reply_before(quiet_until) else { break };
            (now, slot) = reply;
            self.send_reads_until(now - 1, &mut held);
        }
        self.release(held);
        self.agenda.advance_to(now);
    }

    /// Takes a line that reaches the chip as `quiet` starts all the way to its core, and lets that
    /// execute. It does so only if nothing can come in between.
    #[inline(always)]
    fn serve_line(
        &mut self,
        (core, slot): (usize, u32),
        quiet: std::ops::Range<Tick>,
        dram: &mut Dram,
    ) -> Option<Sequel> {
        if self.link.reads_in_flight() == 1 {
            // The core may be alone, which is quicker still.
            return None;
        }
        let (now, node) = (quiet.start, &self.nodes[core]);
        let horizon = quiet.end.min(self.link.quiet_until(now));
        let returned = now + self.mesh.clear_way_from_link(core, now)?;
        let cycle = cycle_of(returned);
        let is_undisturbed = matches!(node.wait, Wait::Fetch)
            && node.is_running()
            && !node.is_in_debt()
            && !node.may_be_interrupted();
        if ticks(cycle) >= horizon || !is_undisturbed || !self.stops.is_empty() {
            return None;
        }
        let (line, code) = self.link.take_fetch(slot, &mut self.mesh, now, dram);
        self.mesh.record_fetched_line(core, returned);
        self.finish_fetch(core, line, code, cycle + self.machine.mesh().load_return_cycles);
        let node = &mut self.nodes[core];
        node.wait = Wait::Nothing;
        self.progress.sample(core, node);
        let exit = node.run_far_code(horizon / 2, &mut self.engine);
        let sent = ticks(node.cpu.next_cycle());
        Some(match exit {
            Exit::Fetch { line } if sent < horizon && Dram::contains(line, FETCH_LINE as usize) => {
                Sequel::Request { line, sent }
            }
            _ => Sequel::Turn { cycle },
        })
    }

    /// Lets the link send the requests that it can up to the tick `last`.
    #[inline(always)]
    fn send_reads_until(&mut self, last: Tick, held: &mut Option<Held>) {
        let Some(Held { core, line, reaches_link }) = *held else {
            return self.link.send_reads_until(last, &mut self.mesh, &mut self.agenda);
        };
        let leaves = reaches_link.max(self.mesh.reads_can_leave_at());
        if leaves <= last {
            let node = &mut self.nodes[core];
            let request = Packet { pc: node.cpu.state.pc, ..Packet::fetch(core, OFF_CHIP, line) };
            self.link.read_directly(request, &mut self.mesh, (reaches_link, leaves));
            (node.wait, *held) = (Wait::Fetch, None);
        }
    }

    #[inline(always)]
    fn hold_or_send(&mut self, core: usize, line: u32) -> Option<Held> {
        let now = self.agenda.now();
        let way = self.mesh.clear_way_to_link(core, now);
        if way.is_none() {
            self.send_request(core, line);
        }
        way.map(|(out, _)| Held { core, line, reaches_link: now + out })
    }

    /// Puts a held request on the mesh after all.
    #[inline(always)]
    fn release(&mut self, held: Option<Held>) {
        if let Some(Held { core, line, .. }) = held {
            self.send_request(core, line);
        }
    }

    #[cold]
    fn send_request(&mut self, core: usize, line: u32) {
        self.request_line(core, OFF_CHIP, line);
        if self.nodes[core].can_act() {
            self.give_turn(core, self.cycle());
        }
    }
}
