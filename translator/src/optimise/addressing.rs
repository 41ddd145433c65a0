//! Uses the Epiphany's indexed and post-modifying accesses, and its integer multiply-add.

use hyperstep_isa::{AluOp, FpuOp};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::Operand::{self, Const};
use crate::ir::{Access, BlockId, Function, Inst, Mode, Op, Value};
use crate::lower::Near;

const ADD: Op = Op::Int(AluOp::Add);

/// Folds sums into the accesses that use them, and products into sums.
pub fn combine(function: &mut Function, near: &Near) {
    index_near_variables(function, near);
    let uses = function.use_counts();
    for block in function.blocks.iter_mut().filter(|block| !block.scheduled) {
        let mut as_base: FxHashMap<Value, u32> = FxHashMap::default();
        for inst in block
            .insts
            .iter()
            .filter(|inst| inst.op.access().is_some_and(|access| !access.post_modify))
        {
            if let [Operand::Value(base), Const(0), ..] = inst.args[..] {
                *as_base.entry(base).or_default() += 1;
            }
        }
        let mut sums: FxHashMap<Operand, [Operand; 2]> = FxHashMap::default();
        let mut products: FxHashMap<Operand, [Operand; 2]> = FxHashMap::default();
        for inst in &mut block.insts {
            match (inst.op, &inst.args[..]) {
                (Op::MULTIPLY, &[a, b]) if uses[inst.defs[0].index()] == 1 => {
                    products.insert(inst.defs[0].into(), [a, b]);
                }
                (ADD, &[a, b])
                    if as_base.get(&inst.defs[0]) == Some(&uses[inst.defs[0].index()]) =>
                {
                    sums.insert(inst.defs[0].into(), [a, b]);
                }
                (Op::Int(op @ (AluOp::Add | AluOp::Sub)), &[a, b]) => {
                    let swapped =
                        products.get(&a).filter(|_| op == AluOp::Add).map(|factors| (b, factors));
                    if let Some((sum @ Operand::Value(_), &[n, m])) =
                        products.get(&b).map(|factors| (a, factors)).or(swapped)
                    {
                        let op = if op == AluOp::Add { FpuOp::Madd } else { FpuOp::Msub };
                        *inst = Inst::new(
                            Op::Fpu(op, Mode::Integer),
                            &inst.defs,
                            &[sum, n, m],
                            inst.origin,
                        );
                    }
                }
                (Op::Load(_) | Op::Store(_), [base, ..]) => {
                    if let Some(parts) = sums.get(base) {
                        inst.args[..2].copy_from_slice(parts);
                    }
                }
                _ => {}
            }
        }
    }
    super::dead::remove(function);
}

/// An access to a near table holds the table's address and any offset, beside the index.
fn index_near_variables(function: &mut Function, near: &Near) {
    let uses = function.use_counts();
    let mut sums: FxHashMap<Operand, [Operand; 2]> = FxHashMap::default();
    for id in function.forward_order() {
        let block = &mut function.blocks[id];
        for inst in block.insts.iter_mut().filter(|_| !block.scheduled) {
            match (inst.op, &inst.args[..]) {
                (
                    ADD,
                    &[table @ Operand::Address(..), index] | &[index, table @ Operand::Address(..)],
                ) if uses[inst.defs[0].index()] < Near::SHARED_BASE => {
                    sums.insert(inst.defs[0].into(), [table, index]);
                }
                (Op::Load(_) | Op::Store(_), &[base, Const(offset), ..]) => {
                    let Some(&[table, index @ Operand::Value(_)]) = sums.get(&base) else {
                        continue;
                    };
                    let mut indexed = inst.clone();
                    indexed.args[..2]
                        .copy_from_slice(&[table.plus(offset).unwrap_or(table), index]);
                    if near.is_accessed_by(&indexed) {
                        *inst = indexed;
                    }
                }
                _ => {}
            }
        }
    }
    super::dead::remove(function);
}

/// Where a block steps a pointer that it also accesses through, one instruction does both.
pub fn post_modify(function: &mut Function) {
    // One round takes every other step of a chain.
    absorb_steps(function);
    absorb_steps(function);
}

