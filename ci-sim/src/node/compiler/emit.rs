//! Host code for an instruction that was seen to run.
//!
//! The code first checks that the instruction will take the same course again. If its timing or
//! its successor would differ it *forks*, to where another trace may grow. If the instruction
//! needs the interpreter it *bails*. Either way it has had no effect yet.

use std::mem::offset_of;

use hyperstep_isa::map::{BANK_SIZE, LOCAL_SIZE};
use hyperstep_isa::pipeline::Unit;
use hyperstep_isa::registers::{config, status};
use hyperstep_isa::{Cond, Size, Special};

use super::emit_fpu::Detour;
use super::frame::*;
use super::situation::{MODE, Situation};
use super::x86::Arithmetic::{self, Add, And, Cmp, Or, Sub, Xor};
use super::x86::Bits::{self, B8, B16, B32, B64};
use super::x86::{Assembler, Avx, Condition, Hole, Operand, RAX, RCX, RDX, Shift};
use crate::node::accesses::STORED;
use crate::node::latches::Latches;
use crate::node::memory::{Lines, Undo};
use crate::node::op::{Kind, Op};
use crate::node::semantics::Effect;
use crate::node::state::{NOWHERE, State};

pub(super) const OTHER_STATUS: Operand = field(offset_of!(State, other_status));
const CONFIG: Operand = field(offset_of!(State, config));
const LOOP_COUNT: Operand = field(offset_of!(State, loop_count));
const LOOP_START: Operand = field(offset_of!(State, loop_start));
const LOOP_END: Operand = field(offset_of!(State, loop_end));

/// An instruction as the interpreter ran it.
pub(super) struct Seen<'a> {
    pub op: Op,
    pub before: &'a Situation,
    pub after: &'a State,
    pub effect: Effect,
}

/// Whether an instruction can be compiled. The rest are rare, or concern the chip.
pub(super) fn supports(op: &Op, situation: &Situation, state: &State) -> bool {
    match (op.kind, op.special()) {
        (Kind::Movts, Special::CONFIG) => true,
        // At a loop's end, a change to the loop would take effect at once.
        (Kind::Movts, Special::LC | Special::LS | Special::LE) => {
            ![state.loop_end, state.registers[op.d()] & !1].contains(&state.pc)
        }
        (Kind::Movfs, special) => special_source(special).is_some(),
        (Kind::Gie | Kind::Gid | Kind::Nop, _) => true,
        (Kind::Movts | Kind::Bitr, _) => false,
        _ if op.unit() == Unit::Fpu => {
            [0, config::INTEGER].contains(&(situation.mode & config::ARITHMODE))
        }
        _ => op.size() != Size::Double || op.d().is_multiple_of(2),
    }
}

/// Where a special register lies, given the latches' address in RAX.
fn special_source(special: Special) -> Option<Operand> {
    match special {
        Special::CONFIG => Some(CONFIG),
        Special::LC => Some(LOOP_COUNT),
        _ => Latches::offset_of(special).map(|offset| RAX.at(offset as i32)),
    }
}

/// The ways out of an instruction, whose code comes after the trace's.
#[derive(Default)]
pub(super) struct Exits {
    pub bails: Vec<Hole>,
    pub forks: Vec<Hole>,
    /// Its rare path, which may come back.
    pub detour: Option<Detour>,
}

pub(super) struct Emitter {
    pub code: Assembler,
    /// Those of the instruction that was emitted last.
    pub exits: Exits,
}

impl Emitter {
    pub fn new(origin: usize) -> Emitter {
        Emitter { code: Assembler::new(origin), exits: Exits::default() }
    }

    pub fn bail_if(&mut self, condition: Condition) {
        self.exits.bails.push(self.code.jump_if(condition));
    }

    /// Forks unless the condition is as it was seen.
    fn expect(&mut self, condition: Condition, held: bool) {
        self.exits.forks.push(self.code.jump_if(if held { !condition } else { condition }));
    }

