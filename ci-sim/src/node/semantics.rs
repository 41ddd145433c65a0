//! What instructions do to a core's own registers and memory, with no regard to time.

use hyperstep_isa::map::{self, LOCAL_SIZE};
use hyperstep_isa::pipeline::FETCH_LINE;
use hyperstep_isa::registers::{config, status};
use hyperstep_isa::{Special, Width};

use super::float::{self, Outcome};
use super::latches::Latches;
use super::memory::Memory;
use super::op::{Kind, Op};
use super::state::State;
use crate::fault::LoopRule;
use crate::options::Defect;

/// What the pipeline needs to know of an instruction that was carried out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effect {
    Plain,
    /// It loaded from local memory, or stored there.
    Access {
        address: u32,
    },
    /// It jumps, perhaps to an instruction that is split over two fetch lines.
    Jump {
        target: u32,
        is_split: bool,
    },
}

/// Carries out the instruction at the program counter, which stays. `None` means that it concerns
/// the rest of the chip or is at fault, and has changed nothing.
///
/// `cycle` only dates its use of memory. `FUSED` says that the host has a multiply-add instruction.
#[inline(always)]
pub(crate) fn execute<const FUSED: bool>(
    op: &Op,
    state: &mut State,
    memory: &mut Memory,
    latches: &Latches,
    cycle: u64,
) -> Option<Effect> {
    use Kind::*;
    let [d, n, m] = [op.d(), op.n(), op.m()].map(|register| state.registers[register]);
    state.registers[op.d()] = match op.kind {
        Add => add(state, n, m),
        Sub => subtract(state, n, m),
        AddImm => add(state, n, op.imm),
        SubImm => subtract(state, n, op.imm),
        And => logic(state, n & m),
        Orr => logic(state, n | m),
        Eor => logic(state, n ^ m),
        Lsl => logic(state, n.wrapping_shl(m)),
        Lsr => logic(state, n.wrapping_shr(m)),
        Asr => logic(state, (n as i32).wrapping_shr(m) as u32),
        LslImm => logic(state, n.wrapping_shl(op.imm)),
        LsrImm => logic(state, n.wrapping_shr(op.imm)),
        AsrImm => logic(state, (n as i32).wrapping_shr(op.imm) as u32),
        Bitr => logic(state, n.reverse_bits()),
        MovImm => op.imm,
        Movt => d & 0xFFFF | op.imm,
        Mov => n,
        MovIf if state.holds(op.cond) => n,
        MovIf => d,
        Movfs => latches.read(state, op.special())?,
        Movts if latches.defect == Some(Defect::ModeChangeIsLate) => return None,
        Movts => return write_privately(state, op.special(), d),
        LoadByte | LoadHalf | LoadWord | LoadDouble => return load(op, state, memory, cycle),
        StoreByte | StoreHalf | StoreWord | StoreDouble => return store(op, state, memory, cycle),
        Fadd | Fsub | Fmul | Fmadd | Fmsub | Float | Fix | Fabs => {
            return calculate::<FUSED>(op, state, [d, n, m]);
        }
        BranchEq if state.alu_result as u32 != 0 => return Some(Effect::Plain),
        BranchNe if state.alu_result as u32 == 0 => return Some(Effect::Plain),
        BranchIf if !state.holds(op.cond) => return Some(Effect::Plain),
        Branch | BranchEq | BranchNe | BranchIf | Call | Jr | Jalr => {
            return jump(op, state, memory, latches);
        }
        Gie if latches.deliverable().is_some() => return None,
        Gie => return with_status(state, state.other_status & !status::GID),
        Gid => return with_status(state, state.other_status | status::GID),
        Nop => return Some(Effect::Plain),
        Testset | Idle | Wand | Rti | Sync | Halt | Mbkpt | Swi | Illegal | Blank | Undecoded => {
            return None;
        }
    };
    Some(Effect::Plain)
}

#[inline(always)]
fn with_flags(state: &mut State, result: u32, carry: bool, overflow: bool) -> u32 {
    state.alu_result = i64::from(result as i32);
    (state.carry, state.overflow) = (carry, overflow);
    if overflow {
        state.overflowed = true;
    }
    result
}

