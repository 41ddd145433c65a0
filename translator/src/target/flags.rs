//! Which comparisons an instruction's flags answer anyway.

use hyperstep_isa::{AluOp, Cond};

use crate::ir::Operand::{self, Const};
use crate::ir::{Inst, Op, swapped};

/// The condition to test after `inst`, if its flags can stand for the comparison.
pub fn serves(inst: &Inst, cond: Cond, a: Operand, b: Operand) -> Option<Cond> {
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
