//! Gives each value one of the machine's registers.
//!
//! Copies are coalesced first. Then values take registers in the order of how densely they are
//! used, so that the busiest get the eight that 16-bit instructions can name.

mod assign;
mod coalesce;
mod spill;

use hyperstep_isa::Size;

pub use assign::assign;
pub use coalesce::coalesce;

use crate::ir::{Function, Op, Value};

/// The other half of an 8-byte access, which needs the neighbouring register.
#[derive(Clone, Copy)]
struct Partner {
    value: Value,
    /// Whether the partner is the upper half.
    is_upper: bool,
}

fn partners(function: &Function) -> Vec<Option<Partner>> {
    let mut partners = function.table(None);
    for inst in function.insts() {
        let halves = match inst.op {
            Op::Load(access) if access.size == Size::Double => Some((inst.defs[0], inst.defs[1])),
            Op::Store(access) if access.size == Size::Double => {
                inst.args[2].value().zip(inst.args[3].value())
            }
            _ => None,
        };
        if let Some((lower, upper)) = halves {
            partners[lower.index()] = Some(Partner { value: upper, is_upper: true });
            partners[upper.index()] = Some(Partner { value: lower, is_upper: false });
        }
    }
    partners
}

fn remove_idle_copies(function: &mut Function) {
    for block in &mut function.blocks {
        block.insts.retain(|inst| inst.as_move().is_none_or(|(to, from)| to != from));
    }
}
