//! All that a core's instructions change without the rest of the chip noticing, memory apart.

use hyperstep_isa::pipeline::{self, Consumer, Producer, Rounding, Unit};
use hyperstep_isa::registers::{config, status};
use hyperstep_isa::{Cond, Size};

use super::float::Outcome;
use super::op::Op;
use crate::statistics::Stall;

/// An address at which no instruction can be.
pub(crate) const NOWHERE: u32 = u32::MAX;

/// For each condition, the combinations of four flags under which it holds.
const TRUTH: [u16; 16] = {
    let mut table = [0; 16];
    let mut entry = 0;
    while entry < 15 * 16 {
        let (cond, flags) = (Cond::ALL[entry / 16], entry as u32 % 16);
        let lowest = if cond.tests_fpu() { status::BZ } else { status::AZ };
        table[cond as usize] |= (cond.holds(flags * lowest) as u16) << flags;
        entry += 1;
    }
    table
};

/// The values that a program can see.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct State {
    pub pc: u32,
    pub registers: [u32; 64],
    /// Flags are kept as the results that gave them: AZ if the low half is zero, AN if negative.
    pub alu_result: i64,
    pub carry: bool,
    pub overflow: bool,
    pub overflowed: bool,
    pub fpu_result: u32,
    /// The bits of STATUS that the fields above do not hold.
    pub other_status: u32,
    pub config: u32,
    pub loop_count: u32,
    pub loop_start: u32,
    pub loop_end: u32,
}

impl State {
    #[inline(always)]
    fn alu_flags(&self) -> u32 {
        u32::from(self.alu_result as u32 == 0)
            | u32::from(self.alu_result < 0) << 1
            | u32::from(self.carry) << 2
            | u32::from(self.overflow) << 3
    }

    #[inline(always)]
    fn fpu_flags(&self) -> u32 {
        u32::from(self.fpu_result << 1 == 0) | (self.fpu_result >> 31) << 1
    }

    #[inline(always)]
    pub fn holds(&self, cond: Cond) -> bool {
        let flags = if cond.tests_fpu() { self.fpu_flags() } else { self.alu_flags() };
        TRUTH[cond as usize] >> flags & 1 != 0
    }

    pub fn status(&self) -> u32 {
        self.other_status
            | (self.alu_flags() * status::AZ)
            | (self.fpu_flags() * status::BZ)
            | (u32::from(self.overflowed) * status::AVS)
    }

    /// Writes every bit, as FSTATUS does.
    pub fn force_status(&mut self, value: u32) {
        use status::*;
        let set = |bit| value & bit != 0;
        self.alu_result = i64::from(!set(AZ)) | i64::from(set(AN)) << 63;
        (self.carry, self.overflow, self.overflowed) = (set(AC), set(AV), set(AVS));
        self.fpu_result = u32::from(!set(BZ)) | u32::from(set(BN)) << 31;
        self.other_status = value & 0xF_FFFF & !(AZ | AN | AC | AV | AVS | BZ | BN);
    }

    /// Writes STATUS, whose lowest three bits stay as they are.
    pub fn set_status(&mut self, value: u32) {
        self.force_status(value & !7 | self.other_status & 7);
    }

    pub fn has(&self, status_bit: u32) -> bool {
        self.other_status & status_bit != 0
    }

    /// The instruction after which the hardware loop goes round, if one is armed.
    #[inline(always)]
    pub fn armed_loop_end(&self) -> u32 {
        if self.loop_count == 0 { NOWHERE } else { self.loop_end }
    }

    /// Counts a pass of the hardware loop and says where to go on.
    #[inline(always)]
    pub fn finish_pass(&mut self, following: u32) -> u32 {
        self.loop_count = self.loop_count.saturating_sub(1);
        if self.loop_count == 0 { following } else { self.loop_start }
    }

    /// The address that a load or store accesses, and its base register's value afterwards.
    #[inline(always)]
    pub fn address(&self, op: &Op) -> (u32, u32) {
        let base = self.registers[op.n()];
        let index = self.registers[op.m()].wrapping_mul(op.index_sign as u32);
        let moved = base.wrapping_add(op.imm).wrapping_add(index);
        if op.post_modify { (base, moved) } else { (moved, base) }
    }

