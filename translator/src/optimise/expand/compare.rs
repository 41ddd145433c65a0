//! Float comparisons, minima and maxima in integers, which are right for NaNs and denormals too.

use hyperstep_isa::AluOp::{Add, Eor, Lsl, Orr, Sub};
use hyperstep_isa::Cond;

use crate::ir::Operand::{self, Const};
use crate::ir::{Builder, Op};

pub const INFINITY: i32 = 0x7F80_0000;
/// Also the highest rank that a number has.
const TWICE_INFINITY: i32 = INFINITY << 1;

/// `if_nan` if `float` is a NaN, and else `otherwise`.
pub fn unless_nan(out: &mut Builder, float: Operand, if_nan: i32, otherwise: Operand) -> Operand {
    let doubled = out.int(Lsl, float, Const(1));
    out.select(Cond::Gtu, [doubled, Const(TWICE_INFINITY), Const(if_nan), otherwise])
}

fn test(out: &mut Builder, cond: Cond, a: Operand, b: Operand) -> Operand {
    out.compute(Op::Select(cond), &[a, b, Const(1), Const(0)])
}

fn number(operand: Operand) -> Option<i32> {
    operand.constant().filter(|bits| bits & i32::MAX <= INFINITY)
}

pub fn equal(out: &mut Builder, a: Operand, b: Operand, roomy: bool) -> Option<Operand> {
    let (a, b) = if number(a).is_some() { (b, a) } else { (a, b) };
    let (cond, bound) = match number(b) {
        Some(0 | i32::MIN) => (Cond::Eq, 0),
        Some(_) => return Some(test(out, Cond::Eq, a, b)),
        None if a == b => (Cond::Lteu, TWICE_INFINITY),
        None if roomy => {
            let both = out.int(Orr, a, b);
            let magnitudes = out.int(Lsl, both, Const(1));
            let other = out.select(Cond::Eq, [magnitudes, Const(0), a, b]);
            let difference = out.int(Eor, a, other);
            let difference = unless_nan(out, a, 1, difference);
            return Some(test(out, Cond::Eq, difference, Const(0)));
        }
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

pub fn less(
    out: &mut Builder,
    a: Operand,
    b: Operand,
    or_equal: bool,
    hot: bool,
) -> Option<Operand> {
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

/// Which of two floats to take. A NaN loses to any number, and -0 is below +0.
#[derive(Clone, Copy, PartialEq)]
pub enum Extreme {
    Least,
    Greatest,
}

impl Extreme {
    /// Moves the NaNs at the winning end round to the losing one.
    fn turn(self) -> i32 {
        if self == Self::Greatest { i32::MAX - INFINITY } else { INFINITY - i32::MAX }
    }

    /// Reverses the order of negative floats' bits. Doing so twice changes nothing.
    fn mirror(out: &mut Builder, bits: Operand) -> Operand {
        let mirrored = out.int(Sub, Const(i32::MAX), bits);
        out.select(Cond::Gteu, [Const(i32::MAX), bits, bits, mirrored])
    }

    /// A signed integer by which floats can be compared.
    pub fn key(self, out: &mut Builder, float: Operand) -> Operand {
        let ordered = Self::mirror(out, float);
        out.int(Add, ordered, Const(self.turn()))
    }

    pub fn float_of(self, out: &mut Builder, key: Operand) -> Operand {
        let ordered = out.int(Sub, key, Const(self.turn()));
        Self::mirror(out, ordered)
    }

    /// The condition under which the first of two keys wins.
    pub fn wins(self) -> Cond {
        if self == Self::Greatest { Cond::Gt } else { Cond::Lt }
    }

    pub fn of(self, out: &mut Builder, a: Operand, b: Operand) -> Operand {
        let (a, b) = if number(a).is_some() { (b, a) } else { (a, b) };
        // What beats a constant on its own side of zero lies between it and infinity.
        if let Some(bound) = number(b).filter(|&bound| (bound >= 0) == (self == Self::Greatest)) {
            let beyond = out.int(Sub, a, b);
            return out.select(Cond::Lteu, [beyond, Const(INFINITY - (bound & i32::MAX)), a, b]);
        }
        let keys = [a, b].map(|float| self.key(out, float));
        out.select(self.wins(), [keys[0], keys[1], a, b])
    }
}
