//! Converts integers to floats in the rounding modes that the chip lacks.

use hyperstep_isa::AluOp::{Add, And, Asr, Eor, Lsl, Lsr, Orr, Sub};
use hyperstep_isa::{Cond, UnaryOp};

use crate::ir::Operand::{self, Const};
use crate::ir::{Builder, Mode, Op, Rounding};

/// Truncates the magnitude, and steps to the next float if the bits that were lost ask for it.
pub fn integer_to_float(
    out: &mut Builder,
    n: Operand,
    signed: bool,
    rounding: Rounding,
) -> Operand {
    let select = |out: &mut Builder, cond, args: [Operand; 4]| out.compute(Op::Select(cond), &args);
    let negative = if signed { out.int(Asr, n, Const(31)) } else { Const(0) };
    let flipped = out.int(Eor, n, negative);
    let magnitude = out.int(Sub, flipped, negative);

    // The chip converts signed numbers only, so a large one is halved and its exponent raised.
    let halved = out.int(Lsr, magnitude, Const(31));
    let small = out.int(Lsr, magnitude, halved);
    let float = out.compute(Op::Unary(UnaryOp::Float, Mode::Truncate), &[small]);
    let doubling = out.int(Lsl, halved, Const(23));
    let truncated = out.int(Add, float, doubling);

    let exponent = out.int(Lsr, truncated, Const(23));
    let excess = out.int(Sub, exponent, Const(127 + 23));
    let lost_bits = select(out, Cond::Gt, [excess, Const(0), excess, Const(0)]);
    let unit = out.int(Lsl, Const(1), lost_bits);
    let mask = out.int(Sub, unit, Const(1));
    let lost = out.int(And, magnitude, mask);
    let inexact = select(out, Cond::Ne, [lost, Const(0), Const(1), Const(0)]);
    let step = match rounding {
        Rounding::Down => out.int(And, inexact, negative),
        Rounding::Up => select(out, Cond::Eq, [negative, Const(0), inexact, Const(0)]),
        Rounding::NearestAway => {
            let twice = out.int(Lsl, lost, Const(1));
            select(out, Cond::Gteu, [twice, unit, Const(1), Const(0)])
        }
        Rounding::TowardZero => Const(0),
        Rounding::NearestEven => unreachable!("the chip and a routine round to nearest"),
    };
    let rounded = out.int(Add, truncated, step);
    let sign = out.int(Lsl, negative, Const(31));
    out.int(Orr, rounded, sign)
}
