//! Splits each comparison into the instruction that sets the flags and the one that tests them.

use hyperstep_isa::{AluOp, Cond};

use crate::ir::Operand::{self, Const};
use crate::ir::{Builder, Function, Inst, Op, swapped};

/// How far back an instruction whose flags would serve is looked for.
const REACH: usize = 16;

pub fn expose_flags(function: &mut Function, reuse: bool) {
    function.rewrite(|out, inst| match (inst.op, &inst.args[..]) {
        (Op::Branch(cond), &[a, b]) => {
            let cond = set_flags(out, cond, a, b, reuse);
            out.push(Op::Branch(cond), &[], &[]);
        }
        (Op::Select(cond), &[a, b, x, y]) => {
            let cond = set_flags(out, cond, a, b, reuse);
            out.push(Op::MoveIf(cond), &inst.defs, &[y, x]);
        }
        _ => out.insts.push(inst),
    });
}

/// Leaves flags by which the returned condition says whether `a` and `b` meet `cond`.
fn set_flags(out: &mut Builder, cond: Cond, a: Operand, b: Operand, reuse: bool) -> Cond {
    if reuse && let Some(cond) = reuse_flags(&mut out.insts, cond, a, b) {
        return cond;
    }
    out.compute(Op::Compare, &[a, b]);
    cond
}

/// Finds an instruction that sets such flags anyway, and makes it the last to set any.
fn reuse_flags(insts: &mut [Inst], cond: Cond, a: Operand, b: Operand) -> Option<Cond> {
    let recent = insts.len().saturating_sub(REACH)..insts.len();
    let (index, cond) =
        recent.rev().find_map(|index| Some((index, serves(&insts[index], cond, a, b)?)))?;
    let (producer, later) = insts[index..].split_first()?;
    if !later.iter().any(Inst::writes_flags) {
        return Some(cond);
    }
    let blocks = |inst: &Inst| {
        matches!(inst.op, Op::MoveIf(_))
            || inst.op.is_barrier()
            || inst.uses().any(|used| used == producer.defs[0])
    };
    if later.iter().any(blocks) {
        return None;
    }
    insts[index..].rotate_left(1);
    Some(cond)
}

/// The condition to test after `inst`, if its flags can stand for the comparison.
fn serves(inst: &Inst, cond: Cond, a: Operand, b: Operand) -> Option<Cond> {
    let (Op::Int(_) | Op::Compare, &[x, y]) = (inst.op, &inst.args[..]) else { return None };
    let result = Operand::Value(inst.defs[0]);
    let subtracts = matches!(inst.op, Op::Compare | Op::Int(AluOp::Sub));
    let adds = inst.op == Op::Int(AluOp::Add);
    // A sum is below an addend exactly if it carried. A sum with a constant may be emitted as a difference.
    let wrapped =
        |sum, addend| adds && sum == result && y.value().is_some() && (addend == x || addend == y);
    match cond {
        _ if subtracts && (x, y) == (a, b) => Some(cond),
        _ if subtracts && (y, x) == (a, b) => Some(swapped(cond)),
        Cond::Eq | Cond::Ne if (a, b) == (result, Const(0)) => Some(cond),
        // Logic and shifts clear the overflow flag.
        Cond::Lt | Cond::Gte | Cond::Gt | Cond::Lte
            if (a, b) == (result, Const(0)) && !adds && !subtracts =>
        {
            Some(cond)
        }
        Cond::Ltu if wrapped(a, b) => Some(Cond::Gteu),
        Cond::Gteu if wrapped(a, b) => Some(Cond::Ltu),
        Cond::Gtu if wrapped(b, a) => Some(Cond::Gteu),
        Cond::Lteu if wrapped(b, a) => Some(Cond::Ltu),
        _ => None,
    }
}
