//! When instructions issue: the pipeline, with no regard to what they compute.

use hyperstep_isa::pipeline::{self, Consumer, Producer, Rounding, Unit};
use hyperstep_isa::registers::config;
use hyperstep_isa::{Size, Special, map};

use super::op::{Kind, Op};
use super::semantics::Effect;
use super::state::NOWHERE;
use crate::statistics::Stall;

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

    /// The first cycle in which anything can issue.
    #[inline(always)]
    pub fn earliest_of_all(&self) -> u64 {
        self.integer.min(self.fpu)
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
struct Prefetch {
    pc: u32,
    cycle: u64,
    spare_bytes: i64,
}

impl Prefetch {
    /// How far the fetch would be ahead of the instruction at `pc` in `cycle`, with endless room.
    #[inline(always)]
    fn spare_bytes_at(&self, pc: u32, cycle: u64) -> i64 {
        let Some(used) = pc.checked_sub(self.pc) else { return i64::MAX };
        let free_cycles = cycle.wrapping_sub(self.cycle) as i64 - 1;
        self.spare_bytes + i64::from(pipeline::FETCH_LINE) * free_cycles - i64::from(used)
    }

    /// Notes that the instruction at `pc` took the fetch's bank in `cycle`, and says whether the
    /// fetch has fallen a cycle behind. It brings a line in each free cycle and keeps one spare.
    #[inline(always)]
    pub fn lose_cycle(&mut self, pc: u32, cycle: u64) -> bool {
        let spare = self.spare_bytes_at(pc, cycle).min(pipeline::FETCH_LINE.into());
        *self = Prefetch { pc, cycle, spare_bytes: spare };
        spare < 0
    }
}

/// The state of a pipeline, counted from the first cycle in which anything can issue. Two pipelines
/// of one shape time all that follows alike.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shape {
    /// The registers that are not ready yet.
    awaited: u64,
    /// Four bits for each of them, from the lowest register: its [`Ready`]. Six cycles of second-unit
    /// results and three of loads with their bases make at most 15.
    waits: u64,
    slots: [u8; 2],
    fpu_flags: u8,
    spare_bytes: i8,
}

impl Shape {
    #[inline]
    pub fn words(&self) -> [u64; 3] {
        let rest = [self.slots[0], self.slots[1], self.fpu_flags, self.spare_bytes as u8];
        [self.awaited, self.waits, u32::from_le_bytes(rest).into()]
    }
}

/// So far ahead that the fetch has a full line to spare, whatever issues next.
const AMPLE_BYTES: i64 = 2 * pipeline::FETCH_LINE as i64;

#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Pipeline {
    ready: [Ready; 64],
    pub issue: Issue,
    /// Includes every register that could still hold up an instruction.
    awaited: u64,
    fpu_flags_ready: u64,
    prefetch: Prefetch,
    pub counters: Counters,
}

impl Pipeline {
    /// An empty pipeline that goes on from this time and these counts.
    pub fn new(issue: Issue, counters: Counters) -> Pipeline {
        let prefetch = Prefetch { pc: NOWHERE, cycle: 0, spare_bytes: 0 };
        Pipeline {
            issue,
            ready: [Ready::default(); 64],
            awaited: 0,
            fpu_flags_ready: 0,
            prefetch,
            counters,
        }
    }

    /// The first cycle in which an instruction has its slot and its operands.
    #[inline(always)]
    pub fn issue_cycle(&self, op: &Op) -> u64 {
        let partner = op.d() | usize::from(op.size() == Size::Double);
        let target = self.ready[op.d()].max(self.ready[partner]);
        let sources = self.ready[op.n()].max(self.ready[op.m()]);
        let flags = if op.cond.tests_fpu() { self.fpu_flags_ready } else { 0 };
        let operands = match op.kind {
            _ if op.is_store() => target.for_store().max(sources.for_alu()),
            Kind::Fmadd | Kind::Fmsub => target.max(sources).for_fpu(),
            _ if op.unit() == Unit::Fpu => target.for_alu().max(sources.for_fpu()),
            Kind::MovIf => target.max(sources).for_alu().max(flags),
            Kind::BranchIf => flags,
            Kind::Movfs if op.special() == Special::STATUS => {
                target.for_alu().max(self.fpu_flags_ready)
            }
            Kind::Call | Kind::Jr | Kind::Jalr | Kind::Movts | Kind::Movfs => {
                target.max(sources).for_alu()
            }
            _ if op.unit() == Unit::Control => 0,
            _ => target.max(sources).for_alu(),
        };
        self.issue.earliest(op.unit()).max(operands)
    }

