//! The interpreter: runs a core, with exact timing, for as long as it keeps to itself.

use hyperstep_isa::map::{self, LOCAL_SIZE};
use hyperstep_isa::pipeline::{self, FETCH_LINE, Producer, Unit};
use hyperstep_isa::registers::{config, status};
use hyperstep_isa::{Size, Special, Width};

use super::cpu::{Cpu, NOWHERE, State};
use super::float::{self, Outcome};
use super::latches::Latches;
use super::memory::Memory;
use super::observer::Step;
use super::op::{Kind, Op};
use crate::fault::LoopRule;
use crate::statistics::Stall;

/// Why the interpreter stopped. The instruction at the program counter has had no effect yet.
#[derive(Clone, Copy)]
pub(crate) enum Exit {
    /// It would issue at the limit or later.
    Limit,
    /// It concerns the rest of the chip, or is at fault, and would issue in `cycle`.
    Interaction { op: Op, cycle: u64 },
    /// It lies outside the core, in a line that has to be fetched.
    Fetch { line: u32 },
    /// It is the target of a jump that the caller asked to hear of.
    Landed,
}

/// The jump targets at which the interpreter stops.
#[derive(Clone, Copy)]
pub(crate) struct Landing {
    mask: u32,
    target: u32,
}

impl Landing {
    pub const NONE: Landing = Landing { mask: 0, target: 1 };
    pub const ANY: Landing = Landing { mask: 0, target: 0 };

    pub fn at(target: u32) -> Landing {
        Landing { mask: u32::MAX, target }
    }

    #[inline(always)]
    fn includes(self, target: u32) -> bool {
        target & self.mask == self.target
    }
}

/// Instructions are tallied in the 16-bit lanes of one register, which a batch cannot overflow:
/// from the lowest, dual issues, all instructions, the integer unit's and the second unit's.
const fn tally_of(unit: Unit) -> u64 {
    match unit {
        Unit::Alu => 1 << 16 | 1 << 32,
        Unit::Fpu => 1 << 16 | 1 << 48,
        Unit::Memory | Unit::Control => 1 << 16,
    }
}

/// Checks every rule of the armed hardware loop.
#[inline(never)]
pub(crate) fn check_loop(state: &State, memory: &mut Memory) -> Result<(), LoopRule> {
    if !state.has(status::GID) {
        return Err(LoopRule::InterruptsEnabled);
    }
    memory.check_loop(state.loop_start, state.loop_end)
}

/// The instruction outside the core at the program counter, or else the line that must be fetched.
fn decode_far(cpu: &Cpu, latches: &Latches) -> Result<Op, u32> {
    let pc = cpu.state.pc;
    let halfword = |address: u32| {
        let (line, parity) = (address & !(FETCH_LINE - 1), (address / FETCH_LINE % 2) as usize);
        let bits = (latches.far_code[parity] >> (8 * (address - line))) as u16;
        if cpu.far_lines[parity] == line { Ok(bits) } else { Err(line) }
    };
    let low = halfword(pc)?;
    let high = if Width::of(low) == Width::Long { halfword(pc.wrapping_add(2))? } else { 0 };
    Ok(Op::decode(u32::from(low) | u32::from(high) << 16))
}

/// Carries out a MOVTS that nothing outside the pipeline depends on.
#[inline(always)]
fn write_privately(state: &mut State, special: Special, value: u32) -> bool {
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
        _ => return false,
    }
    true
}

/// What the interpreter works on, and how far it goes.
pub(crate) struct Batch<'a> {
    pub latches: &'a Latches,
    /// Where executed instructions are recorded, if anywhere.
    pub log: Option<&'a mut Vec<Step>>,
    pub limit: u64,
    pub landing: Landing,
}

/// Executes the instructions that issue before the limit.
pub(crate) fn run(cpu: &mut Cpu, memory: &mut Memory, mut batch: Batch) -> Exit {
    let landing = batch.landing;
    loop {
        let pc = cpu.state.pc;
        let exit = if pc < LOCAL_SIZE {
            memory.decode(pc);
            batch.landing = landing;
            // No store in a batch touches code, so the table can be lent out meanwhile.
            let ops = std::mem::take(&mut memory.decoded);
            let exit = run_local(cpu, memory, &mut batch, &ops);
            memory.decoded = ops;
            exit
        } else {
            // Even a jump to itself has to be fetched again.
            batch.landing = Landing::ANY;
            match decode_far(cpu, batch.latches) {
                Ok(op) => run_anywhere(cpu, memory, &mut batch, pc, &[op]),
                Err(line) => return Exit::Fetch { line },
            }
        };
        match exit {
            Some(Exit::Landed) if !landing.includes(cpu.state.pc) => {}
            Some(exit) => return exit,
            None => {}
        }
    }
}

