//! All that a core's instructions change without the rest of the chip noticing, memory apart.

use hyperstep_isa::pipeline::{self, FETCH_LINE};

use super::op::Op;
use super::state::{NOWHERE, State};
use super::timing::{Counters, Issue, Pipeline};
use crate::statistics::Stall;

#[derive(Clone, Copy)]
#[repr(align(32))]
pub(crate) struct Cpu {
    pub state: State,
    pub pipeline: Pipeline,
    /// The addresses of the even and the odd line of code fetched from outside the core.
    pub far_lines: [u32; 2],
    /// The last jump to an address outside the core, and that address.
    pub far_jump: (u32, u32),
}

impl Cpu {
    pub fn new(registers: [u32; 64]) -> Cpu {
        let pipeline = Pipeline::new(Issue::default(), Counters::default());
        Cpu {
            state: State::new(registers),
            pipeline,
            far_lines: [NOWHERE; 2],
            far_jump: (0, NOWHERE),
        }
    }

    /// Clears all but the general registers, the time and the counts.
    pub fn reset(&mut self) {
        let pipeline = Pipeline::new(self.pipeline.issue, self.pipeline.counters);
        *self = Cpu { pipeline, ..Cpu::new(self.state.registers) };
    }

    /// The first cycle in which nothing has issued.
    #[inline(always)]
    pub fn next_cycle(&self) -> u64 {
        self.pipeline.issue.next()
    }

    /// Whether the line of an address outside the core is at hand.
    #[inline(always)]
    pub fn has_fetched(&self, address: u32) -> bool {
        self.far_lines[(address / FETCH_LINE % 2) as usize] == address & !(FETCH_LINE - 1)
    }

    /// Goes on at `target`, with the fetch buffers empty.
    #[inline(always)]
    pub fn jump(&mut self, target: u32) {
        self.state.pc = target;
        self.pipeline.flush_prefetch();
        self.far_lines = [NOWHERE; 2];
    }

    /// Jumps by other means than a branch instruction.
    pub fn redirect(&mut self, target: u32) {
        self.jump(target);
        self.pipeline.stall(Stall::Branch, pipeline::TAKEN_BRANCH.into());
    }

    /// Moves past the instruction at the program counter, or round the hardware loop.
    #[inline(always)]
    pub fn advance(&mut self, op: &Op) {
        let following = op.following(self.state.pc);
        if self.state.ends_pass() {
            self.state.pc = self.state.finish_pass(following);
            if self.state.pc != following {
                self.pipeline.flush_prefetch();
            }
        } else {
            self.state.pc = following;
        }
    }

    /// Issues the instruction at the program counter in `cycle`, and moves past it.
    #[inline(always)]
    pub fn retire(&mut self, op: &Op, cycle: u64) {
        self.pipeline.issue(op, cycle, self.state.config);
        self.advance(op);
    }
}
