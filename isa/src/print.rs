//! Assembly text, in the syntax that GNU `as` reads.

use core::fmt::{self, Display, Formatter};

use crate::{Address, Instruction, Offset, Reg, Special};

impl Display for Reg {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Reg::SP => f.write_str("sp"),
            Reg::LR => f.write_str("lr"),
            reg => write!(f, "r{}", reg.number()),
        }
    }
}

impl Display for Special {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => f.write_str(name),
            None => write!(f, "{:#x}", self.offset()),
        }
    }
}

impl Display for Offset {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Offset::Items(items) => write!(f, "#{items}"),
            Offset::Plus(m) => write!(f, "{m}"),
            Offset::Minus(m) => write!(f, "-{m}"),
        }
    }
}

impl Display for Address {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Address { base, offset, post_modify } = self;
        if *post_modify { write!(f, "[{base}],{offset}") } else { write!(f, "[{base},{offset}]") }
    }
}

struct Located {
    instruction: Instruction,
    pc: Option<u32>,
}

impl Located {
    fn branch(&self, f: &mut Formatter<'_>, suffix: &str, offset: i32) -> fmt::Result {
        match self.pc {
            Some(pc) => write!(f, "b{suffix} {:#x}", pc.wrapping_add_signed(offset)),
            None => write!(f, "b{suffix} .{offset:+}"),
        }
    }
}

impl Display for Located {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        use Instruction::*;
        match self.instruction {
            Alu { op, d, n, m } => write!(f, "{} {d},{n},{m}", op.text()),
            AddImm { d, n, imm } => write!(f, "add {d},{n},#{imm}"),
            SubImm { d, n, imm } => write!(f, "sub {d},{n},#{imm}"),
            Shift { op, d, n, amount } => write!(f, "{} {d},{n},#{amount}", op.text()),
            Bitr { d, n } => write!(f, "bitr {d},{n}"),
            MovImm { d, imm } => write!(f, "mov {d},#{imm:#x}"),
            Movt { d, imm } => write!(f, "movt {d},#{imm:#x}"),
            Mov { cond, d, n } => write!(f, "mov{} {d},{n}", cond.text()),
            Movts { special, source } => write!(f, "movts {special},{source}"),
            Movfs { d, special } => write!(f, "movfs {d},{special}"),
            Load { size, d, address } => write!(f, "ldr{} {d},{address}", size.text()),
            Store { size, d, address } => write!(f, "str{} {d},{address}", size.text()),
            Testset { d, n, m, subtract } => {
                write!(f, "testset {d},[{n},{}{m}]", if subtract { "-" } else { "" })
            }
            Fpu { op, d, n, m } => write!(f, "{} {d},{n},{m}", op.text()),
            Unary { op, d, n } => write!(f, "{} {d},{n}", op.text()),
            Branch { cond, offset } => self.branch(f, cond.text(), offset),
            Call { offset } => self.branch(f, "l", offset),
            Jr { n: Reg::LR } => f.write_str("rts"),
            Jr { n } => write!(f, "jr {n}"),
            Jalr { n } => write!(f, "jalr {n}"),
            Control(op) => f.write_str(op.text()),
            Swi(number) => write!(f, "swi {number}"),
            Trap(number) => write!(f, "trap {number}"),
        }
    }
}

impl Instruction {
    /// The text of the instruction when it lies at `pc`, with branch targets as addresses.
    pub fn at(self, pc: u32) -> impl Display {
        Located { instruction: self, pc: Some(pc) }
    }
}

impl Display for Instruction {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Located { instruction: *self, pc: None }.fmt(f)
    }
}