    fn expect_value(&mut self, operand: impl Into<Operand>, value: u32) {
        self.code.compute_constant(B32, Cmp, operand, value as i32);
        self.expect(Condition::EQUAL, true);
    }

    /// `issue` is its cycle, counted from the [`HORIZON`].
    pub fn instruction(&mut self, seen: &Seen, issue: i32) {
        let is_loop_end = seen.before.pc == seen.before.hardware_loop.1;
        if is_loop_end {
            self.code.test_constant(OTHER_STATUS, status::GID);
            self.bail_if(Condition::EQUAL);
        }
        let ends_pass = is_loop_end && !matches!(seen.effect, Effect::Jump { .. });
        if ends_pass {
            self.code.compute_constant(B32, Cmp, LOOP_COUNT, 1);
            self.expect(Condition::EQUAL, seen.after.loop_count == 0);
        }
        match seen.op.unit() {
            Unit::Alu => self.integer(&seen.op),
            Unit::Memory => self.access(seen, issue),
            Unit::Fpu => self.second_unit(&seen.op, seen.before),
            Unit::Control => self.control(seen),
        }
        if ends_pass {
            self.code.compute_constant(B32, Sub, LOOP_COUNT, 1);
        }
    }

    fn integer(&mut self, op: &Op) {
        let (code, imm) = (&mut self.code, op.imm as i32);
        let [d, n, m] = [op.d(), op.n(), op.m()].map(register);
        match op.kind {
            Kind::MovImm => return code.set_constant(d, op.imm),
            Kind::MovIf => {
                let condition = self.condition(op.cond);
                self.code.load(B32, RAX, d);
                self.code.move_if(B32, condition, RAX, n);
                return self.code.store(B32, d, RAX);
            }
            Kind::Movt => {
                code.load(B16, RAX, d);
                code.compute_constant(B32, Or, RAX, imm);
                return code.store(B32, d, RAX);
            }
            Kind::Mov => {
                code.load(B32, RAX, n);
                return code.store(B32, d, RAX);
            }
            _ => code.load(B32, ALU_RESULT, n),
        }
        let mut shift_by_m = |how| {
            code.load(B32, RCX, m);
            code.shift_by_rcx(how, ALU_RESULT);
        };
        match op.kind {
            Kind::Lsl => shift_by_m(Shift::Left),
            Kind::Lsr => shift_by_m(Shift::Right),
            Kind::Asr => shift_by_m(Shift::RightSigned),
            Kind::LslImm => code.shift(B32, Shift::Left, ALU_RESULT, op.imm),
            Kind::LsrImm => code.shift(B32, Shift::Right, ALU_RESULT, op.imm),
            Kind::AsrImm => code.shift(B32, Shift::RightSigned, ALU_RESULT, op.imm),
            Kind::Add => code.compute(B32, Add, ALU_RESULT, m),
            Kind::Sub => code.compute(B32, Sub, ALU_RESULT, m),
            Kind::And => code.compute(B32, And, ALU_RESULT, m),
            Kind::Orr => code.compute(B32, Or, ALU_RESULT, m),
            Kind::Eor => code.compute(B32, Xor, ALU_RESULT, m),
            Kind::AddImm => code.compute_constant(B32, Add, ALU_RESULT, imm),
            Kind::SubImm => code.compute_constant(B32, Sub, ALU_RESULT, imm),
            kind => unreachable!("{kind:?} is not supported"),
        }
        code.store(B32, d, ALU_RESULT);
        match op.kind {
            Kind::Add | Kind::AddImm | Kind::Sub | Kind::SubImm => {
                let adds = matches!(op.kind, Kind::Add | Kind::AddImm);
                code.set_if(if adds { Condition::BELOW } else { !Condition::BELOW }, CARRY);
                code.set_if(Condition::OVERFLOW, OVERFLOW);
                code.compute(B8, Or, OVERFLOWED, OVERFLOW);
            }
            _ => [CARRY, OVERFLOW].into_iter().for_each(|flag| code.compute(B32, Xor, flag, flag)),
        }
    }

