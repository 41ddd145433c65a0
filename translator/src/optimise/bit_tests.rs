//! Tests bits by shifting them to the top, since an AND cannot hold its mask.
//!
//! ```text
//! t = and x, 4; branch.ne t, 0        t = lsl x, 29; branch.lt t, 0
//! t = and x, 7; branch.ne t, 0        t = lsl x, 29; branch.ne t, 0
//! ```

use hyperstep_isa::{AluOp, Cond};
use rustc_hash::FxHashMap;

use crate::ir::Operand::{self, Const};
use crate::ir::{Function, Op, Value};

pub fn shift_bit_tests(function: &mut Function) {
    let uses = function.use_counts();
    for block in function.blocks.iter_mut().filter(|block| !block.scheduled) {
        let mut masked: FxHashMap<Value, (usize, u32)> = FxHashMap::default();
        for index in 0..block.insts.len() {
            let inst = &mut block.insts[index];
            match (&mut inst.op, &inst.args[..]) {
                (Op::Int(AluOp::And), &[_, Const(mask)]) if uses[inst.defs[0].index()] == 1 => {
                    masked.insert(inst.defs[0], (index, mask as u32));
                }
                (
                    Op::Branch(cond @ (Cond::Eq | Cond::Ne))
                    | Op::Select(cond @ (Cond::Eq | Cond::Ne)),
                    &[Operand::Value(tested), Const(0), ..],
                ) => {
                    let Some(&(and, mask)) = masked.get(&tested) else { continue };
                    let Some((shift, amount)) = shift_for(mask) else { continue };
                    if mask.is_power_of_two() && shift == AluOp::Lsl {
                        *cond = if *cond == Cond::Eq { Cond::Gte } else { Cond::Lt };
                    }
                    let and = &mut block.insts[and];
                    (and.op, and.args[1]) = (Op::Int(shift), Const(amount as i32));
                }
                _ => {}
            }
        }
    }
}

/// The shift that drops all other bits, or makes a lone bit the sign.
fn shift_for(mask: u32) -> Option<(AluOp, u32)> {
    let (above, below, ones) = (mask.leading_zeros(), mask.trailing_zeros(), mask.count_ones());
    match (above, below) {
        (0, 0) | (32, _) => None,
        (0, _) => (below + ones == 32).then_some((AluOp::Lsr, below)),
        _ => (ones == 1 || above + ones == 32).then_some((AluOp::Lsl, above)),
    }
}
