//! Instructions in the flat form that the interpreter dispatches on.

use hyperstep_isa::pipeline::Unit;
use hyperstep_isa::{
    Address, AluOp, Cond, Control, FpuOp, Instruction, Offset, Reg, ShiftOp, Size, Special,
    UnaryOp, Width,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Undecoded,
    Illegal,
    /// A word of zeros, which the chip takes for two branches to themselves.
    Blank,
    Add,
    Sub,
    And,
    Orr,
    Eor,
    Lsl,
    Lsr,
    Asr,
    AddImm,
    SubImm,
    LslImm,
    LsrImm,
    AsrImm,
    Bitr,
    MovImm,
    Movt,
    Mov,
    MovIf,
    LoadByte,
    LoadHalf,
    LoadWord,
    LoadDouble,
    StoreByte,
    StoreHalf,
    StoreWord,
    StoreDouble,
    Testset,
    Fadd,
    Fsub,
    Fmul,
    Fmadd,
    Fmsub,
    Float,
    Fix,
    Fabs,
    Branch,
    BranchEq,
    BranchNe,
    BranchIf,
    Call,
    Jr,
    Jalr,
    Movts,
    Movfs,
    Nop,
    Gie,
    Gid,
    Idle,
    Wand,
    Rti,
    Sync,
    /// TRAP or BKPT.
    Halt,
    Mbkpt,
    Swi,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Op {
    pub kind: Kind,
    pub length: u8,
    d: u8,
    n: u8,
    m: u8,
    pub cond: Cond,
    /// For an index register, 1 or -1; for a displacement, 0.
    pub index_sign: i8,
    pub post_modify: bool,
    /// A constant, a displacement in bytes, a branch offset or a special register's index.
    pub imm: u32,
    /// The bits from its address on, which go past a short instruction.
    pub word: u32,
}

impl Op {
    pub const UNDECODED: Op = Op {
        kind: Kind::Undecoded,
        length: 0,
        d: 0,
        n: 0,
        m: 0,
        cond: Cond::Always,
        index_sign: 0,
        post_modify: false,
        imm: 0,
        word: 0,
    };

    /// As much of a store as it takes to issue it, given the base register that it moves.
    #[inline(always)]
    pub fn store(moved: Option<u8>) -> Op {
        let (n, post_modify) = (moved.unwrap_or(0), moved.is_some());
        Op { kind: Kind::StoreWord, n, post_modify, ..Op::UNDECODED }
    }

    /// The same instruction, with a kind that the compiler can see.
    #[inline(always)]
    pub fn of_kind(self, kind: Kind) -> Op {
        Op { kind, ..self }
    }

    // The masks spare the interpreter its bounds checks.
    pub fn d(&self) -> usize {
        usize::from(self.d & 63)
    }

    pub fn n(&self) -> usize {
        usize::from(self.n & 63)
    }

    pub fn m(&self) -> usize {
        usize::from(self.m & 63)
    }

    /// The address after this instruction, when it lies at `pc`.
    pub fn following(&self, pc: u32) -> u32 {
        pc.wrapping_add(self.length.into())
    }

    pub fn bits(&self) -> u32 {
        if self.length == 2 { self.word & 0xFFFF } else { self.word }
    }

    pub fn special(&self) -> Special {
        Special::from_index(self.imm as u8)
    }

    /// Where a jump at `pc` goes, if its first source register holds `n`.
    #[inline(always)]
    pub fn target(&self, pc: u32, n: u32) -> u32 {
        if matches!(self.kind, Kind::Jr | Kind::Jalr) { n } else { pc.wrapping_add(self.imm) }
    }

    /// The size of a load, a store or a TESTSET.
    #[inline(always)]
    pub fn size(&self) -> Size {
        match self.kind {
            Kind::LoadByte | Kind::StoreByte => Size::Byte,
            Kind::LoadHalf | Kind::StoreHalf => Size::Half,
            Kind::LoadDouble | Kind::StoreDouble => Size::Double,
            _ => Size::Word,
        }
    }

    #[inline(always)]
    pub fn is_store(&self) -> bool {
        matches!(self.kind, Kind::StoreByte | Kind::StoreHalf | Kind::StoreWord | Kind::StoreDouble)
    }

    #[inline(always)]
    pub fn unit(&self) -> Unit {
        match self.kind as u8 {
            kind if kind < Kind::Add as u8 => Unit::Control,
            kind if kind < Kind::LoadByte as u8 => Unit::Alu,
            kind if kind < Kind::Fadd as u8 => Unit::Memory,
            kind if kind < Kind::Branch as u8 => Unit::Fpu,
            _ => Unit::Control,
        }
    }

    pub fn decode(word: u32) -> Op {
        if word == 0 {
            return Op { length: 4, ..bare(Kind::Blank) };
        }
        let width = Width::of(word as u16);
        let bits = if width == Width::Short { word & 0xFFFF } else { word };
        let op = Instruction::decode(bits).map_or(bare(Kind::Illegal), |(found, _)| flatten(found));
        Op { length: width.bytes() as u8, word, ..op }
    }
}

fn bare(kind: Kind) -> Op {
    Op { kind, ..Op::UNDECODED }
}

fn with_registers(kind: Kind, d: Reg, n: Reg, m: Reg) -> Op {
    Op { d: d.number(), n: n.number(), m: m.number(), ..bare(kind) }
}

fn with_constant(kind: Kind, d: Reg, n: Reg, imm: i32) -> Op {
    Op { imm: imm as u32, ..with_registers(kind, d, n, n) }
}

fn access(kind: Kind, size: Size, d: Reg, address: Address) -> Op {
    let Address { base, offset, post_modify } = address;
    let op = match offset {
        Offset::Items(items) => with_constant(kind, d, base, i32::from(items) << size as u32),
        Offset::Plus(m) => Op { index_sign: 1, ..with_registers(kind, d, base, m) },
        Offset::Minus(m) => Op { index_sign: -1, ..with_registers(kind, d, base, m) },
    };
    Op { post_modify, ..op }
}

fn flatten(instruction: Instruction) -> Op {
    use Instruction as I;
    use Kind::*;
    match instruction {
        I::Alu { op, d, n, m } => {
            let kind = match op {
                AluOp::Eor => Eor,
                AluOp::Add => Add,
                AluOp::Lsl => Lsl,
                AluOp::Sub => Sub,
                AluOp::Lsr => Lsr,
                AluOp::And => And,
                AluOp::Asr => Asr,
                AluOp::Orr => Orr,
            };
            with_registers(kind, d, n, m)
        }
        I::AddImm { d, n, imm } => with_constant(AddImm, d, n, imm.into()),
        I::SubImm { d, n, imm } => with_constant(SubImm, d, n, imm.into()),
        I::Shift { op, d, n, amount } => {
            let kind = match op {
                ShiftOp::Lsr => LsrImm,
                ShiftOp::Lsl => LslImm,
                ShiftOp::Asr => AsrImm,
            };
            with_constant(kind, d, n, amount.into())
        }
        I::Bitr { d, n } => with_constant(Bitr, d, n, 0),
        I::MovImm { d, imm } => with_constant(MovImm, d, d, imm.into()),
        I::Movt { d, imm } => with_constant(Movt, d, d, i32::from(imm) << 16),
        I::Mov { cond: Cond::Always, d, n } => with_constant(Mov, d, n, 0),
        I::Mov { cond, d, n } => Op { cond, ..with_constant(MovIf, d, n, 0) },
        I::Movts { special, .. } | I::Movfs { special, .. } if special.name().is_none() => {
            bare(Illegal)
        }
        I::Movts { special, source } => {
            with_constant(Movts, source, source, special.index().into())
        }
        I::Movfs { d, special } => with_constant(Movfs, d, d, special.index().into()),
        I::Load { size, d, address } => {
            access([LoadByte, LoadHalf, LoadWord, LoadDouble][size as usize], size, d, address)
        }
        I::Store { size, d, address } => {
            access([StoreByte, StoreHalf, StoreWord, StoreDouble][size as usize], size, d, address)
        }
        I::Testset { d, n, m, subtract } => {
            Op { index_sign: if subtract { -1 } else { 1 }, ..with_registers(Testset, d, n, m) }
        }
        I::Fpu { op, d, n, m } => {
            let kind = match op {
                FpuOp::Add => Fadd,
                FpuOp::Sub => Fsub,
                FpuOp::Mul => Fmul,
                FpuOp::Madd => Fmadd,
                FpuOp::Msub => Fmsub,
            };
            with_registers(kind, d, n, m)
        }
        I::Unary { op: UnaryOp::Float, d, n } => with_registers(Float, d, n, n),
        I::Unary { op: UnaryOp::Fix, d, n } => with_registers(Fix, d, n, n),
        I::Unary { op: UnaryOp::Abs, d, n } => with_registers(Fabs, d, n, n),
        I::Branch { cond, offset } => {
            let kind = match cond {
                Cond::Always => Branch,
                Cond::Eq => BranchEq,
                Cond::Ne => BranchNe,
                _ => BranchIf,
            };
            Op { cond, imm: offset as u32, ..bare(kind) }
        }
        I::Call { offset } => with_constant(Call, Reg::LR, Reg::LR, offset),
        I::Jr { n } => with_constant(Jr, n, n, 0),
        I::Jalr { n } => with_constant(Jalr, Reg::LR, n, 0),
        I::Control(Control::Wand) => bare(Wand),
        I::Control(Control::Gie) => bare(Gie),
        I::Control(Control::Gid) => bare(Gid),
        I::Control(Control::Nop) => bare(Nop),
        I::Control(Control::Idle) => bare(Idle),
        I::Control(Control::Mbkpt) => bare(Mbkpt),
        I::Control(Control::Rti) => bare(Rti),
        I::Control(Control::Sync) => bare(Sync),
        I::Control(Control::Bkpt) | I::Trap(_) => bare(Halt),
        I::Swi(_) => bare(Swi),
    }
}
