//! Turns one RV32IMAFC instruction into IR over variables that stand for RISC-V's registers.

use hyperstep_isa::{AluOp, Cond, Control, FpuOp, Size, Special, UnaryOp};

use super::compressed;
use super::fields::{field, opcode, signed};
use crate::ir::Operand::{self, Const};
use crate::ir::{Access, Builder, Function, Inst, Mode, Op, Rounding, Routine, Target, Value};
use crate::read::{Immediate, Program};
use crate::target::registers::rv;

/// The address and the word that the last LR.W saw.
pub const RESERVED_ADDRESS: Value = Value(64);
const RESERVED_WORD: Value = Value(65);
const SIGN: Operand = Const(i32::MIN);
const MAGNITUDE: Operand = Const(i32::MAX);

/// Where control goes after an instruction.
#[derive(Clone, Debug)]
pub enum Flow {
    Next,
    Branch { cond: Cond, a: Operand, b: Operand, target: u32 },
    Jump { link: u32, target: u32 },
    JumpRegister { link: u32, base: u32, offset: i32 },
    SystemCall,
    Stop,
    Refused(String),
}

pub struct Step {
    pub insts: Vec<Inst>,
    pub flow: Flow,
    pub length: u32,
}

pub fn decode(program: &Program, function: &mut Function, address: u32) -> Step {
    let code = program.code(address).unwrap_or_default();
    let half = |n: usize| Some(u32::from(u16::from_le_bytes(*code.get(2 * n..)?.first_chunk()?)));
    let full = |n: usize| Some(half(n)? | half(n + 1)? << 16);
    let (raw, word, length) = match half(0) {
        // Compilers end what cannot be reached with zeros.
        None | Some(0) => return Step { insts: Vec::new(), flow: Flow::Stop, length: 2 },
        Some(half) if half & 3 != 3 => (half, compressed::expand(half), 2),
        Some(half) => (full(0).unwrap_or(half), full(0), 4),
    };
    let relocation = program.immediates.get(&address).copied();
    if let (Some(first), Some(second), None) = (word, full(2), relocation)
        && let Some(flow) = far_jump(address, first, second)
    {
        return Step { insts: Vec::new(), flow, length: 8 };
    }
    let mut decoder = Decoder { out: Builder::new(function, address), word: 0, relocation };
    let flow = word.and_then(|word| decoder.instruction(word)).unwrap_or_else(|| {
        Flow::Refused(format!(
            "instruction {raw:#010x} is unknown or has no translation; compile for rv32imafc \
             and no other extension"
        ))
    });
    let mut insts = decoder.out.insts;
    let ordinary = [opcode::LOAD, opcode::LOAD_FP, opcode::STORE, opcode::STORE_FP];
    if word.is_some_and(|word| ordinary.contains(&(word & 0x7F)))
        && let Some(Op::Load(access) | Op::Store(access)) =
            insts.first_mut().map(|inst| &mut inst.op)
    {
        access.plain =
            program.is_plain(address, word.is_some_and(|word| field(word, 15, 5) == rv::SP));
    }
    Step { insts, flow, length }
}

/// An AUIPC and a JALR that form a call or a jump.
fn far_jump(address: u32, first: u32, second: u32) -> Option<Flow> {
    let paired = first & 0x7F == opcode::AUIPC
        && second & 0x707F == opcode::JALR
        && field(first, 7, 5) == field(second, 15, 5);
    let target = address.wrapping_add(first & !0xFFF).wrapping_add_signed(second as i32 >> 20);
    paired.then_some(Flow::Jump { link: field(second, 7, 5), target })
}

pub fn register(number: u32) -> Operand {
    if number == 0 { Const(0) } else { Value(number).into() }
}

struct Decoder<'a> {
    out: Builder<'a>,
    word: u32,
    relocation: Option<Immediate>,
}

