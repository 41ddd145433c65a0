//! Removes what has no effect.

use smallvec::SmallVec;

use crate::ir::{Function, Operand, Value};

pub fn remove(function: &mut Function) {
    let mut inputs: Vec<SmallVec<[Value; 4]>> = function.table(SmallVec::new());
    let mut pending = Vec::new();
    for block in &function.blocks {
        for phi in &block.phis {
            inputs[phi.def.index()].extend(phi.args.iter().filter_map(|arg| Operand::value(arg.1)));
        }
        for inst in &block.insts {
            if inst.is_removable() {
                inst.defs.iter().for_each(|def| inputs[def.index()].extend(inst.uses()));
            } else {
                pending.extend(inst.uses());
            }
        }
    }
    let mut live = function.table(false);
    while let Some(value) = pending.pop() {
        if !std::mem::replace(&mut live[value.index()], true) {
            pending.extend(&inputs[value.index()]);
        }
    }
    for block in &mut function.blocks {
        block.phis.retain(|phi| live[phi.def.index()]);
        block
            .insts
            .retain(|inst| !inst.is_removable() || inst.defs.iter().any(|def| live[def.index()]));
    }
}