    /// What a store of this size takes from its data registers.
    #[inline(always)]
    pub fn store_data(&self, op: &Op, size: Size) -> u64 {
        let low = u64::from(self.registers[op.d()]);
        match size {
            Size::Double => low | u64::from(self.registers[op.d() | 1]) << 32,
            _ => low & ((1 << (8 * size.bytes())) - 1),
        }
    }
}

/// Running totals, which the timers and the statistics read.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counters {
    pub instructions: u64,
    pub alu: u64,
    pub fpu: u64,
    pub dual: u64,
    /// Cycles for which the core was halted or not yet started.
    pub stopped: u64,
    /// By [`Stall`]. Register stalls are not counted: they are the cycles that remain.
    pub stalls: [u64; Stall::ALL.len()],
}

impl Counters {
    /// Adds `times` the growth from `before` to `self`.
    pub fn repeat(&mut self, before: &Counters, times: u64) {
        let grow = |now: &mut u64, before: u64| *now += (*now - before) * times;
        grow(&mut self.instructions, before.instructions);
        grow(&mut self.alu, before.alu);
        grow(&mut self.fpu, before.fpu);
        grow(&mut self.dual, before.dual);
        for (now, before) in self.stalls.iter_mut().zip(before.stalls) {
            grow(now, before);
        }
    }
}

/// The issue stage: the first cycle in which each of its two slots is free.
#[derive(Clone, Copy, Default)]
pub(crate) struct Issue {
    integer: u64,
    fpu: u64,
}

impl Issue {
    /// The first cycle in which nothing has issued.
    #[inline(always)]
    pub fn next(&self) -> u64 {
        self.integer.max(self.fpu)
    }

    #[inline(always)]
    pub fn earliest(&self, unit: Unit) -> u64 {
        match unit {
            Unit::Alu | Unit::Memory => self.integer,
            Unit::Fpu => self.fpu,
            Unit::Control => self.next(),
        }
    }

    /// Issues an instruction in `cycle`, and says whether it joined the one before.
    #[inline(always)]
    pub fn take(&mut self, unit: Unit, cycle: u64) -> bool {
        let (own, other) = match unit {
            Unit::Alu | Unit::Memory => (&mut self.integer, &mut self.fpu),
            Unit::Fpu => (&mut self.fpu, &mut self.integer),
            Unit::Control => {
                *self = Issue { integer: cycle + 1, fpu: cycle + 1 };
                return false;
            }
        };
        let paired = *other > cycle;
        (*own, *other) = (cycle + 1, cycle.max(*other));
        paired
    }

    #[inline(always)]
    pub fn delay(&mut self, cycles: u64) {
        let next = self.next() + cycles;
        *self = Issue { integer: next, fpu: next };
    }
}

/// When a register's value can be used: twice the cycle in which the integer unit can have it,
/// plus one if the second unit gets it a cycle later. The later of two is thus their maximum.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ready(u64);

impl Ready {
    #[inline(always)]
    fn after(cycle: u64, producer: Producer, rounding: Rounding) -> Ready {
        let wait = |consumer| u64::from(pipeline::distance(producer, consumer, rounding));
        Ready(2 * cycle + wait(Consumer::Alu) + wait(Consumer::Fpu))
    }

    #[inline(always)]
    pub fn for_alu(self) -> u64 {
        self.0 / 2
    }

    #[inline(always)]
    pub fn for_fpu(self) -> u64 {
        (self.0 + 1) >> 1
    }

    /// From every producer, a store gets its data a cycle before the second unit could.
    #[inline(always)]
    pub fn for_store(self) -> u64 {
        self.0.saturating_sub(1) / 2
    }
}

/// How far instruction fetch is ahead, as of the last time that data took its bank.
#[derive(Clone, Copy)]
pub(crate) struct Prefetch {
    pub pc: u32,
    cycle: u64,
    spare_bytes: i64,
}

