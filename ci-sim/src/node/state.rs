//! The values that a program can see, memory apart.

use hyperstep_isa::registers::{config, status};
use hyperstep_isa::{Cond, Size};

use super::float::Outcome;
use super::op::{Kind, Op};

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
    /// The state after a reset, which leaves the general registers as they are.
    pub fn new(registers: [u32; 64]) -> State {
        State {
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
        }
    }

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
        self.alu_result = match (set(AZ), set(AN)) {
            (true, true) => i64::MIN,
            (true, false) => 0,
            (false, true) => -1,
            (false, false) => 1,
        };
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

    /// Whether the instruction at the program counter is that one.
    #[inline(always)]
    pub fn ends_pass(&self) -> bool {
        self.pc == self.loop_end && self.loop_count != 0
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

    /// Writes a load's result, and then the base register.
    #[inline(always)]
    pub fn finish_load(&mut self, op: &Op, size: Size, data: u64, base: u32) {
        self.registers[op.d()] = data as u32;
        if size == Size::Double {
            self.registers[op.d() | 1] = (data >> 32) as u32;
        }
        self.move_base(op, base);
    }

    #[inline(always)]
    pub fn move_base(&mut self, op: &Op, base: u32) {
        if op.post_modify {
            self.registers[op.n()] = base;
        }
    }

    #[inline(always)]
    pub fn set_from_fpu(&mut self, op: &Op, outcome: Outcome) {
        self.registers[op.d()] = outcome.bits;
        // The sign bit alone is a zero to a float, but not to an integer.
        let is_integer = op.kind == Kind::Fix || self.config & config::ARITHMODE != 0;
        self.fpu_result = outcome.bits | if is_integer { outcome.bits >> 31 } else { 0 };
        self.other_status = self.other_status & !status::BV | outcome.raised;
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
