//! Splits each comparison into the instruction that sets the flags and the one that tests them.

use hyperstep_isa::Cond;

use crate::ir::{Builder, Function, Inst, Op, Operand};
use crate::target::flags::serves;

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