fn absorb_steps(function: &mut Function) {
    let (uses, at_home) = (function.use_counts(), uses_at_home(function));
    for (id, block) in function.blocks.iter_mut().enumerate().filter(|(_, block)| !block.scheduled)
    {
        let mut users: FxHashMap<Value, Vec<usize>> = FxHashMap::default();
        for (index, inst) in block.insts.iter().enumerate() {
            inst.uses().for_each(|value| users.entry(value).or_default().push(index));
        }
        let mut defined_at = FxHashMap::default();
        for (index, inst) in block.insts.iter().enumerate() {
            defined_at.extend(inst.defs.iter().map(|&def| (def, index)));
        }
        let mut stale = FxHashSet::default();
        let mut absorbed = vec![false; block.insts.len()];
        for (index, absorbed) in absorbed.iter_mut().enumerate() {
            let Inst { op: ADD, defs, args, .. } = block.insts[index].clone() else { continue };
            for (pointer, step) in [(args[0], args[1]), (args[1], args[0])] {
                let usable = pointer != step
                    && !stale.contains(&pointer)
                    && !stale.contains(&defs[0].into());
                let Some(pointer) = pointer.value().filter(|_| usable) else { continue };
                let ready =
                    step.value().and_then(|step| defined_at.get(&step)).map_or(0, |at| at + 1);
                let first_use = users.get(&defs[0]).map_or(usize::MAX, |users| users[0]);
                let stepping = Stepping { index, pointer, step, next: defs[0] };
                let local = &users[&pointer];
                let (home, earlier) = at_home[pointer.index()];
                let earlier = if home == id { 0 } else { earlier };
                if local.len() as u32 + earlier == uses[pointer.index()]
                    && let Some(at) = stepping.apply(&mut block.insts, local, ready..first_use)
                {
                    defined_at.insert(defs[0], at);
                    *absorbed = true;
                    // The lists no longer say where these are used.
                    stale.extend([defs[0].into(), step]);
                    break;
                }
            }
        }
        let mut absorbed = absorbed.into_iter();
        block.insts.retain(|_| absorbed.next() == Some(false));
    }
}

/// Each value's block, and its uses there and on the edges from there. Those come before any other.
fn uses_at_home(function: &Function) -> Vec<(BlockId, u32)> {
    let mut homes = function.table((BlockId::MAX, 0));
    for (id, block) in function.blocks.iter().enumerate() {
        let defs = block.insts.iter().flat_map(|inst| &inst.defs);
        defs.chain(block.phis.iter().map(|phi| &phi.def)).for_each(|def| homes[def.index()].0 = id);
    }
    for (id, block) in function.blocks.iter().enumerate() {
        let own = block.insts.iter().flat_map(Inst::uses).map(|value| (id, value));
        let merged = block.phis.iter().flat_map(|phi| &phi.args);
        for (from, value) in own.chain(merged.filter_map(|&(from, arg)| Some((from, arg.value()?))))
        {
            let (home, uses) = &mut homes[value.index()];
            *uses += u32::from(*home == from);
        }
    }
    homes
}

/// `next = pointer + step`, at `index` in its block.
struct Stepping {
    index: usize,
    pointer: Value,
    step: Operand,
    next: Value,
}

impl Stepping {
    /// The offset at which an instruction accesses memory through the pointer and nothing else.
    fn offset(&self, inst: &Inst) -> Option<(Access, i32)> {
        let access = inst.op.access().filter(|access| !access.post_modify)?;
        let only_base =
            inst.args[0] == self.pointer.into() && !inst.args[1..].contains(&inst.args[0]);
        Some((access, inst.args[1].constant().filter(|_| only_base)?))
    }

    /// Moves the step into an access within `allowed`. Later accesses then count from `next`.
    fn apply(
        &self,
        insts: &mut [Inst],
        users: &[usize],
        allowed: std::ops::Range<usize>,
    ) -> Option<usize> {
        let users: Vec<_> = users.iter().copied().filter(|&user| user != self.index).collect();
        let can_step = |&user: &usize| match self.offset(&insts[user]) {
            Some((access, 0)) if allowed.contains(&user) => match self.step {
                Const(step) => access.reaches(step),
                step => step.value().is_some(),
            },
            _ => false,
        };
        let position = users.iter().rposition(can_step)?;
        let rebased = |&user: &usize| {
            let (access, offset) = self.offset(&insts[user])?;
            Some((
                user,
                offset.checked_sub(self.step.constant()?).filter(|&new| access.reaches(new))?,
            ))
        };
        let later: Vec<_> = users[position + 1..].iter().map(rebased).collect::<Option<_>>()?;
        for (user, offset) in later {
            insts[user].args[..2].copy_from_slice(&[self.next.into(), Const(offset)]);
        }
        let inst = &mut insts[users[position]];
        if let Op::Load(access) | Op::Store(access) = &mut inst.op {
            access.post_modify = true;
        }
        inst.args[1] = self.step;
        inst.defs.push(self.next);
        Some(users[position])
    }
}
