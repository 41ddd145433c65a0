//! Where packets queue for the off-chip link, the room that one leaves runs back along its row.
//!
//! Only two sides of a router lead east. If each has a packet waiting, or cannot get one in time,
//! nothing can change which of them gets that room. So those hops are made at once, ahead of the
//! clock, with their own times.

use super::Mesh;
use super::ports::{DEPTH, Port};
use super::route::{LOCAL, WEST};
use crate::agenda::{Agenda, Tick, ticks};

const LOCAL_BIT: u8 = 1 << LOCAL;
const WEST_BIT: u8 = 1 << WEST;
const BOTH: u8 = LOCAL_BIT | WEST_BIT;

impl Mesh {
    /// Takes the first packet from the buffer at the end of a row, and refills that if it was full.
    #[inline(always)]
    pub(super) fn pop_at_edge<const READS: bool>(&mut self, exit: usize, agenda: &mut Agenda) {
        if self.ports[exit].buffer.len() < DEPTH || !self.events.is_empty() {
            return self.pop(exit, agenda);
        }
        let (now, hop) = (agenda.now(), self.profile.hop_half_cycles);
        let (mut output, mut at) = (exit, now);
        self.ports[exit].buffer.pop(now + hop, now + ticks(1));
        self.announce(exit, agenda);
        loop {
            let port = &mut self.ports[output];
            if port.is_local {
                return self.tell_senders(output, at + hop, agenda);
            }
            at = port.free_at.max(at + hop);
            port.open_at = at;
            let Some((side_bit, input)) = self.sure_winner::<READS>(output, (now, at)) else {
                if self.ports[output].wanted_by != 0 {
                    agenda.schedule_hop(at, output);
                }
                return;
            };
            let ticket = self.ports[input].buffer.first();
            let port = &mut self.ports[output];
            port.buffer.push(ticket, at + hop);
            port.free_at = port.occupy(side_bit, ticket, at);
            port.open_at = port.buffer.room_at();
            let buffer = &mut self.ports[input].buffer;
            buffer.pop(at + hop, at + ticks(1));
            // A packet that goes the same way waits for the same output, which is full again.
            if buffer.first().destination() != ticket.destination() {
                self.ports[output].wanted_by ^= side_bit;
                self.announce(input, agenda);
            }
            output = input;
        }
    }

    /// The side that will win an output at a tick, and its port, if that is sure and its buffer full.
    #[inline(always)]
    fn sure_winner<const READS: bool>(
        &mut self,
        output: usize,
        (now, at): (Tick, Tick),
    ) -> Option<(u8, usize)> {
        let port = &self.ports[output];
        // An output is never more than one packet ahead of the clock.
        if port.is_ahead_of(now) {
            return None;
        }
        let (own, west) = (port.input(LOCAL_BIT), port.input(WEST_BIT));
        let buffer = |input: usize| &self.ports[input].buffer;
        let is_sure = |input| buffer(input).len() == DEPTH && buffer(input).ready_at() <= at;
        match port.wanted_by {
            LOCAL_BIT => (port.is_westernmost && is_sure(own)).then_some((LOCAL_BIT, own)),
            WEST_BIT => {
                let too_soon_for_own = at < now + ticks(self.profile.entry_cycles);
                (too_soon_for_own && buffer(own).len() == 0 && is_sure(west))
                    .then_some((WEST_BIT, west))
            }
            BOTH if is_sure(own) && is_sure(west) => {
                let mut impatient = 0;
                if READS {
                    impatient = self.ports[own].buffer.lose(LOCAL_BIT.into())
                        | self.ports[west].buffer.lose(WEST_BIT.into());
                }
                let side_bit = self.choose::<READS>(output, BOTH.into(), impatient, at);
                Some((side_bit, if side_bit == LOCAL_BIT { own } else { west }))
            }
            _ => None,
        }
    }
}

impl Port {
    /// Whether it has already passed a packet that leaves it at this tick or later.
    #[inline(always)]
    pub(super) fn is_ahead_of(&self, tick: Tick) -> bool {
        !self.is_local && self.free_at >= tick + u64::from(self.interval)
    }
}
