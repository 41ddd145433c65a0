//! Lowers a function from SSA form to one machine instruction for each of its own.

mod constants;
mod flags;
mod modes;

use hyperstep_isa::Size;
use rustc_hash::FxHashMap;

pub use constants::materialise;
pub use flags::expose_flags;
pub use modes::Modes;

use crate::ir::ssa::bits;
use crate::ir::{Builder, Form, Function, Inst, Op, Operand, Value};
use crate::target::registers::TAIL_TARGET;

pub fn leave_ssa(function: &mut Function) {
    function.rewrite(constrain);
    remove_phis(function);
    function.form = Form::Lowered;
}

fn copied(out: &mut Builder, operand: Operand) -> Operand {
    out.compute(Op::Copy, &[operand])
}

/// Adds the copies that let an instruction have the registers that it needs. Most of them vanish
/// in coalescing.
fn constrain(out: &mut Builder, mut inst: Inst) {
    let mut results = Vec::new();
    if let Some((arguments, defs)) = inst.op.fixed_registers() {
        let is_tail = inst.op.call().is_some_and(|call| call.tail);
        let target = is_tail.then_some(u32::from(TAIL_TARGET.number()));
        let mut moves: Vec<_> = inst.args.iter_mut().zip(bits(arguments).chain(target)).collect();
        // Constants come last, when the values have left their registers.
        moves.sort_by_key(|(arg, _)| arg.value().is_none());
        for (arg, register) in moves {
            out.copy(Value(register), std::mem::replace(arg, Value(register).into()));
        }
        for (def, register) in inst.defs.iter_mut().zip(bits(defs)) {
            results.push((std::mem::replace(def, Value(register)), Value(register)));
        }
    }
    if inst.op.access().is_some_and(|access| access.size == Size::Double) {
        if let Op::Store(_) = inst.op {
            inst.args[2..].iter_mut().for_each(|arg| *arg = copied(out, *arg));
        } else {
            for def in &mut inst.defs[..2] {
                let half = out.function.fresh();
                results.push((std::mem::replace(def, half), half));
            }
        }
    }
    if inst.op.overwritten().is_some()
        && let Some(&def) = inst.defs.last()
    {
        out.copy(def, std::mem::replace(&mut inst.args[0], def.into()));
    }
    out.insts.push(inst);
    results.into_iter().for_each(|(def, register)| out.copy(def, register.into()));
}

/// Each phi gets a register of its own, so its copies are right in any order and on any edge.
fn remove_phis(function: &mut Function) {
    let predecessors = function.predecessors();
    // A hardware loop's results stay in its phis' registers, which saves a copy in each pass.
    let mut results = FxHashMap::default();
    for (id, sources) in predecessors.into_iter().enumerate() {
        if function.blocks[id].phis.is_empty() {
            continue;
        }
        for source in sources {
            match function.blocks[source].terminator().op {
                Op::Repeat if source == id => {}
                Op::Repeat | Op::Branch(_) => _ = function.split_edge(source, id),
                _ => {}
            }
        }
        let origin = function.blocks[id].insts[0].origin;
        let (mut arrivals, mut departures) = (Vec::new(), Vec::new());
        for phi in std::mem::take(&mut function.blocks[id].phis) {
            let carrier = function.fresh();
            arrivals.push(Inst::copy(phi.def, carrier.into(), origin));
            departures
                .extend(phi.args.into_iter().map(|(source, operand)| (source, carrier, operand)));
        }
        departures.sort_by_key(|(_, _, operand)| operand.value().is_none());
        for (source, carrier, operand) in departures {
            let block = &mut function.blocks[source];
            let mut defs = block.insts.iter().flat_map(|inst| &inst.defs);
            if block.terminator().op == Op::Repeat
                && let Some(&result) = defs.find(|&&def| operand == def.into())
            {
                results.insert(result, (source, carrier));
            }
            block.append(Inst::copy(carrier, operand, block.terminator().origin));
        }
        function.blocks[id].insts.splice(..0, arrivals);
    }
    for (id, block) in function.blocks.iter_mut().enumerate() {
        for operand in block.operands_mut() {
            let result = operand.value().and_then(|value| results.get(&value));
            if let Some(&(_, carrier)) = result.filter(|result| result.0 != id) {
                *operand = carrier.into();
            }
        }
    }
}
