//! All that decides how the next instruction is timed, apart from the data.

use hyperstep_isa::registers::{config, status};

use super::copies::Both;
use crate::node::Node;
use crate::node::cpu::Cpu;
use crate::node::state::NOWHERE;
use crate::node::timing::{Counters, Shape};
use crate::statistics::Stall;

/// The bits of CONFIG that choose the second unit's arithmetic.
pub(super) const MODE: u32 = config::TRUNCATE | config::ARITHMODE;

pub(super) const TRAPS: u32 = config::TRAP_INVALID | config::TRAP_OVERFLOW | config::TRAP_UNDERFLOW;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Situation {
    pub pc: u32,
    /// The bits of CONFIG in [`MODE`] and in [`TRAPS`].
    pub mode: u32,
    /// The first and last instruction of the hardware loop, if it is armed.
    pub hardware_loop: (u32, u32),
    pub float_overflowed: bool,
    /// Whether GIE would let an interrupt in.
    pub interrupt_waits: bool,
    pub shape: Shape,
}

impl Situation {
    #[inline]
    pub fn of(Node { cpu, latches, .. }: &mut Node) -> Situation {
        let state = &cpu.state;
        let is_armed = state.loop_count != 0;
        Situation {
            pc: state.pc,
            mode: state.config & (MODE | TRAPS),
            hardware_loop: if is_armed { (state.loop_start, state.loop_end) } else { (0, NOWHERE) },
            float_overflowed: state.has(status::BV),
            interrupt_waits: latches.deliverable().is_some(),
            shape: cpu.pipeline.shape(state.pc),
        }
    }

    /// Nearly always different for different situations.
    #[inline]
    pub fn fingerprint(&self) -> u64 {
        let flags = u32::from(self.float_overflowed) << 1 | u32::from(self.interrupt_waits) << 2;
        let place =
            u64::from(self.pc ^ self.hardware_loop.1 << 16) << 32 | u64::from(self.mode | flags);
        let mix = |hash: u64, word: u64| {
            (hash.rotate_left(29) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15)
        };
        self.shape.words().into_iter().fold(mix(0, place), mix)
    }
}

/// The counters that compiled code can move, modulo 2¹⁶, which no batch reaches.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally(pub [u16; 8]);

const STALLS: [Stall; 3] = [Stall::Branch, Stall::NarrowLoad, Stall::Fetch];

impl Tally {
    pub fn of(counters: &Counters) -> Tally {
        let Counters { instructions, alu, fpu, dual, .. } = *counters;
        let [branch, narrow, fetch] = STALLS.map(|cause| counters.stalls[cause as usize]);
        Tally([instructions, alu, fpu, dual, branch, narrow, fetch, 0].map(|count| count as u16))
    }

    #[inline]
    pub fn add_to(self, counters: &mut Counters) {
        let [instructions, alu, fpu, dual, branch, narrow, fetch, _] = self.0.map(u64::from);
        counters.instructions += instructions;
        counters.alu += alu;
        counters.fpu += fpu;
        counters.dual += dual;
        for (cause, cycles) in STALLS.into_iter().zip([branch, narrow, fetch]) {
            counters.stalls[cause as usize] += cycles;
        }
    }
}

impl std::ops::Sub for Tally {
    type Output = Tally;

    #[inline]
    fn sub(self, other: Tally) -> Tally {
        Tally(std::array::from_fn(|lane| self.0[lane].wrapping_sub(other.0[lane])))
    }
}

/// A place between two instructions of a trace, at which it can be entered or left.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub situation: Situation,
    /// The counts since the trace began, which the code keeps track of only at its ends.
    pub tally: Tally,
    /// The cycles in which it is reached and its instruction issues, counted from its horizon.
    pub reached: i32,
    pub issue: i32,
    /// The last point of a trace has no instruction, and so neither `issue` nor code.
    pub code: Both<u32>,
}

impl Point {
    /// Its horizon, if it is reached now.
    #[inline(always)]
    pub fn horizon_from(&self, now: u64) -> u64 {
        now.wrapping_sub_signed(self.reached.into())
    }

    /// The cycle in which its instruction issues, if it is reached now.
    #[inline(always)]
    pub fn issue_from(&self, now: u64) -> u64 {
        self.horizon_from(now).wrapping_add_signed(self.issue.into())
    }

    /// Whether a core that is here would issue its instruction at the limit or later.
    #[inline(always)]
    pub fn is_too_late(&self, cpu: &Cpu, limit: u64) -> bool {
        self.issue_from(cpu.pipeline.issue.earliest_of_all()) >= limit
    }
}