impl Prefetch {
    /// Notes that the instruction at `pc` took the fetch's bank in `cycle`, and says whether the
    /// fetch has fallen a cycle behind. It brings a line in each free cycle and keeps one spare.
    #[inline(always)]
    pub fn lose_cycle(&mut self, pc: u32, cycle: u64) -> bool {
        let line = i64::from(pipeline::FETCH_LINE);
        let spare = match pc.checked_sub(self.pc) {
            Some(used) => {
                let free_cycles = (cycle - self.cycle) as i64 - 1;
                line.min(self.spare_bytes + line * free_cycles - i64::from(used))
            }
            None => line,
        };
        *self = Prefetch { pc, cycle, spare_bytes: spare };
        spare < 0
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Cpu {
    pub state: State,
    pub issue: Issue,
    pub ready: [Ready; 64],
    pub fpu_flags_ready: u64,
    pub prefetch: Prefetch,
    /// The addresses of the even and the odd line of code fetched from outside the core.
    pub far_lines: [u32; 2],
    pub counters: Counters,
}

impl Cpu {
    pub fn new(registers: [u32; 64]) -> Cpu {
        Cpu {
            state: State {
                pc: 0,
                registers,
                alu_result: 1,
                carry: false,
                overflow: false,
                overflowed: false,
                fpu_result: 1,
                other_status: 0,
                config: 0,
                loop_count: 0,
                loop_start: 0,
                loop_end: 0,
            },
            issue: Issue::default(),
            ready: [Ready::default(); 64],
            fpu_flags_ready: 0,
            prefetch: Prefetch { pc: NOWHERE, cycle: 0, spare_bytes: 0 },
            far_lines: [NOWHERE; 2],
            counters: Counters::default(),
        }
    }

    /// Writes the result of an integer operation or a load that issued in `cycle`.
    #[inline(always)]
    pub fn set(&mut self, register: usize, value: u32, producer: Producer, cycle: u64) {
        self.state.registers[register] = value;
        self.ready[register] = Ready::after(cycle, producer, Rounding::Nearest);
    }

    #[inline(always)]
    pub fn set_loaded(&mut self, op: &Op, size: Size, data: u64, cycle: u64) {
        self.set(op.d(), data as u32, Producer::Load, cycle);
        if size == Size::Double {
            self.set(op.d() | 1, (data >> 32) as u32, Producer::Load, cycle);
        }
    }

    #[inline(always)]
    pub fn move_base(&mut self, op: &Op, base: u32, cycle: u64) {
        if op.post_modify {
            self.set(op.n(), base, Producer::Alu, cycle);
        }
    }

    #[inline(always)]
    pub fn set_from_fpu(&mut self, register: usize, outcome: Outcome, cycle: u64) {
        let truncates = self.state.config & config::TRUNCATE != 0;
        let rounding = if truncates { Rounding::Truncate } else { Rounding::Nearest };
        let ready = Ready::after(cycle, Producer::Fpu, rounding);
        self.state.registers[register] = outcome.bits;
        self.state.fpu_result = outcome.bits;
        self.state.other_status = self.state.other_status & !status::BV | outcome.raised;
        self.ready[register] = ready;
        self.fpu_flags_ready = ready.for_alu();
    }

    /// Empties the fetch buffers, as any jump does.
    #[inline(always)]
    pub fn flush_fetch(&mut self) {
        self.prefetch.pc = NOWHERE;
        self.far_lines = [NOWHERE; 2];
    }

    /// Jumps by other means than a branch instruction.
    pub fn redirect(&mut self, target: u32) {
        self.state.pc = target;
        self.flush_fetch();
        self.stall_until(Stall::Branch, self.issue.next() + u64::from(pipeline::TAKEN_BRANCH));
    }

    /// Issues the instruction at the program counter in `cycle`, and moves past it.
    pub fn retire(&mut self, op: &Op, cycle: u64) {
        self.counters.instructions += 1;
        self.counters.fpu += u64::from(op.unit() == Unit::Fpu);
        self.counters.dual += u64::from(self.issue.take(op.unit(), cycle));
        let following = op.following(self.state.pc);
        let ends_pass = self.state.pc == self.state.armed_loop_end();
        self.state.pc = if ends_pass { self.state.finish_pass(following) } else { following };
    }

    pub fn stall_until(&mut self, cause: Stall, cycle: u64) {
        let cycles = cycle.saturating_sub(self.issue.next());
        self.counters.stalls[cause as usize] += cycles;
        self.issue.delay(cycles);
    }

    /// Cycles lost to a cause, up to the next issue.
    pub fn stalled(&self, cause: Stall) -> u64 {
        let Counters { instructions, dual, stopped, stalls, .. } = self.counters;
        match cause {
            Stall::Register => {
                self.issue.next() - (instructions - dual) - stopped - stalls.iter().sum::<u64>()
            }
            _ => stalls[cause as usize],
        }
    }
}
