//! Keeps a loop's running minimum or maximum as its key, and makes a float of it only where needed.

use super::compare::Extreme;
use crate::ir::{Builder, Function, Op, Operand, Phi, Routine};

/// Says whether anything changed.
pub fn running_extremes(function: &mut Function) -> bool {
    let (uses, mut changed) = (function.use_counts(), false);
    for id in 0..function.blocks.len() {
        for (index, phi) in function.blocks[id].phis.clone().into_iter().enumerate() {
            let Some((extreme, entry)) =
                is_running(function, id, &phi).filter(|_| uses[phi.def.index()] == 1)
            else {
                continue;
            };
            let mut out = Builder::new(function, function.blocks[entry].terminator().origin);
            let first = extreme.key(&mut out, phi.from(entry));
            out.insts.into_iter().for_each(|inst| function.blocks[entry].append(inst));
            let (key, mut best) = (Operand::Value(phi.def), Operand::Undefined);
            function.rewrite_block(id, |out, inst| {
                let Some(position) = inst.args.iter().position(|&arg| arg == key) else {
                    return out.insts.push(inst);
                };
                let candidate = extreme.key(out, inst.args[1 - position]);
                best = out.select(extreme.wins(), [candidate, key, candidate, key]);
                let float = extreme.float_of(out, best);
                out.copy(inst.defs[0], float);
            });
            function.blocks[id].phis[index].args = vec![(entry, first), (id, best)];
            changed = true;
        }
    }
    changed
}

/// The kind of extreme that a phi of a one-block loop carries, and the block that enters the loop.
fn is_running(function: &Function, id: usize, phi: &Phi) -> Option<(Extreme, usize)> {
    let [(a, _), (b, _)] = phi.args[..] else { return None };
    let entry = [(a, b), (b, a)].into_iter().find(|sources| sources.1 == id)?.0;
    let next = phi.from(id).value()?;
    let inst = function.blocks[id].insts.iter().find(|inst| inst.defs.contains(&next))?;
    let extreme = match inst.op {
        Op::Routine(Routine::Fmin) => Extreme::Least,
        Op::Routine(Routine::Fmax) => Extreme::Greatest,
        _ => return None,
    };
    let is_defined = phi.from(entry) != Operand::Undefined;
    (is_defined && inst.args.contains(&phi.def.into())).then_some((extreme, entry))
}