/// Takes the quickest form of the interpreter that the batch and the host allow.
fn run_local(cpu: &mut Cpu, memory: &mut Memory, batch: &mut Batch, ops: &[Op]) -> Option<Exit> {
    #[cfg(target_arch = "x86_64")]
    if batch.log.is_none() && std::is_x86_feature_detected!("fma") {
        #[target_feature(enable = "fma")]
        fn run(cpu: &mut Cpu, memory: &mut Memory, batch: &mut Batch, ops: &[Op]) -> Option<Exit> {
            interpret::<false, true>(cpu, memory, batch, 0, ops)
        }
        // SAFETY: The processor has just been found to have the feature.
        return unsafe { run(cpu, memory, batch, ops) };
    }
    run_anywhere(cpu, memory, batch, 0, ops)
}

#[inline(never)]
fn run_anywhere(
    cpu: &mut Cpu,
    memory: &mut Memory,
    batch: &mut Batch,
    base: u32,
    ops: &[Op],
) -> Option<Exit> {
    interpret::<true, { cfg!(target_arch = "aarch64") }>(cpu, memory, batch, base, ops)
}

/// Runs through `ops`, which has an entry for each halfword from `base`, until one is missing.
#[inline(always)]
fn interpret<const MAY_LOG: bool, const FUSED: bool>(
    cpu: &mut Cpu,
    memory: &mut Memory,
    batch: &mut Batch,
    base: u32,
    ops: &[Op],
) -> Option<Exit> {
    let Batch { latches, limit, landing, .. } = *batch;
    let mut pc = cpu.state.pc;
    let mut issue = cpu.issue;
    let mut loop_end = cpu.state.armed_loop_end();
    let mut tally = 0u64;

    let exit = 'run: loop {
        let Some(op) = ops.get(pc.wrapping_sub(base) as usize / 2) else { break None };
        let cycle;

        /// Finds the cycle of issue from when the operands are ready, or stops at the limit.
        macro_rules! wait {
            ($unit:expr $(, $ready:expr)*) => {
                cycle = issue.earliest($unit)$(.max($ready))*;
                if cycle >= limit {
                    break 'run Some(Exit::Limit);
                }
            };
        }
        macro_rules! interact {
            () => {
                break 'run Some(Exit::Interaction { op: *op, cycle })
            };
        }
        macro_rules! take {
            ($unit:expr) => {{
                tally += tally_of($unit) + u64::from(issue.take($unit, cycle));
            }};
        }
        macro_rules! stall {
            ($cause:expr, $cycles:expr) => {{
                let cycles = u64::from($cycles);
                issue.delay(cycles);
                cpu.counters.stalls[$cause as usize] += cycles;
            }};
        }
        macro_rules! observe {
            () => {
                if MAY_LOG && let Some(log) = &mut batch.log {
                    log.push(Step::new(pc, op, cycle, issue.next(), &cpu.state));
                }
            };
        }
        /// An integer operation, given as its result, carry and overflow from two operands.
        macro_rules! alu {
            (register, $operation:expr) => {
                alu!(@ cpu.state.registers[op.m()], $operation, op.m())
            };
            (constant, $operation:expr) => {
                alu!(@ op.imm, $operation)
            };
            (@ $second:expr, $operation:expr $(, $m:expr)?) => {{
                let ready = cpu.ready[op.d()].max(cpu.ready[op.n()])$(.max(cpu.ready[$m]))?;
                wait!(Unit::Alu, ready.for_alu());
                take!(Unit::Alu);
                let (result, carry, overflow) = $operation(cpu.state.registers[op.n()], $second);
                cpu.state.alu_result = i64::from(result as i32);
                (cpu.state.carry, cpu.state.overflow) = (carry, overflow);
                if overflow {
                    cpu.state.overflowed = true;
                }
                cpu.set(op.d(), result, Producer::Alu, cycle);
            }};
        }
        macro_rules! logic {
            ($second:ident, $operation:expr) => {
                alu!($second, |a: u32, b: u32| ($operation(a, b), false, false))
            };
        }
        macro_rules! mov {
            ($value:expr $(, $ready:expr)*) => {{
                wait!(Unit::Alu, cpu.ready[op.d()].for_alu() $(, $ready)*);
                take!(Unit::Alu);
                cpu.set(op.d(), $value, Producer::Alu, cycle);
            }};
        }
        macro_rules! flags_ready {
            () => {
                if op.cond.tests_fpu() { cpu.fpu_flags_ready } else { 0 }
            };
        }
        macro_rules! contend_with_fetch {
            ($address:expr) => {
                if ($address ^ pc) < map::BANK_SIZE && cpu.prefetch.lose_cycle(pc, cycle) {
                    stall!(Stall::Fetch, 1u32);
                }
            };
        }
        macro_rules! load {
            ($size:expr) => {{
                let (ready, last) = (&cpu.ready, op.d() | usize::from($size == Size::Double));
                let sources = ready[op.n()].max(ready[op.m()]);
                wait!(Unit::Memory, sources.max(ready[op.d()]).max(ready[last]).for_alu());
                let (address, base) = cpu.state.address(op);
                if !Memory::holds(address, $size) {
                    interact!();
                }
                take!(Unit::Memory);
                cpu.set_loaded(op, $size, memory.load(address, $size, cycle), cycle);
                cpu.move_base(op, base, cycle);
                if $size < Size::Word {
                    stall!(Stall::NarrowLoad, pipeline::NARROW_LOAD);
                }
                contend_with_fetch!(address);
            }};
        }
        macro_rules! store {
            ($size:expr) => {{
                let (ready, last) = (&cpu.ready, op.d() | usize::from($size == Size::Double));
                let data = ready[op.d()].max(ready[last]).for_store();
                wait!(Unit::Memory, data, ready[op.n()].max(ready[op.m()]).for_alu());
                let (address, base) = cpu.state.address(op);
                if !Memory::holds(address, $size) || memory.is_guarded(address) {
                    interact!();
                }
                take!(Unit::Memory);
                memory.store(address, $size, cpu.state.store_data(op, $size), cycle);
                cpu.move_base(op, base, cycle);
                contend_with_fetch!(address);
            }};
        }
        macro_rules! fpu {
            ($kind:expr, $target:ident, $quick:expr) => {{
                let ready = &cpu.ready;
                wait!(
                    Unit::Fpu,
                    ready[op.d()].$target(),
                    ready[op.n()].max(ready[op.m()]).for_fpu()
                );
                let State { registers, config: mode, .. } = &cpu.state;
                let (mode, a, b, c) =
                    (*mode, registers[op.d()], registers[op.n()], registers[op.m()]);
                let quick =
                    if $quick { float::quickly::<FUSED>($kind, mode, a, b, c) } else { None };
                let outcome = match quick {
                    Some(bits) => Outcome { bits, raised: 0 },
                    None => match float::compute($kind, mode, a, b, c) {
                        Some(outcome) if !outcome.traps(mode) => outcome,
                        _ => interact!(),
                    },
                };
                take!(Unit::Fpu);
                cpu.set_from_fpu(op.d(), outcome, cycle);
            }};
        }
        macro_rules! jump {
            ($target:expr, links: $links:literal) => {{
                let target: u32 = $target;
                if target % 2 != 0 {
                    interact!();
                }
                take!(Unit::Control);
                if $links {
                    cpu.set(op.d(), op.following(pc), Producer::Alu, cycle);
                }
                let is_split = target % FETCH_LINE == FETCH_LINE - 2
                    && target < LOCAL_SIZE
                    && memory.width_at(target) == Width::Long;
                let split_cycles = u32::from(is_split) * pipeline::SPLIT_TARGET;
                stall!(Stall::Branch, pipeline::TAKEN_BRANCH + split_cycles);
                cpu.flush_fetch();
                observe!();
                pc = target;
                if landing.includes(target) {
                    break 'run Some(Exit::Landed);
                }
                continue 'run;
            }};
        }
        macro_rules! branch {
            ($taken:expr $(, $ready:expr)*) => {{
                wait!(Unit::Control $(, $ready)*);
                if $taken {
                    jump!(pc.wrapping_add(op.imm), links: false);
                }
                take!(Unit::Control);
            }};
        }

        if pc == loop_end && op.kind != Kind::Undecoded && check_loop(&cpu.state, memory).is_err() {
            wait!(Unit::Control);
            interact!();
        }
        let add = |a: u32, b: u32| {
            let (sum, carry) = a.overflowing_add(b);
            (sum, carry, (a as i32).overflowing_add(b as i32).1)
        };
        let subtract =
            |a: u32, b: u32| (a.wrapping_sub(b), a >= b, (a as i32).overflowing_sub(b as i32).1);
        let shift_signed = |a: u32, b: u32| (a as i32).wrapping_shr(b) as u32;

        match op.kind {
            Kind::Add => alu!(register, add),
            Kind::Sub => alu!(register, subtract),
            Kind::AddImm => alu!(constant, add),
            Kind::SubImm => alu!(constant, subtract),
            Kind::And => logic!(register, std::ops::BitAnd::bitand),
            Kind::Orr => logic!(register, std::ops::BitOr::bitor),
            Kind::Eor => logic!(register, std::ops::BitXor::bitxor),
            Kind::Lsl => logic!(register, u32::wrapping_shl),
            Kind::Lsr => logic!(register, u32::wrapping_shr),
            Kind::Asr => logic!(register, shift_signed),
            Kind::LslImm => logic!(constant, u32::wrapping_shl),
            Kind::LsrImm => logic!(constant, u32::wrapping_shr),
            Kind::AsrImm => logic!(constant, shift_signed),
            Kind::Bitr => logic!(constant, |a: u32, _| a.reverse_bits()),
            Kind::MovImm => mov!(op.imm),
            Kind::Movt => mov!(cpu.state.registers[op.d()] & 0xFFFF | op.imm),
            Kind::Mov => mov!(cpu.state.registers[op.n()], cpu.ready[op.n()].for_alu()),
            Kind::MovIf => {
                let source = if cpu.state.holds(op.cond) { op.n() } else { op.d() };
                mov!(cpu.state.registers[source], cpu.ready[op.n()].for_alu(), flags_ready!());
            }
            Kind::LoadByte => load!(Size::Byte),
            Kind::LoadHalf => load!(Size::Half),
            Kind::LoadWord => load!(Size::Word),
            Kind::LoadDouble => load!(Size::Double),
            Kind::StoreByte => store!(Size::Byte),
            Kind::StoreHalf => store!(Size::Half),
            Kind::StoreWord => store!(Size::Word),
            Kind::StoreDouble => store!(Size::Double),
            Kind::Testset => {
                let ready = &cpu.ready;
                wait!(
                    Unit::Memory,
                    ready[op.d()].for_alu(),
                    ready[op.n()].for_alu(),
                    ready[op.m()].for_alu()
                );
                interact!();
            }
            Kind::Fadd => fpu!(Kind::Fadd, for_alu, true),
            Kind::Fsub => fpu!(Kind::Fsub, for_alu, true),
            Kind::Fmul => fpu!(Kind::Fmul, for_alu, true),
            Kind::Fmadd => fpu!(Kind::Fmadd, for_fpu, true),
            Kind::Fmsub => fpu!(Kind::Fmsub, for_fpu, true),
            Kind::Float | Kind::Fix | Kind::Fabs => fpu!(op.kind, for_alu, false),
            Kind::Branch => branch!(true),
            Kind::BranchEq => branch!(cpu.state.alu_result as u32 == 0),
            Kind::BranchNe => branch!(cpu.state.alu_result as u32 != 0),
            Kind::BranchIf => branch!(cpu.state.holds(op.cond), flags_ready!()),
            Kind::Call => {
                wait!(Unit::Control, cpu.ready[op.d()].for_alu());
                jump!(pc.wrapping_add(op.imm), links: true);
            }
            Kind::Jr => {
                wait!(Unit::Control, cpu.ready[op.n()].for_alu());
                jump!(cpu.state.registers[op.n()], links: false);
            }
            Kind::Jalr => {
                wait!(Unit::Control, cpu.ready[op.n()].for_alu(), cpu.ready[op.d()].for_alu());
                jump!(cpu.state.registers[op.n()], links: true);
            }
            Kind::Movts => {
                wait!(Unit::Control, cpu.ready[op.d()].for_alu());
                let value = cpu.state.registers[op.d()];
                if !write_privately(&mut cpu.state, op.special(), value) {
                    interact!();
                }
                take!(Unit::Control);
                loop_end = cpu.state.armed_loop_end();
            }
            Kind::Movfs => {
                let flags = if op.special() == Special::STATUS { cpu.fpu_flags_ready } else { 0 };
                wait!(Unit::Control, cpu.ready[op.d()].for_alu(), flags);
                let Some(value) = latches.read(&cpu.state, op.special()) else { interact!() };
                take!(Unit::Control);
                cpu.set(op.d(), value, Producer::Alu, cycle);
            }
            Kind::Nop | Kind::Gid | Kind::Gie => {
                wait!(Unit::Control);
                match op.kind {
                    Kind::Gie if latches.deliverable().is_some() => interact!(),
                    Kind::Gie => cpu.state.other_status &= !status::GID,
                    Kind::Gid => cpu.state.other_status |= status::GID,
                    _ => {}
                }
                take!(Unit::Control);
            }
            Kind::Undecoded => break None,
            Kind::Illegal
            | Kind::Idle
            | Kind::Wand
            | Kind::Rti
            | Kind::Sync
            | Kind::Halt
            | Kind::Mbkpt
            | Kind::Swi => {
                wait!(Unit::Control);
                interact!();
            }
        }

        observe!();
        if pc == loop_end {
            std::hint::cold_path();
            pc = cpu.state.finish_pass(op.following(pc));
            loop_end = if cpu.state.loop_count == 0 { NOWHERE } else { loop_end };
        } else {
            pc = op.following(pc);
        }
    };

    cpu.state.pc = pc;
    cpu.issue = issue;
    let lane = |index: u32| tally >> (16 * index) & 0xFFFF;
    cpu.counters.instructions += lane(1);
    cpu.counters.alu += lane(2);
    cpu.counters.fpu += lane(3);
    cpu.counters.dual += lane(0);
    exit
}
