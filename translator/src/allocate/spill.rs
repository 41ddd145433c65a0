//! Keeps values that found no register on the stack, or makes them anew where they are constants.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::ir::Operand::{self, Const};
use crate::ir::{Access, Area, Function, Inst, Op, Value};

#[derive(Clone, Copy)]
enum Home {
    Constant(Operand),
    Slot(Operand),
}

fn homes(function: &mut Function, values: &[Value]) -> FxHashMap<Value, Home> {
    let (mut writes, mut constants) = (function.table(0), function.table(None));
    for inst in function.insts() {
        inst.defs.iter().for_each(|def| writes[def.index()] += 1);
        if let (Op::Copy, &[constant @ (Const(_) | Operand::Address(..))]) =
            (inst.op, &inst.args[..])
        {
            constants[inst.defs[0].index()] = Some(constant);
        }
    }
    let home = |&value: &Value| match constants[value.index()] {
        Some(constant) if writes[value.index()] == 1 => (value, Home::Constant(constant)),
        _ => {
            function.frame.spill_bytes += 4;
            (value, Home::Slot(Operand::Stack(Area::Spill, function.frame.spill_bytes - 4)))
        }
    };
    values.iter().map(home).collect()
}

pub fn spill(function: &mut Function, values: &[Value]) {
    let homes = homes(function, values);
    function.rewrite(|out, mut inst| {
        if inst.defs.iter().any(|def| matches!(homes.get(def), Some(Home::Constant(_)))) {
            return;
        }
        let slot =
            |value| if let Some(&Home::Slot(slot)) = homes.get(&value) { Some(slot) } else { None };
        match inst.as_move().map(|(to, from)| (to, from, slot(to), slot(from))) {
            Some((to, _, None, Some(slot))) => {
                return out.push(Op::Load(Access::WORD), &[to], &[slot, Const(0)]);
            }
            Some((_, from, Some(slot), None)) if !homes.contains_key(&from) => {
                return out.push(Op::Store(Access::WORD), &[], &[slot, Const(0), from.into()]);
            }
            _ => {}
        }
        let mut temporaries: SmallVec<[(Value, Value); 4]> = SmallVec::new();
        let original = inst.clone();
        inst.rename(|value| {
            if !homes.contains_key(&value) {
                return value;
            }
            let known = temporaries.iter().find(|pair| pair.0 == value).map(|pair| pair.1);
            known.unwrap_or_else(|| {
                temporaries.push((value, out.function.fresh()));
                temporaries[temporaries.len() - 1].1
            })
        });
        for &(value, temporary) in
            temporaries.iter().filter(|pair| original.args.contains(&pair.0.into()))
        {
            match homes[&value] {
                Home::Constant(constant) => out.copy(temporary, constant),
                Home::Slot(slot) => {
                    out.push(Op::Load(Access::WORD), &[temporary], &[slot, Const(0)])
                }
            }
        }
        out.insts.push(inst);
        for &(value, temporary) in temporaries.iter().filter(|pair| original.defs.contains(&pair.0))
        {
            if let Home::Slot(slot) = homes[&value] {
                out.push(Op::Store(Access::WORD), &[], &[slot, Const(0), temporary.into()]);
            }
        }
    });
}

/// Turns a reload into a copy where a register still holds the slot's value.
pub fn reuse_reloads(function: &mut Function) {
    for block in &mut function.blocks {
        let mut held: Vec<(Operand, Value)> = Vec::new();
        for inst in &mut block.insts {
            let slot = inst
                .args
                .first()
                .copied()
                .filter(|arg| matches!(arg, Operand::Stack(Area::Spill, _)));
            let known = held.iter().find(|entry| Some(entry.0) == slot).map(|entry| entry.1);
            let stores = matches!(inst.op, Op::Store(_));
            if let Some(register) = known.filter(|_| !stores) {
                *inst = Inst::copy(inst.defs[0], register.into(), inst.origin);
            }
            let lost = |entry: &(Operand, Value)| {
                inst.op.is_barrier()
                    || inst.defs.contains(&entry.1)
                    || stores && Some(entry.0) == slot
            };
            held.retain(|entry| !lost(entry));
            held.extend(slot.and_then(|slot| {
                Some((slot, if stores { inst.args[2].value()? } else { inst.defs[0] }))
            }));
        }
    }
}
