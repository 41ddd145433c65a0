//! Decides which instructions may overwrite their operand, and gives the others a copy to overwrite.
//!
//! A *chain* is the values that share a register in this way. It either runs round the loop, as a sum
//! does, or starts afresh in each pass, and must then end before the next pass starts it again.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Pass;
use crate::ir::{Function, Inst, Op, Operand, Value, negated};
use crate::target::timing::latency;

/// A chain that starts afresh: the instruction that starts it, and its last value.
#[derive(Clone, Copy)]
pub struct Chain {
    pub head: usize,
    pub tail: Value,
}

/// Returns the instructions, with the new copies last, and the chains that start afresh.
pub fn tie(function: &mut Function, pass: &Pass, interval: i32) -> (Vec<Inst>, Vec<Chain>) {
    let mut insts = pass.insts.clone();
    let mut heirs = heirs(&mut insts, pass);
    let result = |insts: &[Inst], index: usize| insts[index].defs[insts[index].defs.len() - 1];

    let mut round: FxHashSet<Value> = FxHashSet::default();
    for carried in &pass.carried {
        let chain = std::iter::successors(Some(carried.value), |value| {
            Some(result(&insts, *heirs.get(value)?))
        });
        let chain: Vec<Value> = chain.collect();
        if chain.last().copied() == carried.next.value() {
            round.extend(chain);
        } else {
            heirs.remove(&carried.value);
        }
    }

    // Each fresh chain's head and age in cycles, by its last value.
    let mut open: FxHashMap<Value, (usize, i32)> = FxHashMap::default();
    for index in 0..pass.insts.len() {
        let mut fresh = insts[index].defs.clone();
        if let Some(position) = insts[index].op.overwritten() {
            let (source, def) = (insts[index].args[position], result(&insts, index));
            fresh.pop();
            if !round.contains(&def) {
                let own = latency(&insts[index], def, &insts[index]) as i32;
                let inherited = source.value().filter(|value| heirs.get(value) == Some(&index));
                let continued = inherited.filter(|value| {
                    let (head, age) = open[value];
                    insts[head].defs.contains(value) && insts[head].op != Op::Copy
                        || age + own < interval - 2
                });
                let (head, age) =
                    continued.and_then(|value| open.remove(&value)).unwrap_or_else(|| {
                        let copy = Inst::copy(function.fresh(), source, insts[index].origin);
                        insts[index].args[position] = copy.defs[0].into();
                        insts.push(copy);
                        (insts.len() - 1, 2)
                    });
                open.insert(def, (head, age + own));
            }
        }
        for def in fresh.into_iter().filter(|def| !round.contains(def)) {
            open.insert(def, (index, latency(&insts[index], def, &insts[index]) as i32));
        }
    }
    let mut chains: Vec<_> =
        open.into_iter().map(|(tail, (head, _))| Chain { head, tail }).collect();
    chains.sort_by_key(|chain| chain.tail);
    (insts, chains)
}

/// For each value whose last use could overwrite it, that instruction.
fn heirs(insts: &mut [Inst], pass: &Pass) -> FxHashMap<Value, usize> {
    let own = insts.iter().flat_map(|inst| inst.defs.iter().copied());
    let own: FxHashSet<Value> =
        own.chain(pass.carried.iter().map(|carried| carried.value)).collect();
    let mut last_use = FxHashMap::default();
    for (index, inst) in insts.iter().enumerate() {
        last_use
            .extend(inst.uses().filter(|value| own.contains(value)).map(|value| (value, index)));
    }
    pass.carried
        .iter()
        .filter_map(|carried| carried.next.value())
        .for_each(|next| _ = last_use.remove(&next));

    let mut heirs = FxHashMap::default();
    for (index, inst) in insts.iter_mut().enumerate() {
        let dying =
            |operand: Operand| operand.value().filter(|value| last_use.get(value) == Some(&index));
        if let Op::Select(cond) = inst.op {
            let comes_round = |value: Value| {
                pass.carried
                    .iter()
                    .any(|carried| carried.value == value && carried.next == inst.defs[0].into())
            };
            let is_carried =
                |value: Value| pass.carried.iter().any(|carried| carried.value == value);
            let merit = |arm| dying(arm).map(|value| (comes_round(value), !is_carried(value)));
            if merit(inst.args[2]) > merit(inst.args[3]) {
                inst.op = Op::Select(negated(cond));
                inst.args.swap(2, 3);
            }
        }
        heirs.extend(
            inst.op.overwritten().and_then(|at| dying(inst.args[at])).map(|value| (value, index)),
        );
    }
    heirs
}