#[inline(always)]
fn add(state: &mut State, a: u32, b: u32) -> u32 {
    let (sum, carry) = a.overflowing_add(b);
    with_flags(state, sum, carry, (a as i32).overflowing_add(b as i32).1)
}

#[inline(always)]
fn subtract(state: &mut State, a: u32, b: u32) -> u32 {
    with_flags(state, a.wrapping_sub(b), a >= b, (a as i32).overflowing_sub(b as i32).1)
}

#[inline(always)]
fn logic(state: &mut State, result: u32) -> u32 {
    with_flags(state, result, false, false)
}

#[inline(always)]
fn with_status(state: &mut State, other_status: u32) -> Option<Effect> {
    state.other_status = other_status;
    Some(Effect::Plain)
}

#[inline(always)]
fn load(op: &Op, state: &mut State, memory: &mut Memory, cycle: u64) -> Option<Effect> {
    let (address, base) = state.address(op);
    if !Memory::holds(address, op.size()) {
        return None;
    }
    state.finish_load(op, op.size(), memory.load(address, op.size(), cycle), base);
    Some(Effect::Access { address })
}

#[inline(always)]
fn store(op: &Op, state: &mut State, memory: &mut Memory, cycle: u64) -> Option<Effect> {
    let (address, base) = state.address(op);
    if !Memory::holds(address, op.size()) || memory.is_protected(address) {
        return None;
    }
    memory.store(address, op.size(), state.store_data(op, op.size()), cycle);
    state.move_base(op, base);
    Some(Effect::Access { address })
}

#[inline(always)]
fn calculate<const FUSED: bool>(op: &Op, state: &mut State, [d, n, m]: [u32; 3]) -> Option<Effect> {
    let mode = state.config;
    let quick = match op.kind {
        Kind::Float | Kind::Fix | Kind::Fabs => None,
        kind => float::quickly::<FUSED>(kind, mode, d, n, m),
    };
    let outcome = match quick {
        Some(bits) => Outcome { bits, raised: 0 },
        None => float::compute(op.kind, mode, d, n, m).filter(|outcome| !outcome.traps(mode))?,
    };
    state.set_from_fpu(op, outcome);
    Some(Effect::Plain)
}

#[inline(always)]
fn jump(op: &Op, state: &mut State, memory: &mut Memory, latches: &Latches) -> Option<Effect> {
    let target = op.target(state.pc, state.registers[op.n()]);
    let is_computed = matches!(op.kind, Kind::Jr | Kind::Jalr);
    if !can_hold_code(target) || is_computed && !latches.expects_code_at(target) {
        return None;
    }
    let mut is_split = false;
    if target < LOCAL_SIZE {
        let word = memory.fetch(target);
        if word == 0 && target != LOCAL_SIZE - 2 {
            return None;
        }
        is_split = target % FETCH_LINE == FETCH_LINE - 2
            && (word == 0 || Width::of(word as u16) == Width::Long);
    }
    if matches!(op.kind, Kind::Call | Kind::Jalr) {
        state.registers[op.d()] = op.following(state.pc);
    }
    Some(Effect::Jump { target, is_split })
}

/// Whether a core can try to fetch from an address.
#[inline(always)]
pub(crate) fn can_hold_code(address: u32) -> bool {
    address.is_multiple_of(2) && (address < LOCAL_SIZE || !map::is_local(address))
}

/// Carries out a MOVTS that nothing outside the pipeline depends on.
#[inline(always)]
fn write_privately(state: &mut State, special: Special, value: u32) -> Option<Effect> {
    match special {
        Special::CONFIG
            if (state.config ^ value) & !(config::TRUNCATE | config::ARITHMODE) == 0 =>
        {
            state.config = value;
        }
        Special::STATUS if (state.other_status ^ value) & status::WAND == 0 => {
            state.set_status(value);
        }
        Special::LC => state.loop_count = value,
        Special::LS => state.loop_start = value & !1,
        Special::LE => state.loop_end = value & !1,
        _ => return None,
    }
    Some(Effect::Plain)
}

/// Checks every rule of the armed hardware loop.
#[inline(never)]
pub(crate) fn check_loop(state: &State, memory: &mut Memory) -> Result<(), LoopRule> {
    if !state.has(status::GID) {
        return Err(LoopRule::InterruptsEnabled);
    }
    memory.check_loop(state.loop_start, state.loop_end)
}
