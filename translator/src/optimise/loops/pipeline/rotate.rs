//! Gives the second unit a share of an integer loop's rotations, since it has nothing else to do.
//!
//! `x << k | x >> 32 - k` is `(x >> 32 - k) + x * 2^k`: one shift and one multiply-add.

use hyperstep_isa::{AluOp, FpuOp};
use rustc_hash::FxHashMap;

use super::item::Item;
use crate::ir::Operand::{self, Const};
use crate::ir::{Inst, Mode, Op};

/// Fewer would only lengthen the chain that the loop waits for.
const FEWEST: usize = 3;

pub fn on_second_unit(items: &mut [Item]) {
    let mut shifts: FxHashMap<Operand, (AluOp, Operand, i32)> = FxHashMap::default();
    let mut rotations = Vec::new();
    for (at, Item { inst, .. }) in items.iter().enumerate() {
        match (inst.op, &inst.args[..]) {
            (op, _) if op.mode().is_some_and(|mode| mode != Mode::Integer) => return,
            (Op::Int(op @ (AluOp::Lsl | AluOp::Lsr)), &[word, Const(bits @ 1..32)]) => {
                shifts.insert(inst.defs[0].into(), (op, word, bits));
            }
            (Op::Int(AluOp::Orr), &[a, b]) => {
                rotations.extend([(a, b), (b, a)].into_iter().find_map(|(high, low)| {
                    let (&(AluOp::Lsl, word, up), &(AluOp::Lsr, _, down)) =
                        (shifts.get(&high)?, shifts.get(&low)?)
                    else {
                        return None;
                    };
                    (up + down >= 32).then_some((at, [low, word, Const(1 << up)]))
                }))
            }
            _ => {}
        }
    }
    if rotations.len() >= FEWEST {
        for (at, args) in rotations {
            let inst = &mut items[at].inst;
            *inst = Inst::new(Op::Fpu(FpuOp::Madd, Mode::Integer), &inst.defs, &args, inst.origin);
        }
    }
}
