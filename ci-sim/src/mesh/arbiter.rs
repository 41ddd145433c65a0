//! Which of several waiting packets gets a router's output. Sides are given by their bits.

use super::ports::{Buffer, NODE_STRIDE, Sender};
use super::route::SIDES;
use super::{Mesh, Network};
use crate::agenda::{Agenda, NEVER, Tick, ticks};

/// A read that lost this often in a row wins next, so that none can starve for ever.
const PATIENCE: u8 = 16;

/// The first of `sides`, counting round from `start`.
#[inline(always)]
fn first_from(sides: u32, start: u32) -> u8 {
    let later = sides & start.wrapping_neg();
    let sides = if later != 0 { later } else { sides };
    (sides & sides.wrapping_neg()) as u8
}

impl Mesh {
    /// The side whose packet an output passes now, and that side's port. If there is none, the
    /// output will be woken in time. One that `answers` leads reads to its own node.
    #[inline(always)]
    pub(super) fn winner(
        &mut self,
        output: usize,
        answers: bool,
        agenda: &mut Agenda,
    ) -> Option<(u8, usize)> {
        let (now, port) = (agenda.now(), &self.ports[output]);
        let wanted_by = port.wanted_by;
        if wanted_by == 0 || port.open_at > now {
            return None;
        }
        if wanted_by & (wanted_by - 1) == 0 && !answers {
            let input = port.input(wanted_by);
            if self.ports[input].buffer.ready_at() <= now {
                return Some((wanted_by, input));
            }
        }
        let side = match port.network {
            Network::Reads => self.arbitrate::<true>(output, answers, agenda)?,
            _ => self.arbitrate::<false>(output, false, agenda)?,
        };
        Some((side, self.ports[output].input(side)))
    }

    #[inline(always)]
    fn arbitrate<const READS: bool>(
        &mut self,
        output: usize,
        answers: bool,
        agenda: &mut Agenda,
    ) -> Option<u8> {
        let (now, mut left) = (agenda.now(), u32::from(self.ports[output].wanted_by));
        let (mut contenders, mut impatient, mut earliest) = (0, 0, NEVER);
        while left != 0 {
            let (input, side) = (self.ports[output].input(left as u8), left & left.wrapping_neg());
            left ^= side;
            let mut ready = self.ports[input].buffer.ready_at();
            if answers {
                // A node takes a read only when it can answer at once.
                let network = self.ports[input].buffer.first().network_of_reply();
                let room = self.room_from(output / NODE_STRIDE, network, Sender::Router, agenda);
                ready = ready.max(room);
            }
            if ready > now {
                earliest = earliest.min(ready);
                continue;
            }
            contenders |= side;
            if READS {
                impatient |= self.ports[input].buffer.lose(side);
            }
        }
        if contenders == 0 {
            self.ports[output].wake(output, earliest, agenda);
            return None;
        }
        Some(self.choose::<READS>(output, contenders, impatient, now))
    }

    /// Writes take strict turns, so each router halves the share of those further from the target.
    ///
    /// For reads, first place moves on by one side every cycle, whoever won last. Two busy inputs
    /// thus share an output unevenly, and a router's choice is tied to the one made just before it
    /// downstream, which is what gives the columns their different shares of the off-chip link.
    #[inline(always)]
    pub(super) fn choose<const READS: bool>(
        &self,
        output: usize,
        contenders: u32,
        impatient: u32,
        at: Tick,
    ) -> u8 {
        let first_place = match READS {
            true => 1 << (at / ticks(1) % SIDES as u64),
            false => u32::from(self.ports[output].last_winner) << 1,
        };
        first_from(if impatient != 0 { impatient } else { contenders }, first_place)
    }
}

impl Buffer {
    /// Counts a contest as lost, which leaving undoes. Gives `side` if its patience was at an end.
    #[inline(always)]
    pub fn lose(&mut self, side: u32) -> u32 {
        if self.losses == PATIENCE {
            std::hint::cold_path();
            return side;
        }
        self.losses += 1;
        0
    }
}
