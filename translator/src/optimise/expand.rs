//! Replaces support routines by straight code where that is much faster, or no longer.

use hyperstep_isa::AluOp::{Add, And, Asr, Lsl, Lsr, Sub};
use hyperstep_isa::{Cond, UnaryOp};

use crate::analysis::cfg::Cfg;
use crate::ir::Operand::{self, Const};
use crate::ir::{Builder, Function, Mode, Op, Rounding, Routine};

const INFINITY: i32 = 0x7F80_0000;
/// Also the highest rank that a number has.
const TWICE_INFINITY: i32 = INFINITY << 1;

/// Says whether anything changed.
pub fn expand(function: &mut Function) -> bool {
    if !function.insts().any(|inst| matches!(inst.op, Op::Routine(_))) {
        return false;
    }
    let (cfg, mut changed) = (Cfg::new(function), false);
    for id in 0..function.blocks.len() {
        function.rewrite_block(id, |out, inst| {
            let Op::Routine(routine) = inst.op else { return out.insts.push(inst) };
            let (a, b) = (inst.args[0], inst.args[inst.args.len() - 1]);
            let Some(results) = sequence(out, routine, a, b, cfg.depth[id] > 0) else {
                return out.insts.push(inst);
            };
            inst.defs.iter().zip(results).for_each(|(&def, result)| out.copy(def, result));
            changed = true;
        });
    }
    changed
}

fn sequence(
    out: &mut Builder,
    routine: Routine,
    a: Operand,
    b: Operand,
    hot: bool,
) -> Option<[Operand; 2]> {
    let only = |result| [result, Operand::Undefined];
    Some(match routine {
        Routine::Divide { signed } => {
            let divisor = b.constant().filter(|divisor| !matches!(*divisor, -1..=1 | i32::MIN))?;
            let quotient = if signed {
                divide_signed(out, a, divisor, hot)
            } else {
                divide(out, a, divisor as u32, hot)
            };
            let product = out.compute(Op::MULTIPLY, &[quotient, b]);
            [quotient, out.int(Sub, a, product)]
        }
        Routine::Mulh | Routine::Mulhsu | Routine::Mulhu if hot => {
            [high_product(out, routine, a, b, hot), out.compute(Op::MULTIPLY, &[a, b])]
        }
        Routine::Feq => only(equal(out, a, b)?),
        Routine::Flt | Routine::Fle => only(less(out, a, b, routine == Routine::Fle, hot)?),
        Routine::FloatToInt { signed: true, rounding: Rounding::TowardZero } if hot => {
            // The chip saturates as RISC-V does, but sources disagree on what it makes of a NaN.
            let fixed = out.compute(Op::Unary(UnaryOp::Fix, Mode::Truncate), &[a]);
            let doubled = out.int(Lsl, a, Const(1));
            only(out.compute(
                Op::Select(Cond::Gtu),
                &[doubled, Const(TWICE_INFINITY), Const(i32::MAX), fixed],
            ))
        }
        _ => return None,
    })
}

/// The upper word of a product, from four products of halves.
fn high_product(out: &mut Builder, routine: Routine, a: Operand, b: Operand, hot: bool) -> Operand {
    if !hot {
        let results = [out.function.fresh(), out.function.fresh()];
        out.push(Op::Routine(routine), &results, &[a, b]);
        return results[0].into();
    }
    let (half, mask) = (Const(16), Const(0xFFFF));
    let a_shift = if routine == Routine::Mulhu { Lsr } else { Asr };
    let b_shift = if routine == Routine::Mulh { Asr } else { Lsr };
    let (a_low, b_low) = (out.int(And, a, mask), out.int(And, b, mask));
    let (a_high, b_high) = (out.int(a_shift, a, half), out.int(b_shift, b, half));
    let factors = [[a_low, b_low], [a_high, b_low], [a_low, b_high], [a_high, b_high]];
    let [low, first, second, high] = factors.map(|factors| out.compute(Op::MULTIPLY, &factors));
    let carry = out.int(Lsr, low, half);
    let first = out.int(Add, first, carry);
    let carry = out.int(And, first, mask);
    let second = out.int(Add, second, carry);
    let (first, second) = (out.int(a_shift, first, half), out.int(b_shift, second, half));
    let high = out.int(Add, high, first);
    out.int(Add, high, second)
}