    /// Sets the host's flags, and says under which of its conditions the chip's holds.
    fn condition(&mut self, cond: Cond) -> Condition {
        let code = &mut self.code;
        if cond.tests_fpu() {
            code.avx(Avx::STORE_32, FPU_RESULT, 0, RAX);
        }
        let when_zero = match cond {
            Cond::Eq | Cond::Ne => {
                code.test(B32, ALU_RESULT, ALU_RESULT);
                cond == Cond::Eq
            }
            Cond::Gteu | Cond::Ltu => {
                code.test(B8, CARRY, CARRY);
                cond == Cond::Ltu
            }
            Cond::Gtu | Cond::Lteu => {
                code.load(B32, RAX, CARRY);
                code.multiply(RAX, ALU_RESULT.into());
                code.test(B32, RAX, RAX);
                cond == Cond::Lteu
            }
            Cond::Lt | Cond::Gte | Cond::Lte | Cond::Gt => {
                code.load(B32, RAX, ALU_RESULT);
                code.shift(B32, Shift::Right, RAX, 31);
                code.compute(B8, Xor, RAX, OVERFLOW);
                if matches!(cond, Cond::Lte | Cond::Gt) {
                    code.compute(B32, Xor, RCX, RCX);
                    code.test(B32, ALU_RESULT, ALU_RESULT);
                    code.set_if(Condition::EQUAL, RCX);
                    code.compute(B8, Or, RAX, RCX);
                }
                matches!(cond, Cond::Gte | Cond::Gt)
            }
            Cond::Beq | Cond::Bne => {
                code.test_constant(RAX, u32::MAX >> 1);
                cond == Cond::Beq
            }
            Cond::Blt => {
                code.compute_constant(B32, Cmp, RAX, i32::MIN);
                return Condition::ABOVE;
            }
            Cond::Blte => {
                code.compute_constant(B32, Cmp, RAX, 0);
                return !Condition::GREATER;
            }
            Cond::Always => unreachable!("it has kinds of its own"),
        };
        if when_zero { Condition::EQUAL } else { !Condition::EQUAL }
    }

    /// Moves the base in RAX by the displacement or the index.
    fn move_base(&mut self, op: &Op) {
        let direction: Arithmetic = if op.index_sign < 0 { Sub } else { Add };
        if op.index_sign != 0 {
            self.code.compute(B32, direction, RAX, register(op.m()));
        } else if op.imm != 0 {
            self.code.compute_constant(B32, Add, RAX, op.imm as i32);
        }
    }

    /// Does what `Memory::load` or `Memory::store` does, with the address in RAX.
    fn access(&mut self, seen: &Seen, issue: i32) {
        let (op, size) = (&seen.op, seen.op.size());
        let Effect::Access { address } = seen.effect else { unreachable!("it was an access") };
        self.code.load(B32, RAX, register(op.n()));
        if !op.post_modify {
            self.move_base(op);
        }
        self.code.test_constant(RAX, !(LOCAL_SIZE - size.bytes()));
        self.bail_if(!Condition::EQUAL);
        if op.is_store() {
            self.code.load(B32, RCX, RAX);
            self.code.shift(B32, Shift::Right, RCX, 3);
            self.code.compute_constant(B8, Cmp, LINES.indexed(RCX, 1, Lines::GUARDS as i32), 0);
            self.bail_if(!Condition::EQUAL);
        }
        let code_bank = seen.before.pc / BANK_SIZE;
        let offset_in_bank = if code_bank == 0 { RAX } else { RDX };
        if code_bank != 0 {
            self.code.load_address(B32, RDX, RAX.at(-((code_bank * BANK_SIZE) as i32)));
        }
        self.code.compute_constant(B32, Cmp, offset_in_bank, BANK_SIZE as i32);
        self.expect(Condition::BELOW, address / BANK_SIZE == code_bank);

        let code = &mut self.code;
        if op.is_store() {
            code.load(B32, RDX, RAX);
            code.compute_constant(B32, Or, RDX, STORED.into());
        }
        let record = ACCESSES.indexed(HORIZON, 2, 2 * issue);
        code.store(B16, record, if op.is_store() { RDX } else { RAX });

        let item = LINES.indexed(RAX, 1, Lines::BYTES as i32);
        if op.is_store() {
            code.load(B64, RDX, LINES.indexed(RCX, 8, Lines::BYTES as i32));
            code.store(B64, NEXT_UNDO.at(offset_of!(Undo, old) as i32), RDX);
            code.store(B16, NEXT_UNDO.at(offset_of!(Undo, line) as i32), RCX);
            code.compute_constant(B64, Add, NEXT_UNDO, size_of::<Undo>() as i32);
            code.load(bits(size.max(Size::Word)), RCX, register(op.d()));
            code.store(bits(size), item, RCX);
        } else {
            code.load(bits(size), RCX, item);
        }
        if op.post_modify {
            self.move_base(op);
        }
        if !op.is_store() {
            self.code.store(bits(size.max(Size::Word)), register(op.d()), RCX);
        }
        if op.post_modify {
            self.code.store(B32, register(op.n()), RAX);
        }
    }