    /// Issues an instruction in `cycle`, while CONFIG is `mode`.
    #[inline(always)]
    pub fn issue(&mut self, op: &Op, cycle: u64, mode: u32) {
        let unit = op.unit();
        self.counters.instructions += 1;
        self.counters.alu += u64::from(unit == Unit::Alu);
        self.counters.fpu += u64::from(unit == Unit::Fpu);
        self.counters.dual += u64::from(self.issue.take(unit, cycle));

        let after = |producer| Ready::after(cycle, producer, Rounding::Nearest);
        match unit {
            Unit::Alu => self.produce(op.d(), after(Producer::Alu)),
            Unit::Memory => {
                if !op.is_store() {
                    self.produce(op.d(), after(Producer::Load));
                    if op.size() == Size::Double {
                        self.produce(op.d() | 1, after(Producer::Load));
                    }
                }
                if op.post_modify {
                    self.produce(op.n(), after(Producer::Alu));
                }
            }
            Unit::Fpu => {
                let truncates = mode & config::TRUNCATE != 0;
                let rounding = if truncates { Rounding::Truncate } else { Rounding::Nearest };
                let ready = Ready::after(cycle, Producer::Fpu, rounding);
                self.produce(op.d(), ready);
                self.fpu_flags_ready = ready.for_alu();
            }
            Unit::Control => {
                if matches!(op.kind, Kind::Call | Kind::Jalr | Kind::Movfs) {
                    self.produce(op.d(), after(Producer::Alu));
                }
            }
        }
    }

    #[inline(always)]
    fn produce(&mut self, register: usize, ready: Ready) {
        self.ready[register] = ready;
        self.awaited |= 1 << register;
    }

    /// Charges the stalls that follow the instruction at `pc`, which has just issued in `cycle`.
    #[inline(always)]
    pub fn charge(&mut self, op: &Op, pc: u32, cycle: u64, effect: Effect) {
        match effect {
            Effect::Plain => {}
            Effect::Access { address } => {
                if !op.is_store() && op.size() < Size::Word {
                    self.stall(Stall::NarrowLoad, pipeline::NARROW_LOAD.into());
                }
                if (address ^ pc) < map::BANK_SIZE && self.prefetch.lose_cycle(pc, cycle) {
                    self.stall(Stall::Fetch, 1);
                }
            }
            Effect::Jump { is_split, .. } => {
                let split_cycles = u32::from(is_split) * pipeline::SPLIT_TARGET;
                self.stall(Stall::Branch, (pipeline::TAKEN_BRANCH + split_cycles).into());
            }
        }
    }

    /// The shape before the instruction at `pc`.
    #[inline]
    pub fn shape(&mut self, pc: u32) -> Shape {
        let now = self.issue.earliest_of_all();
        let (mut left, mut waits, mut shift) = (std::mem::take(&mut self.awaited), 0, 0);
        while left != 0 {
            let register = left.trailing_zeros() as usize;
            let wait = self.ready[register].0.saturating_sub(2 * now);
            waits |= wait << shift;
            shift += 4 * u32::from(wait > 0);
            self.awaited |= u64::from(wait > 0) << register;
            left &= left - 1;
        }
        Shape {
            awaited: self.awaited,
            waits,
            slots: [self.issue.integer, self.issue.fpu].map(|free| (free - now) as u8),
            fpu_flags: self.fpu_flags_ready.saturating_sub(now) as u8,
            spare_bytes: self.prefetch.spare_bytes_at(pc, now).min(AMPLE_BYTES) as i8,
        }
    }

    /// Moves on to a later cycle, in which the pipeline has this shape.
    #[inline]
    pub fn take_shape(&mut self, shape: &Shape, now: u64, pc: u32) {
        let (mut left, mut waits) = (shape.awaited, shape.waits);
        while left != 0 {
            self.ready[left.trailing_zeros() as usize] = Ready(2 * now + waits % 16);
            (left, waits) = (left & (left - 1), waits / 16);
        }
        self.awaited = shape.awaited;
        let [integer, fpu] = shape.slots.map(|wait| now + u64::from(wait));
        self.issue = Issue { integer, fpu };
        self.fpu_flags_ready = now + u64::from(shape.fpu_flags);
        let spare_bytes = shape.spare_bytes.into();
        let pc = if spare_bytes == AMPLE_BYTES { NOWHERE } else { pc };
        self.prefetch = Prefetch { pc, cycle: now.wrapping_sub(1), spare_bytes };
    }

    #[inline(always)]
    pub fn flush_prefetch(&mut self) {
        self.prefetch.pc = NOWHERE;
    }

    #[inline(always)]
    pub fn stall(&mut self, cause: Stall, cycles: u64) {
        self.counters.stalls[cause as usize] += cycles;
        self.issue.delay(cycles);
    }

    pub fn stall_until(&mut self, cause: Stall, cycle: u64) {
        self.stall(cause, cycle.saturating_sub(self.issue.next()));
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