/// Granlund and Montgomery's division by multiplication.
fn divide(out: &mut Builder, n: Operand, divisor: u32, hot: bool) -> Operand {
    let shift = divisor.ilog2();
    if divisor.is_power_of_two() {
        return out.int(Lsr, n, Const(shift as i32));
    }
    let (scale, divisor) = (1u128 << (32 + shift), u128::from(divisor));
    let factor = scale.div_ceil(divisor);
    let scaled = if factor * divisor - scale <= 1 << shift {
        high_product(out, Routine::Mulhu, n, Const(factor as i32), hot)
    } else {
        // The factor needs 33 bits. Its top one adds `n`, halved so that nothing overflows.
        let high =
            high_product(out, Routine::Mulhu, n, Const((2 * scale).div_ceil(divisor) as i32), hot);
        let rest = out.int(Sub, n, high);
        let rest = out.int(Lsr, rest, Const(1));
        out.int(Add, rest, high)
    };
    out.int(Lsr, scaled, Const(shift as i32))
}

fn divide_signed(out: &mut Builder, n: Operand, divisor: i32, hot: bool) -> Operand {
    let magnitude = divisor.unsigned_abs();
    let (shift, sign) = (magnitude.ilog2() as i32, out.int(Asr, n, Const(31)));
    let quotient = if magnitude.is_power_of_two() {
        let bias = out.int(Lsr, sign, Const(32 - shift));
        let biased = out.int(Add, n, bias);
        out.int(Asr, biased, Const(shift))
    } else {
        let factor = (1u64 << (32 + shift)) / u64::from(magnitude) + 1;
        let high = high_product(out, Routine::Mulh, n, Const(factor as i32), hot);
        let scaled = out.int(Add, high, n);
        let floor = out.int(Asr, scaled, Const(shift));
        out.int(Sub, floor, sign)
    };
    if divisor < 0 { out.int(Sub, Const(0), quotient) } else { quotient }
}

fn test(out: &mut Builder, cond: Cond, a: Operand, b: Operand) -> Operand {
    out.compute(Op::Select(cond), &[a, b, Const(1), Const(0)])
}

fn number(operand: Operand) -> Option<i32> {
    operand.constant().filter(|bits| bits & i32::MAX <= INFINITY)
}

fn equal(out: &mut Builder, a: Operand, b: Operand) -> Option<Operand> {
    let (a, b) = if number(a).is_some() { (b, a) } else { (a, b) };
    let (cond, bound) = match number(b) {
        Some(0 | i32::MIN) => (Cond::Eq, 0),
        Some(_) => return Some(test(out, Cond::Eq, a, b)),
        None if a == b => (Cond::Lteu, TWICE_INFINITY),
        None => return None,
    };
    let doubled = out.int(Lsl, a, Const(1));
    Some(test(out, cond, doubled, Const(bound)))
}

/// Maps floats to unsigned integers in their order, with both zeros alike and NaNs above all.
fn rank(out: &mut Builder, float: Operand) -> Operand {
    let mirrored = out.int(Sub, Const(i32::MIN), float);
    let signed = out.compute(Op::Select(Cond::Lteu), &[Const(i32::MIN), float, mirrored, float]);
    out.int(Add, signed, Const(INFINITY))
}

fn less(out: &mut Builder, a: Operand, b: Operand, or_equal: bool, hot: bool) -> Option<Operand> {
    let (strict, below) = (i32::from(!or_equal), if or_equal { Cond::Lteu } else { Cond::Ltu });
    // Whether `value` lies from `first` to `last`, which may be one less than `first`.
    let within = |out: &mut Builder, value, first: i32, last: i32| {
        let above = out.int(Sub, value, Const(first));
        test(out, Cond::Ltu, above, Const(last.wrapping_sub(first).wrapping_add(1)))
    };
    Some(match (number(a), number(b)) {
        (Some(bound @ 0..), _) if bound + strict > 0 => within(out, b, bound + strict, INFINITY),
        (_, Some(bound @ ..=0)) if (bound & i32::MAX) + strict > 0 => {
            within(out, a, (bound | i32::MIN) + strict, INFINITY | i32::MIN)
        }
        (Some(bound), _) => {
            let lowest = if bound < 0 { INFINITY - (bound & i32::MAX) } else { INFINITY };
            let b = rank(out, b);
            within(out, b, lowest + strict, TWICE_INFINITY)
        }
        (_, Some(_)) => {
            let (a, b) = (rank(out, a), rank(out, b));
            test(out, below, a, b)
        }
        _ if hot => {
            let (a, b) = (rank(out, a), rank(out, b));
            let limit = out.int(Add, b, Const(1 - strict));
            let limit =
                out.compute(Op::Select(Cond::Gtu), &[b, Const(TWICE_INFINITY), Const(0), limit]);
            test(out, Cond::Ltu, a, limit)
        }
        _ => return None,
    })
}