    fn control(&mut self, seen: &Seen) {
        let op = &seen.op;
        match (op.kind, seen.effect) {
            (Kind::BranchEq | Kind::BranchNe | Kind::BranchIf, effect) => {
                let condition = self.condition(op.cond);
                self.expect(condition, effect != Effect::Plain);
            }
            (Kind::Jr | Kind::Jalr, Effect::Jump { target, .. }) => {
                self.expect_value(register(op.n()), target);
            }
            (Kind::Gid, _) => self.code.compute_constant(B32, Or, OTHER_STATUS, status::GID as i32),
            (Kind::Gie, _) => {
                self.code.compute_constant(B32, And, OTHER_STATUS, !status::GID as i32)
            }
            (Kind::Movfs, _) => {
                self.code.load(B64, RAX, LATCHES);
                self.code.load(B32, RAX, special_source(op.special()).expect("it is supported"));
                self.code.store(B32, register(op.d()), RAX);
            }
            (Kind::Movts, _) => self.write_special(seen),
            _ => {}
        }
        if matches!(op.kind, Kind::Call | Kind::Jalr) {
            self.code.set_constant(register(op.d()), op.following(seen.before.pc));
        }
    }

    /// What is written is part of the next situation, so it must be as it was seen.
    fn write_special(&mut self, seen: &Seen) {
        let (after, is_armed) = (seen.after, seen.after.armed_loop_end() != NOWHERE);
        self.code.load(B32, RAX, register(seen.op.d()));
        let target = match seen.op.special() {
            Special::CONFIG => {
                self.code.load(B32, RCX, CONFIG);
                self.code.compute(B32, Xor, RCX, RAX);
                self.code.test_constant(RCX, !MODE);
                self.bail_if(!Condition::EQUAL);
                self.code.load(B32, RCX, RAX);
                self.code.compute_constant(B32, And, RCX, MODE as i32);
                self.expect_value(RCX, after.config & MODE);
                CONFIG
            }
            Special::LC => {
                self.code.test(B32, RAX, RAX);
                self.expect(Condition::EQUAL, after.loop_count == 0);
                if after.loop_count != 0 {
                    self.expect_value(LOOP_START, after.loop_start);
                    self.expect_value(LOOP_END, after.loop_end);
                }
                LOOP_COUNT
            }
            special => {
                let (target, value) = match special {
                    Special::LS => (LOOP_START, after.loop_start),
                    _ => (LOOP_END, after.loop_end),
                };
                self.code.compute_constant(B32, And, RAX, !1);
                if is_armed {
                    self.expect_value(RAX, value);
                }
                target
            }
        };
        self.code.store(B32, target, RAX);
    }
}

fn bits(size: Size) -> Bits {
    [B8, B16, B32, B64][size as usize]
}
