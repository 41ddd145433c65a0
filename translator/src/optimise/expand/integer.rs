//! Wide products, and division by a constant.

use hyperstep_isa::AluOp::{Add, And, Asr, Lsr, Sub};

use crate::ir::Operand::{self, Const};
use crate::ir::{Builder, Op, Routine};

/// The upper word of a product, from four products of halves.
pub fn high_product(
    out: &mut Builder,
    routine: Routine,
    a: Operand,
    b: Operand,
    hot: bool,
) -> Operand {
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
pub fn divide(out: &mut Builder, n: Operand, divisor: u32, hot: bool) -> Operand {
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

pub fn divide_signed(out: &mut Builder, n: Operand, divisor: i32, hot: bool) -> Operand {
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
