//! Keeps values that found no register on the stack, or makes them anew where they are constants.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::ir::Operand::{self, Const};
use crate::ir::{Access, Area, Function, Op, Value};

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