impl Decoder<'_> {
    fn rd(&self) -> u32 {
        field(self.word, 7, 5)
    }

    fn funct3(&self) -> u32 {
        field(self.word, 12, 3)
    }

    fn rs1(&self) -> u32 {
        field(self.word, 15, 5)
    }

    fn rs2(&self) -> u32 {
        field(self.word, 20, 5)
    }

    fn funct7(&self) -> u32 {
        self.word >> 25
    }

    fn lower(&self, encoded: i32) -> Operand {
        Const(if let Some(Immediate::Lower(offset)) = self.relocation { offset } else { encoded })
    }

    fn destination(&mut self, number: u32) -> Value {
        register(number).value().unwrap_or_else(|| self.out.function.fresh())
    }

    fn set(&mut self, number: u32, op: Op, args: &[Operand]) {
        let def = self.destination(number);
        self.out.push(op, &[def], args);
    }

    fn instruction(&mut self, word: u32) -> Option<Flow> {
        use opcode::*;
        self.word = word;
        let (rd, a, b) = (self.rd(), register(self.rs1()), register(self.rs2()));
        let immediate = self.lower(word as i32 >> 20);
        let store_offset = self.lower(signed(self.funct7() << 5 | rd, 12));
        match (word & 0x7F, self.funct3()) {
            (kind @ (LUI | AUIPC), _) => {
                let upper = (word & !0xFFF) as i32;
                let value = match self.relocation {
                    Some(Immediate::Upper { value, .. }) => value,
                    _ if kind == AUIPC => Operand::Address(Target::Label(self.out.origin), upper),
                    _ => Const(upper),
                };
                self.set(rd, Op::Copy, &[value]);
            }
            (JAL, _) => {
                let low = field(word, 21, 10) << 1 | field(word, 20, 1) << 11 | word & 0xFF000;
                let offset = signed(word >> 31 << 20 | low, 21);
                return Some(Flow::Jump {
                    link: rd,
                    target: self.out.origin.wrapping_add_signed(offset),
                });
            }
            (JALR, 0) => {
                let offset = immediate.constant()?;
                return Some(Flow::JumpRegister { link: rd, base: self.rs1(), offset });
            }
            (BRANCH, _) => return self.branch(a, b),
            (LOAD, _) => self.load(a, immediate)?,
            (LOAD_FP, 2) => self.set(rv::F0 + rd, Op::Load(Access::WORD), &[a, immediate]),
            (STORE, size @ 0..=2) => {
                let access = Access::of(Size::from_code(size)?);
                self.out.push(Op::Store(access), &[], &[a, store_offset, b]);
            }
            (STORE_FP, 2) => {
                let data = register(rv::F0 + self.rs2());
                self.out.push(Op::Store(Access::WORD), &[], &[a, store_offset, data]);
            }
            (OP_IMM, 1 | 5) => self.integer(self.funct7(), a, Const(self.rs2() as i32))?,
            (OP_IMM, _) => self.integer(0, a, immediate)?,
            (OP, 0) if matches!(self.relocation, Some(Immediate::ThreadPointer)) => {
                self.set(rd, Op::Copy, &[if self.rs1() == rv::TP { b } else { a }])
            }
            (OP, _) if self.funct7() == 1 => self.multiply_or_divide(a, b),
            (OP, _) => self.integer(self.funct7(), a, b)?,
            (MISC_MEM, 0 | 1) => self.out.push(Op::Fence, &[], &[]),
            (AMO, 2) => self.atomic(a, b)?,
            (MADD | MSUB | NMSUB | NMADD, _) if self.funct7() & 3 == 0 => self.fused()?,
            (OP_FP, _) => self.float()?,
            (SYSTEM, _) => return self.system(),
            (EPIPHANY, 5 | 6) => self.double_word(0, a),
            (EPIPHANY_FP, 5 | 6) => self.double_word(rv::F0, a),
            (EPIPHANY, _) => return self.epiphany(a, b),
            _ => return None,
        }
        Some(Flow::Next)
    }

    fn branch(&self, a: Operand, b: Operand) -> Option<Flow> {
        let cond = match self.funct3() {
            0 => Cond::Eq,
            1 => Cond::Ne,
            4 => Cond::Lt,
            5 => Cond::Gte,
            6 => Cond::Ltu,
            7 => Cond::Gteu,
            _ => return None,
        };
        let word = self.word;
        let low = field(word, 8, 4) << 1 | field(word, 25, 6) << 5 | field(word, 7, 1) << 11;
        let target = self.out.origin.wrapping_add_signed(signed(word >> 31 << 12 | low, 13));
        Some(Flow::Branch { cond, a, b, target })
    }

    fn load(&mut self, base: Operand, offset: Operand) -> Option<()> {
        let load = Op::Load(Access::of(Size::from_code(self.funct3() & 3)?));
        match self.funct3() {
            2 | 4 | 5 => self.set(self.rd(), load, &[base, offset]),
            narrow @ (0 | 1) => {
                let unused = Const(if narrow == 0 { 24 } else { 16 });
                let loaded = self.out.compute(load, &[base, offset]);
                let raised = self.out.int(AluOp::Lsl, loaded, unused);
                self.set(self.rd(), Op::Int(AluOp::Asr), &[raised, unused]);
            }
            _ => return None,
        }
        Some(())
    }

    fn integer(&mut self, funct7: u32, a: Operand, b: Operand) -> Option<()> {
        let op = match (funct7, self.funct3()) {
            (0, 0) => AluOp::Add,
            (0x20, 0) => AluOp::Sub,
            (0, 1) => AluOp::Lsl,
            (0, less @ (2 | 3)) => {
                let cond = if less == 2 { Cond::Lt } else { Cond::Ltu };
                self.set(self.rd(), Op::Select(cond), &[a, b, Const(1), Const(0)]);
                return Some(());
            }
            (0, 4) => AluOp::Eor,
            (0, 5) => AluOp::Lsr,
            (0x20, 5) => AluOp::Asr,
            (0, 6) => AluOp::Orr,
            (0, 7) => AluOp::And,
            _ => return None,
        };
        match (op, a, b) {
            (AluOp::Add, Const(0), x) | (AluOp::Add, x, Const(0)) => {
                self.set(self.rd(), Op::Copy, &[x])
            }
            _ => self.set(self.rd(), Op::Int(op), &[a, b]),
        }
        Some(())
    }

    fn multiply_or_divide(&mut self, a: Operand, b: Operand) {
        let (routine, wanted) = match self.funct3() {
            0 => return self.set(self.rd(), Op::MULTIPLY, &[a, b]),
            1 => (Routine::Mulh, 0),
            2 => (Routine::Mulhsu, 0),
            3 => (Routine::Mulhu, 0),
            kind => (Routine::Divide { signed: kind & 1 == 0 }, kind as usize >> 1 & 1),
        };
        let results = [self.out.function.fresh(), self.out.function.fresh()];
        self.out.push(Op::Routine(routine), &results, &[a, b]);
        self.set(self.rd(), Op::Copy, &[results[wanted].into()]);
    }

    /// On a core's own memory, only an interrupt can come between a load and a store.
    fn atomic(&mut self, address: Operand, operand: Operand) -> Option<()> {
        const LOAD_RESERVED: u32 = 2;
        let (out, kind) = (&mut self.out, self.word >> 27);
        let place = [address, Const(0)];
        if kind == LOAD_RESERVED {
            out.push(Op::Load(Access::WORD), &[RESERVED_WORD], &place);
            out.copy(RESERVED_ADDRESS, address);
            self.set(self.rd(), Op::Copy, &[RESERVED_WORD.into()]);
            return Some(());
        }
        let status = out.compute(Op::ReadSpecial(Special::STATUS), &[]);
        out.push(Op::Control(Control::Gid), &[], &[]);
        let old = out.compute(Op::Load(Access::WORD), &place);
        let mut result = old;
        let pick = [old, operand, old, operand];
        let new = match kind {
            0 => out.int(AluOp::Add, old, operand),
            1 => operand,
            3 => {
                let moved = out.int(AluOp::Eor, address, RESERVED_ADDRESS.into());
                let changed = out.int(AluOp::Eor, old, RESERVED_WORD.into());
                let failed = out.int(AluOp::Orr, moved, changed);
                out.copy(RESERVED_ADDRESS, Const(-1));
                result = out.compute(Op::Select(Cond::Ne), &[failed, Const(0), Const(1), Const(0)]);
                out.compute(Op::Select(Cond::Ne), &[failed, Const(0), old, operand])
            }
            4 => out.int(AluOp::Eor, old, operand),
            8 => out.int(AluOp::Orr, old, operand),
            12 => out.int(AluOp::And, old, operand),
            16 => out.compute(Op::Select(Cond::Lt), &pick),
            20 => out.compute(Op::Select(Cond::Gt), &pick),
            24 => out.compute(Op::Select(Cond::Ltu), &pick),
            28 => out.compute(Op::Select(Cond::Gtu), &pick),
            _ => return None,
        };
        out.push(Op::Store(Access::WORD), &[], &[address, Const(0), new]);
        out.push(Op::RestoreInterrupts, &[], &[status]);
        self.set(self.rd(), Op::Copy, &[result]);
        Some(())
    }

    /// The dynamic rounding mode is always to nearest.
    fn rounding(&self) -> Option<Rounding> {
        Rounding::from_field(if self.funct3() == 7 { 0 } else { self.funct3() })
    }

    fn mode(&self) -> Option<Mode> {
        match self.rounding()? {
            Rounding::NearestEven => Some(Mode::Float),
            Rounding::TowardZero => Some(Mode::Truncate),
            _ => None,
        }
    }

    fn fused(&mut self) -> Option<()> {
        let [a, b, mut addend] =
            [self.rs1(), self.rs2(), self.word >> 27].map(|n| register(rv::F0 + n));
        if matches!(self.word & 0x7F, opcode::MSUB | opcode::NMADD) {
            addend = self.out.int(AluOp::Eor, addend, SIGN);
        }
        let adds = matches!(self.word & 0x7F, opcode::MADD | opcode::MSUB);
        let op = Op::Fpu(if adds { FpuOp::Madd } else { FpuOp::Msub }, self.mode()?);
        self.set(rv::F0 + self.rd(), op, &[addend, a, b]);
        Some(())
    }

    fn float(&mut self) -> Option<()> {
        let (rd, fd) = (self.rd(), rv::F0 + self.rd());
        let (a, b) = (register(rv::F0 + self.rs1()), register(rv::F0 + self.rs2()));
        let (integer, nearest) = (register(self.rs1()), self.mode() == Some(Mode::Float));
        match (self.funct7(), self.funct3(), self.rs2()) {
            (kind @ (0 | 4 | 8), ..) => {
                self.set(fd, Op::Fpu(FpuOp::from_code(kind / 4)?, self.mode()?), &[a, b]);
            }
            (0x0C, ..) if nearest => self.set(fd, Op::Routine(Routine::Fdiv), &[a, b]),
            (0x2C, _, 0) if nearest => self.set(fd, Op::Routine(Routine::Fsqrt), &[a]),
            (0x10, 0..=2, _) => self.inject_sign(a, b),
            (0x14, 0, _) => self.set(fd, Op::Routine(Routine::Fmin), &[a, b]),
            (0x14, 1, _) => self.set(fd, Op::Routine(Routine::Fmax), &[a, b]),
            (0x50, 0, _) => self.set(rd, Op::Routine(Routine::Fle), &[a, b]),
            (0x50, 1, _) => self.set(rd, Op::Routine(Routine::Flt), &[a, b]),
            (0x50, 2, _) => self.set(rd, Op::Routine(Routine::Feq), &[a, b]),
            (0x60, _, unsigned @ (0 | 1)) => {
                let routine =
                    Routine::FloatToInt { signed: unsigned == 0, rounding: self.rounding()? };
                self.set(rd, Op::Routine(routine), &[a]);
            }
            (0x68, _, 0) => self.integer_to_float(integer, true, self.rounding()?),
            (0x68, _, 1) => self.integer_to_float(integer, false, self.rounding()?),
            (0x70, 0, 0) => self.set(rd, Op::Copy, &[a]),
            (0x70, 1, 0) => self.set(rd, Op::Routine(Routine::Fclass), &[a]),
            (0x78, 0, 0) => self.set(fd, Op::Copy, &[integer]),
            _ => return None,
        }
        Some(())
    }

    /// Compilers round with directed modes to implement `floor` and its relatives.
    fn integer_to_float(&mut self, integer: Operand, is_signed: bool, rounding: Rounding) {
        let fd = rv::F0 + self.rd();
        let convert = |mode| Op::Unary(UnaryOp::Float, mode);
        match (is_signed, rounding) {
            (true, Rounding::NearestEven) => self.set(fd, convert(Mode::Float), &[integer]),
            (true, Rounding::TowardZero) => self.set(fd, convert(Mode::Truncate), &[integer]),
            (false, Rounding::NearestEven) => {
                self.set(fd, Op::Routine(Routine::UnsignedToFloat), &[integer])
            }
            _ => {
                let float =
                    super::rounding::integer_to_float(&mut self.out, integer, is_signed, rounding);
                self.set(fd, Op::Copy, &[float]);
            }
        }
    }

    fn inject_sign(&mut self, a: Operand, b: Operand) {
        let (fd, kind) = (rv::F0 + self.rd(), self.funct3());
        match kind {
            0 if a == b => return self.set(fd, Op::Copy, &[a]),
            1 if a == b => return self.set(fd, Op::Int(AluOp::Eor), &[a, SIGN]),
            2 if a == b => return self.set(fd, Op::Int(AluOp::And), &[a, MAGNITUDE]),
            _ => {}
        }
        let mut sign = self.out.int(AluOp::And, b, SIGN);
        if kind == 1 {
            sign = self.out.int(AluOp::Eor, sign, SIGN);
        }
        let rest = if kind == 2 { a } else { self.out.int(AluOp::And, a, MAGNITUDE) };
        self.set(fd, Op::Int(AluOp::Eor), &[rest, sign]);
    }

    fn system(&mut self) -> Option<Flow> {
        const UNIMP: u32 = 0xC000_1073;
        const FRM: u32 = 2;
        match (self.word, self.funct3(), self.word >> 20) {
            (0x73, ..) => return Some(Flow::SystemCall),
            (0x0010_0073 | UNIMP, ..) => return Some(Flow::Stop),
            // Code that restores the flags or the rounding mode has nothing to restore.
            (_, 1..=3 | 5..=7, csr @ 1..=3) => {
                let written = match self.funct3() {
                    1 | 2 => register(self.rs1()),
                    5 | 6 => Const(self.rs1() as i32),
                    _ => Const(0),
                };
                if csr >= FRM {
                    let field = if csr == FRM { 0b111 } else { 0b111 << 5 };
                    let mode = self.out.int(AluOp::And, written, Const(field));
                    self.out.push(Op::SetRounding, &[], &[mode]);
                }
                if csr != FRM && written.value().is_some() {
                    self.out.push(Op::SetFloatFlags, &[], &[written]);
                }
                match csr {
                    FRM => self.set(self.rd(), Op::Copy, &[Const(0)]),
                    _ => self.set(self.rd(), Op::FloatFlags, &[]),
                }
            }
            _ => return None,
        }
        Some(Flow::Next)
    }

    fn double_word(&mut self, bank: u32, base: Operand) {
        let (low, high) = (bank + self.rd(), bank + self.rs2());
        let (access, offset) = (Access::of(Size::Double), Const(8 * self.funct7() as i32));
        if self.funct3() == 5 {
            let defs = [self.destination(low), self.destination(high)];
            self.out.push(Op::Load(access), &defs, &[base, offset]);
        } else {
            self.out.push(Op::Store(access), &[], &[base, offset, register(low), register(high)]);
        }
    }

    fn epiphany(&mut self, a: Operand, b: Operand) -> Option<Flow> {
        use Control::*;
        let number = u8::try_from(self.word >> 20).ok();
        let special = number.map(Special::from_index).filter(|special| special.name().is_some());
        match self.funct3() {
            0 if self.funct7() == 8 => self.out.push(Op::Sleep, &[], &[]),
            0 => {
                let control =
                    *[Gid, Gie, Idle, Wand, Rti, Bkpt, Mbkpt, Sync].get(self.funct7() as usize)?;
                self.out.push(Op::Control(control), &[], &[]);
            }
            1 => self.set(self.rd(), Op::ReadSpecial(special?), &[]),
            2 => self.out.push(Op::WriteSpecial(special?), &[], &[a]),
            3 => self.set(self.rd(), Op::TestSet, &[b, a, Const(0)]),
            4 => {
                let registers = [0, 1, 2, 3].map(|n| Value(rv::A0 + n));
                let trap = Op::Trap(number.filter(|&number| number < 64)?);
                self.out.push(trap, &registers, &registers.map(Operand::Value));
            }
            _ => return None,
        }
        Some(Flow::Next)
    }
}
