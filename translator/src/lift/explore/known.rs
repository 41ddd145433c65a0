//! The little that exploring a function must know about its registers.

use hyperstep_isa::AluOp;

use crate::ir::{Inst, Op, Operand, Target};
use crate::read::{Immediate, Program};
use crate::target::registers::rv;

/// What is known of an integer register.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Known {
    Nothing,
    Const(i32),
    /// `sp` at entry, plus this.
    Stack(i32),
    ReturnAddress,
    /// The address of the instruction at this RV32 address.
    Code(u32),
    /// Derived from this jump table, or from one of several.
    Table(Option<u32>),
}

impl Known {
    fn merge(self, other: Self) -> Self {
        match (self, other) {
            _ if self == other => self,
            (Self::Table(_), Self::Table(_)) => Self::Table(None),
            _ => Self::Nothing,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct State(pub [Known; 32]);

impl State {
    pub fn of(&self, operand: Operand) -> Known {
        match operand {
            Operand::Const(constant) => Known::Const(constant),
            Operand::Address(Target::Function(code) | Target::Label(code), offset) => {
                Known::Code(code.wrapping_add_signed(offset))
            }
            Operand::Value(value) => self.0.get(value.index()).copied().unwrap_or(Known::Nothing),
            _ => Known::Nothing,
        }
    }

    pub fn merge(self, other: Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index].merge(other.0[index])))
    }

    pub fn depth(&self) -> Option<i32> {
        if let Known::Stack(offset) = self.0[rv::SP as usize] { Some(offset) } else { None }
    }

    pub fn apply(&mut self, inst: &Inst, program: &Program) {
        use Known::*;
        let arg = |index: usize| inst.args.get(index).map_or(Nothing, |&arg| self.of(arg));
        let result = match (inst.op, arg(0), arg(1)) {
            (Op::Copy, Nothing, _) => match program.immediates.get(&inst.origin) {
                Some(&Immediate::Upper { table: Some(table), .. })
                    if program.tables.contains_key(&table) =>
                {
                    Table(Some(table))
                }
                _ => Nothing,
            },
            (Op::Copy, known, _) => known,
            (Op::Int(AluOp::Add), Const(a), Const(b)) => Const(a.wrapping_add(b)),
            (Op::Int(AluOp::Add), Code(a), Const(b)) => Code(a.wrapping_add_signed(b)),
            (Op::Int(AluOp::Add), Stack(a), Const(b))
            | (Op::Int(AluOp::Add), Const(b), Stack(a)) => Stack(a.wrapping_add(b)),
            (Op::Int(AluOp::Sub), Stack(a), Const(b)) => Stack(a.wrapping_sub(b)),
            (Op::Int(AluOp::Add) | Op::Load(_), Table(table), _)
            | (Op::Int(AluOp::Add), _, Table(table)) => Table(table),
            _ => Nothing,
        };
        for def in inst.defs.iter().filter(|def| def.0 < 32) {
            self.0[def.index()] = result;
        }
    }
}
