//! Casts between floats and integers.

use hyperstep_isa::AluOp::{And, Asr, Eor, Lsr, Orr, Sub};
use hyperstep_isa::{Cond, FpuOp, UnaryOp};

use super::compare::{INFINITY, unless_nan};
use crate::ir::Operand::{self, Const};
use crate::ir::{Builder, Mode, Op};

const TWO_TO_THE_31: Operand = Const(0x4F00_0000);

/// How to cut off a float's fraction.
#[derive(Clone, Copy)]
pub struct Truncation {
    pub signed: bool,
    /// Amid other float arithmetic, correcting a rounded result is quicker than changing the mode.
    pub mode: Mode,
    /// Rust makes 0 of a NaN, and RISC-V the largest integer.
    pub nan_is_zero: bool,
}

impl Truncation {
    /// The chip saturates as RISC-V does, but sources disagree on what it makes of a NaN.
    pub fn of(self, out: &mut Builder, float: Operand) -> Operand {
        let Self { signed, mode, nan_is_zero } = self;
        let mut whole = out.compute(Op::Unary(UnaryOp::Fix, mode), &[float]);
        if mode != Mode::Truncate {
            let rounded = out.compute(Op::Unary(UnaryOp::Float, mode), &[whole]);
            let negative = if signed { out.int(Asr, float, Const(31)) } else { Const(0) };
            let sign = out.int(Orr, negative, Const(1));
            let nearer_zero = out.int(Sub, whole, sign);
            whole = out.select(Cond::Gtu, [rounded, float, nearer_zero, whole]);
        }
        if signed {
            return unless_nan(out, float, if nan_is_zero { 0 } else { i32::MAX }, whole);
        }
        let excess = out.compute(Op::Fpu(FpuOp::Sub, mode), &[float, TWO_TO_THE_31]);
        let excess = out.compute(Op::Unary(UnaryOp::Fix, mode), &[excess]);
        let large = out.int(Eor, excess, Const(i32::MIN));
        let positive = out.select(Cond::Gteu, [float, TWO_TO_THE_31, large, whole]);
        let result = out.select(Cond::Gtu, [float, Const(INFINITY), Const(0), positive]);
        if nan_is_zero { result } else { unless_nan(out, float, -1, result) }
    }
}

/// Both halves convert exactly, and their fused sum rounds once.
pub fn unsigned_to_float(out: &mut Builder, integer: Operand) -> Operand {
    let halves = [out.int(And, integer, Const(0xFFFF)), out.int(Lsr, integer, Const(16))];
    let [low, high] =
        halves.map(|half| out.compute(Op::Unary(UnaryOp::Float, Mode::Float), &[half]));
    out.compute(Op::Fpu(FpuOp::Madd, Mode::Float), &[low, high, Const(65536f32.to_bits() as i32)])
}
