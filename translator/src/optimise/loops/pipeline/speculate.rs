//! Division and square root as straight code. A pass with unusual operands is left to the original loop.

use hyperstep_isa::AluOp::{And, Eor, Lsl, Lsr, Orr, Sub};
use hyperstep_isa::{Cond, FpuOp};

use crate::ir::Operand::{self, Const};
use crate::ir::{Builder, Function, Inst, Mode, Op, Routine};
use crate::optimise::loops::trace::{Check, Leaving, Step};
use crate::target::newton::{self, Name, ORDINARY};

const LOWEST: i32 = ORDINARY.start as i32;
const WIDTH: i32 = (ORDINARY.end - ORDINARY.start) as i32;

pub fn is_possible(routine: Routine) -> bool {
    matches!(routine, Routine::QuickFdiv | Routine::QuickFsqrt)
}

/// The steps that stand for a call of a routine. `varies` says which operands the loop changes.
pub fn steps(
    function: &mut Function,
    call: &Inst,
    fast_math: bool,
    varies: impl Fn(Operand) -> bool,
) -> Vec<Step> {
    let mut out = Builder::new(function, call.origin);
    let (result, mut excesses, width) = match call.args[..] {
        [a, b] => {
            let (quotient, excesses) = divide(&mut out, a, b, fast_math);
            (quotient, excesses, WIDTH << 1)
        }
        _ => {
            let a = call.args[0];
            let nonzero = out.select(Cond::Eq, [a, Const(0), Const(LOWEST), a]);
            (square_root(&mut out, a), vec![out.int(Sub, nonzero, Const(LOWEST))], WIDTH)
        }
    };
    if let [a, b] = excesses[..]
        && call.args.iter().all(|&arg| varies(arg))
    {
        excesses = vec![out.select(Cond::Gtu, [a, b, a, b])];
    }
    out.copy(call.defs[0], result);
    let check = |a| {
        Step::Check(Check {
            cond: Cond::Ltu,
            a,
            b: Const(width),
            leaving: Leaving::Unusual,
            origin: call.origin,
        })
    };
    out.insts.into_iter().map(Step::Inst).chain(excesses.into_iter().map(check)).collect()
}

/// The quotient, and by how much the magnitudes of the operands lie above the lowest ordinary one.
fn divide(out: &mut Builder, a: Operand, b: Operand, fast_math: bool) -> (Operand, Vec<Operand>) {
    let doubled = out.int(Lsl, b, Const(1));
    let mut excesses = vec![out.int(Sub, doubled, Const(LOWEST << 1))];
    let (seed, tables) = match fast_math {
        true => (newton::CLOSE_RECIPROCAL_SEED, newton::APPROXIMATE_QUOTIENT),
        false => (newton::RECIPROCAL_SEED, newton::QUOTIENT),
    };
    let seed = out.int(Sub, Const(seed as i32), b);
    let quotient = follow(out, &tables, &[(Name::A, a), (Name::B, b), (Name::Y, seed)]);
    let is_ordinary = |bits: i32| ORDINARY.contains(&((bits & i32::MAX) as u32));
    if fast_math || a.constant().is_some_and(is_ordinary) {
        return (quotient, excesses);
    }
    let doubled = out.int(Lsl, a, Const(1));
    let nonzero = out.select(Cond::Eq, [doubled, Const(0), Const(LOWEST << 1), doubled]);
    excesses.push(out.int(Sub, nonzero, Const(LOWEST << 1)));
    let signs = out.int(Eor, a, b);
    let sign = out.int(And, signs, Const(i32::MIN));
    (out.int(Orr, quotient, sign), excesses)
}

fn square_root(out: &mut Builder, a: Operand) -> Operand {
    let half = out.int(Lsr, a, Const(1));
    let seeds = [newton::ROOT_SEED, newton::ROOT_SEED - newton::HALVING]
        .map(|seed| out.int(Sub, Const(seed as i32), half));
    follow(out, &[&newton::ROOT], &[(Name::A, a), (Name::Y, seeds[0]), (Name::H, seeds[1])])
}

fn follow(out: &mut Builder, tables: &[&[newton::Step]], given: &[(Name, Operand)]) -> Operand {
    let mut values = [Operand::Undefined; Name::COUNT];
    let constants = Name::CONSTANTS.map(|(name, value)| (name, Const(value.to_bits() as i32)));
    given.iter().chain(&constants).for_each(|&(name, value)| values[name as usize] = value);
    for &step in tables.iter().copied().flatten() {
        match step {
            newton::Step::Move(d, n) => values[d as usize] = values[n as usize],
            newton::Step::Fpu(op, d, n, m) => {
                let args = [d, n, m].map(|name| values[name as usize]);
                values[d as usize] =
                    out.compute(Op::Fpu(op, Mode::Float), &args[usize::from(op == FpuOp::Mul)..]);
            }
        }
    }
    values[Name::Q as usize]
}
