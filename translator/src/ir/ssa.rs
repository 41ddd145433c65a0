//! Puts a function's variables into static single assignment form.

use super::{Form, Function, Inst, Op, Operand, Phi, Value};

const VARIABLES: usize = Value::FIRST_FREE as usize;

/// The numbers of a mask's set bits, lowest first.
pub fn bits(mask: impl Into<u128>) -> impl Iterator<Item = u32> {
    let mut mask = mask.into();
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros())?;
        mask &= mask - 1;
        Some(bit)
    })
}

fn mask(values: impl Iterator<Item = Value>) -> u128 {
    values.filter(|value| value.is_fixed()).fold(0, |mask, value| mask | 1 << value.0)
}

/// The variables that an instruction reads and those that it writes.
pub fn effect(inst: &Inst) -> (u128, u128) {
    (mask(inst.uses()), mask(inst.defs.iter().copied()))
}

fn live_on_entry(function: &Function, order: &[usize]) -> Vec<u128> {
    let summarise = |(read, written): (u128, u128), inst| {
        let (reads, writes) = effect(inst);
        (read | reads & !written, written | writes)
    };
    let effects: Vec<_> =
        function.blocks.iter().map(|block| block.insts.iter().fold((0, 0), summarise)).collect();
    let mut live = vec![0; function.blocks.len()];
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &id in order.iter().rev() {
            let after =
                function.blocks[id].successors.iter().fold(0, |all, &next| all | live[next]);
            let before = effects[id].0 | after & !effects[id].1;
            changed |= std::mem::replace(&mut live[id], before) != before;
        }
    }
    live
}

/// Replaces variables by values. Every live variable gets a phi wherever paths meet, and
/// [`remove_trivial_phis`] then drops those that merge nothing.
pub fn construct(function: &mut Function) {
    let (order, predecessors) = (function.forward_order(), function.predecessors());
    let live = live_on_entry(function, &order);
    let mut incoming: Vec<Vec<Operand>> = vec![Vec::new(); function.blocks.len()];
    let mut first_phi = vec![0; function.blocks.len()];
    for &id in &order {
        first_phi[id] = function.blocks[id].phis.len();
        if predecessors[id].len() > 1 {
            for _ in bits(live[id]) {
                let def = function.fresh();
                function.blocks[id].phis.push(Phi { def, args: Vec::new() });
                incoming[id].push(def.into());
            }
        }
    }
    for &id in &order {
        let mut current = [Operand::Undefined; VARIABLES];
        bits(live[id]).zip(&incoming[id]).for_each(|(bit, &value)| current[bit as usize] = value);
        function.rewrite_block(id, |builder, mut inst| {
            for arg in &mut inst.args {
                if let Some(variable) = arg.value().filter(|value| value.is_fixed()) {
                    *arg = current[variable.index()];
                }
            }
            if inst.op == Op::Copy && inst.defs[0].is_fixed() {
                current[inst.defs[0].index()] = inst.args[0];
                return;
            }
            for def in inst.defs.iter_mut().filter(|def| def.is_fixed()) {
                let variable = std::mem::replace(def, builder.function.fresh());
                current[variable.index()] = (*def).into();
            }
            builder.insts.push(inst);
        });
        for next in function.blocks[id].successors.clone() {
            let values = bits(live[next]).map(|bit| current[bit as usize]);
            if predecessors[next].len() > 1 {
                let phis = &mut function.blocks[next].phis[first_phi[next]..];
                phis.iter_mut().zip(values).for_each(|(phi, value)| phi.args.push((id, value)));
            } else {
                incoming[next] = values.collect();
            }
        }
    }
    function.form = Form::Ssa;
    remove_trivial_phis(function);
}

/// What each value has turned out to equal.
pub struct Replacements(Vec<Option<Operand>>);

impl Replacements {
    pub fn new(function: &Function) -> Self {
        Self(function.table(None))
    }

    pub fn set(&mut self, value: Value, operand: Operand) {
        if self.0.len() <= value.index() {
            self.0.resize(value.index() + 1, None);
        }
        self.0[value.index()] = Some(operand);
    }

    pub fn resolve(&mut self, operand: Operand) -> Operand {
        let mut end = operand;
        while let Some(&Some(next)) = end.value().and_then(|value| self.0.get(value.index())) {
            end = next;
        }
        if let Some(value) = operand.value().filter(|_| end != operand) {
            self.0[value.index()] = Some(end);
        }
        end
    }

    pub fn apply(&mut self, function: &mut Function) {
        for operand in function.blocks.iter_mut().flat_map(|block| block.operands_mut()) {
            *operand = self.resolve(*operand);
        }
    }
}

/// Drops the phis that have only one possible value, and says whether there were any.
pub fn remove_trivial_phis(function: &mut Function) -> bool {
    let mut replacements = Replacements::new(function);
    let order = function.forward_order();
    let (mut any, mut changed) = (false, true);
    while std::mem::take(&mut changed) {
        for &id in &order {
            function.blocks[id].phis.retain(|phi| {
                let Some(only) = only_value(phi, &mut replacements) else { return true };
                replacements.set(phi.def, only);
                (any, changed) = (true, true);
                false
            });
        }
    }
    if any {
        replacements.apply(function);
    }
    any
}

fn only_value(phi: &Phi, replacements: &mut Replacements) -> Option<Operand> {
    let (mut only, mut sometimes_undefined) = (Operand::Undefined, false);
    for &(_, arg) in &phi.args {
        match replacements.resolve(arg) {
            Operand::Undefined => sometimes_undefined = true,
            arg if arg == phi.def.into() || arg == only => {}
            arg if only == Operand::Undefined => only = arg,
            _ => return None,
        }
    }
    // A value that only some paths define does not dominate the phi's uses.
    (!sometimes_undefined || only.value().is_none()).then_some(only)
}
