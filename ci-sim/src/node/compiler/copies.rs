//! Each trace is emitted twice, so that most instructions need not look at the time.
//!
//! The *quick* copy goes in stretches. Each begins by moving the *horizon*, the last cycle in which
//! it can issue anything, and runs only if that is before the limit. Otherwise the *careful* copy
//! takes over at the same instruction, and checks each cycle until it reaches the limit.

use super::emit::{Emitter, Exits, Seen};
use super::frame::{HORIZON, LIMIT, TALLY};
use super::situation::{Point, Tally};
use super::x86::Arithmetic::{Add, Cmp};
use super::x86::Bits::B64;
use super::x86::{Assembler, Condition, Hole, RAX};

/// The cycles from the first issue of a stretch to its horizon.
const STRETCH: u64 = 16;

/// One for each copy.
#[derive(Clone, Copy, Default)]
pub(super) struct Both<T> {
    pub quick: T,
    pub careful: T,
}

pub(super) struct Copies {
    emitters: Both<Emitter>,
    /// As a cycle of the run that is being watched.
    horizon: u64,
    /// Whether the quick copy knows that to be before the limit. At its start it does not.
    is_checked: bool,
}

impl Copies {
    pub fn new(origins: Both<usize>, horizon: u64) -> Copies {
        let emitters =
            Both { quick: Emitter::new(origins.quick), careful: Emitter::new(origins.careful) };
        Copies { emitters, horizon, is_checked: false }
    }

    pub fn code(&self) -> Both<&Assembler> {
        Both { quick: &self.emitters.quick.code, careful: &self.emitters.careful.code }
    }

    pub fn since_horizon(&self, cycle: u64) -> i32 {
        cycle.wrapping_sub(self.horizon) as i32
    }

    /// Emits an instruction that issued in `cycle`, and says where it can be entered.
    pub fn instruction(&mut self, seen: &Seen, cycle: u64) -> Both<u32> {
        if !self.is_checked || cycle > self.horizon {
            self.begin_stretch(cycle + STRETCH);
        }
        let issue = self.since_horizon(cycle);
        let Both { quick, careful } = &mut self.emitters;
        let entries = Both { quick: quick.code.here() as u32, careful: careful.code.here() as u32 };
        careful.code.load_address(B64, RAX, HORIZON.at(issue));
        careful.code.compute(B64, Cmp, RAX, LIMIT);
        careful.bail_if(!Condition::LESS);
        careful.instruction(seen, issue);
        quick.instruction(seen, issue);
        entries
    }

    fn begin_stretch(&mut self, horizon: u64) {
        let step = self.since_horizon(horizon);
        let Both { quick, careful } = &mut self.emitters;
        careful.code.compute_constant(B64, Add, HORIZON, step);
        quick.code.compute_constant(B64, Add, HORIZON, step);
        quick.code.compute(B64, Cmp, HORIZON, LIMIT);
        let too_late = quick.code.jump_if(!Condition::LESS);
        quick.code.fill(too_late, careful.code.here());
        (self.horizon, self.is_checked) = (horizon, true);
    }

    /// Ends the trace by going on at a point of any, which is reached `now` with these counts.
    pub fn link(&mut self, now: u64, tally: Tally, to: &Point) {
        let step = self.since_horizon(now) - to.reached;
        for Emitter { code, .. } in [&mut self.emitters.quick, &mut self.emitters.careful] {
            code.compute_constant(B64, Add, HORIZON, step);
            let counts = code.add_halfwords(TALLY);
            code.compute(B64, Cmp, HORIZON, LIMIT);
            let in_time = code.jump_if(Condition::LESS);
            code.fill(in_time, to.code.quick as usize);
            let too_late = code.jump();
            code.fill(too_late, to.code.careful as usize);
            code.fill(counts, code.here());
            code.bytes.extend((tally - to.tally).0.into_iter().flat_map(u16::to_le_bytes));
        }
    }

    /// Ends the trace with a fork.
    pub fn break_off(&mut self) {
        for emitter in [&mut self.emitters.quick, &mut self.emitters.careful] {
            emitter.exits.forks.push(emitter.code.jump());
        }
    }

    /// The ways out of what was emitted last.
    pub fn take_exits(&mut self) -> Both<Exits> {
        let Both { quick, careful } = &mut self.emitters;
        Both {
            quick: std::mem::take(&mut quick.exits),
            careful: std::mem::take(&mut careful.exits),
        }
    }

    /// Makes the bails return `bail`, and each fork the value that `fork` gives for its jumps.
    pub fn finish_exits(
        &mut self,
        exits: Both<Exits>,
        bail: u32,
        mut fork: impl FnMut(Both<Hole>) -> u32,
    ) {
        let Both { quick, careful } = &mut self.emitters;
        let bail_code = careful.code.here();
        careful.code.return_with(bail);
        for (&in_quick, &in_careful) in exits.quick.forks.iter().zip(&exits.careful.forks) {
            quick.code.fill(in_quick, careful.code.here());
            careful.code.fill(in_careful, careful.code.here());
            careful.code.return_with(fork(Both { quick: in_quick, careful: in_careful }));
        }
        for (emitter, exits) in [(quick, exits.quick), (careful, exits.careful)] {
            emitter.exits.bails = exits.bails;
            if let Some(detour) = exits.detour {
                emitter.take_detour(detour);
            }
            emitter.exits.bails.drain(..).for_each(|hole| emitter.code.fill(hole, bail_code));
        }
    }
}
