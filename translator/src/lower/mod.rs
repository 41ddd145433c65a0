//! Lowers a function from SSA form to one machine instruction for each of its own.

mod constants;
mod flags;
mod modes;
mod near;

use hyperstep_isa::Size;
use rustc_hash::{FxHashMap, FxHashSet};

pub use constants::materialise;
pub use flags::expose_flags;
pub use modes::Modes;
pub use near::Near;

use crate::ir::ssa::bits;
use crate::ir::{Builder, Form, Function, Inst, Op, Operand, Value};
use crate::target::registers::TAIL_TARGET;

pub fn leave_ssa(function: &mut Function) {
    let paired = pair_before_loops(function);
    for id in 0..function.blocks.len() {
        let mut stored = None;
        function.rewrite_block(id, |out, inst| constrain(out, inst, &paired, &mut stored));
    }
    remove_phis(function);
    function.form = Form::Lowered;
}

/// A scheduled loop that always stores the same eight bytes gets their pair of registers once. Returns
/// the halves.
fn pair_before_loops(function: &mut Function) -> FxHashSet<Operand> {
    let mut halves = FxHashSet::default();
    for id in 0..function.blocks.len() {
        let block = &function.blocks[id];
        let entry = block.phis.first().and_then(|phi| phi.args.iter().find(|arg| arg.0 != id));
        let Some(&(entry, _)) =
            entry.filter(|_| block.scheduled && block.terminator().op == Op::Repeat)
        else {
            continue;
        };
        let defs = block
            .insts
            .iter()
            .flat_map(|inst| &inst.defs)
            .chain(block.phis.iter().map(|phi| &phi.def));
        let own: FxHashSet<Operand> = defs.map(|&def| def.into()).collect();
        let mut pairs: FxHashMap<[Operand; 2], [Operand; 2]> = FxHashMap::default();
        function.rewrite_block(id, |out, mut inst| {
            if let (Op::Store(_), [_, _, low, high]) = (inst.op, &mut inst.args[..])
                && !own.contains(low)
                && !own.contains(high)
            {
                let copy = |half: Operand| {
                    let def = out.function.fresh();
                    out.function.blocks[entry].append(Inst::copy(def, half, out.origin));
                    def.into()
                };
                [*low, *high] =
                    *pairs.entry([*low, *high]).or_insert_with_key(|pair| pair.map(copy));
                halves.extend([*low, *high]);
            }
            out.insts.push(inst);
        });
    }
    halves
}

fn copied(out: &mut Builder, operand: Operand) -> Operand {
    out.compute(Op::Copy, &[operand])
}

/// Adds the copies that let an instruction have the registers that it needs. Most of them vanish
/// in coalescing. `stored` has the last eight bytes that the block stored, and their copies.
fn constrain(
    out: &mut Builder,
    mut inst: Inst,
    paired: &FxHashSet<Operand>,
    stored: &mut Option<[[Operand; 2]; 2]>,
) {
    let mut results = Vec::new();
    if let Some((arguments, defs)) = inst.op.fixed_registers() {
        *stored = None;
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
            let data = [inst.args[2], inst.args[3]];
            let copies = match *stored {
                Some([same, copies]) if same == data => copies,
                _ => data.map(|half| if paired.contains(&half) { half } else { copied(out, half) }),
            };
            inst.args[2..].copy_from_slice(&copies);
            *stored = Some([data, copies]);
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
        let source = inst.args[0];
        out.copy(def, source);
        // A factor that is also the sum must not keep the old register alive.
        let shares = if let Op::Fpu(..) = inst.op { inst.args.len() } else { 1 };
        inst.args[..shares]
            .iter_mut()
            .filter(|arg| **arg == source)
            .for_each(|arg| *arg = def.into());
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
