//! Which of several waiting packets gets a router's output.

use super::ports::SIDES;
use super::{Mesh, Network};
use crate::agenda::{Tick, ticks};

/// A read that lost this often in a row wins next, so that none can starve for ever.
const PATIENCE: u8 = 16;

/// The first of `sides`, counting round from `start`.
#[inline(always)]
fn first_from(sides: u8, start: usize) -> usize {
    let twice = u32::from(sides) << SIDES | u32::from(sides);
    let side = start + (twice >> start).trailing_zeros() as usize;
    if side >= SIDES { side - SIDES } else { side }
}

impl Mesh {
    /// The side that wins an output, out of a set that is not empty.
    ///
    /// Writes take strict turns, so each router halves the share of those further from the target.
    ///
    /// For reads, first place moves on by one side every cycle, whoever won last. Two busy inputs
    /// thus share an output unevenly, and a router's choice is tied to the one made just before it
    /// downstream, which is what gives the columns their different shares of the off-chip link.
    #[inline(always)]
    pub(super) fn arbitrate(&mut self, output: usize, contenders: u8, now: Tick) -> usize {
        let wiring = self.ports[output].wiring;
        if wiring.network != Network::Reads {
            return first_from(contenders, usize::from(self.ports[output].output.last_winner) + 1);
        }
        let (mut left, mut impatient) = (contenders, 0);
        while left != 0 {
            let side = left.trailing_zeros() as usize;
            let losses = &mut self.ports[output - wiring.side() + side].input.losses;
            impatient |= u8::from(*losses >= PATIENCE) << side;
            *losses = losses.saturating_add(1);
            left &= left - 1;
        }
        let first_place = (now / ticks(1) % SIDES as u64) as usize;
        first_from(if impatient != 0 { impatient } else { contenders }, first_place)
    }
}
