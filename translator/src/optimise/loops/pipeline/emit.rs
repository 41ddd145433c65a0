//! Writes a schedule out: the stages that fill the pipeline, the steady loop, and those that drain it.
//!
//! In *round* `r`, an instruction of stage `s` works for pass `r - s`. The steady loop is written as the
//! first round that has every stage, and whatever it takes from earlier rounds comes through a phi.

use hyperstep_isa::{AluOp, Cond, FpuOp};
use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::choose::Version;
use crate::ir::Operand::{self, Const};
use crate::ir::{Inst, Mode, Op, Value};
use crate::optimise::loops::count::Count;
use crate::optimise::loops::rewrite::{Part, Rewrite};
use crate::schedule::modulo::{Carried, Schedule};

/// A value of the schedule, and the pass that it belongs to.
type Instance = (Value, i32);

struct Emitter<'a> {
    schedule: &'a Schedule,
    stages: FxHashMap<Value, i32>,
    carried: FxHashMap<Value, Carried>,
    names: FxHashMap<Instance, Operand>,
    /// The round of the steady loop, once that has begun.
    steady: Option<i32>,
    phis: Vec<(Instance, Value)>,
    /// Less the count that is left, this is how many rounds the steady loop has added to the first.
    rounds: (Operand, Operand),
}

pub fn emit(out: &mut Rewrite, version: &Version, count: &Count) {
    let (schedule, last) = (&version.schedule, version.schedule.stages - 1);
    let defs =
        schedule.insts.iter().flat_map(|(inst, stage)| inst.defs.iter().map(|&def| (def, *stage)));
    let mut emitter = Emitter {
        schedule,
        stages: defs.collect(),
        carried: schedule.carried.iter().map(|&carried| (carried.value, carried)).collect(),
        names: FxHashMap::default(),
        steady: None,
        phis: Vec::new(),
        rounds: (Const(0), Const(0)),
    };
    let repeats = count.passes.as_ref().map(|passes| {
        let groups = out.guard.int(AluOp::Lsr, passes, version.copies.ilog2() as i32);
        out.guard.int(AluOp::Add, groups, -last)
    });
    if let Some(repeats) = repeats.filter(|_| version.in_hardware) {
        out.push(Op::BeginLoop, &[], &[repeats]);
    }
    (0..last).for_each(|round| emitter.round(out, round, last));

    let (entry, header) = out.fall_on();
    let left = out.function().fresh();
    emitter.steady = Some(last);
    emitter.rounds = repeats.map_or(emitter.rounds, |repeats| (repeats, left.into()));
    out.current().scheduled = true;
    emitter.round(out, last, last);
    let latch = out.block;
    match repeats {
        None => out.jump(header),
        Some(_) if version.in_hardware => {
            let after = out.new_block(Part::Fast);
            out.push(Op::Repeat, &[], &[]);
            out.current().successors = smallvec![header, after];
            out.block = after;
        }
        Some(repeats) => {
            let next = out.compute(Op::Int(AluOp::Add), &[left.into(), Const(-1)]);
            out.add_phi(header, left, &[(entry, repeats), (latch, next)]);
            out.go_on_if((Cond::Eq, next, Const(0)), header);
        }
    }
    if let Some(repeats) = repeats {
        emitter.rounds = (repeats, Const(1));
        (last + 1..=2 * last).for_each(|round| emitter.round(out, round, last));
        let outputs: Vec<_> =
            version.outputs.iter().map(|terms| emitter.sum(out, terms, last)).collect();
        out.complete(count, version.copies, &outputs);
    }

    let mut done = 0;
    while let Some(&((value, pass), def)) = emitter.phis.get(done) {
        let first = emitter
            .names
            .get(&(value, pass))
            .copied()
            .unwrap_or_else(|| emitter.carried[&value].first);
        let next = emitter.operand(out, value.into(), pass + 1);
        out.add_phi(header, def, &[(entry, first), (latch, next)]);
        done += 1;
    }
}

impl Emitter<'_> {
    /// `last` is the last pass that starts.
    fn round(&mut self, out: &mut Rewrite, round: i32, last: i32) {
        for (inst, stage) in &self.schedule.insts {
            let pass = round - stage;
            if !(0..=last).contains(&pass) {
                continue;
            }
            let args: Vec<_> = inst.args.iter().map(|&arg| self.operand(out, arg, pass)).collect();
            if let Op::Branch(cond) = inst.op {
                self.check(out, cond, &args, pass);
                continue;
            }
            let defs: Vec<_> = inst.defs.iter().map(|_| out.function().fresh()).collect();
            self.names
                .extend(inst.defs.iter().zip(&defs).map(|(&old, &new)| ((old, pass), new.into())));
            let op =
                if inst.op == Op::Copy && out.current().scheduled { Op::Move } else { inst.op };
            out.current().insts.push(Inst::new(op, &defs, &args, inst.origin));
        }
    }

    /// Hands a pass that fails a check to the original loop, which starts it again.
    fn check(&mut self, out: &mut Rewrite, cond: Cond, args: &[Operand], pass: i32) {
        let (leaving, scheduled) = (out.new_block(Part::Leaving), out.current().scheduled);
        out.go_on_if((cond, args[0], args[1]), leaving);
        out.current().scheduled = scheduled;
        let onward = std::mem::replace(&mut out.block, leaving);
        let added = out.compute(Op::Int(AluOp::Sub), &[self.rounds.0, self.rounds.1]);
        let done = out.compute(Op::Int(AluOp::Add), &[added, Const(pass)]);
        out.resume(done, &args[2..]);
        out.block = onward;
    }

    fn operand(&mut self, out: &mut Rewrite, operand: Operand, pass: i32) -> Operand {
        let Some(value) = operand.value() else { return operand };
        let round = match (self.carried.get(&value), self.stages.get(&value)) {
            (Some(carried), _) if pass > 0 => return self.operand(out, carried.next, pass - 1),
            (Some(carried), _) if self.steady.is_none() => return carried.first,
            (Some(_), _) => -1,
            (None, Some(stage)) => pass + stage,
            (None, None) => return operand,
        };
        if self.steady.is_none_or(|steady| round >= steady) {
            return self.names[&(value, pass)];
        }
        let known = self.phis.iter().find(|phi| phi.0 == (value, pass)).map(|phi| phi.1);
        Operand::Value(known.unwrap_or_else(|| {
            self.phis.push(((value, pass), out.function().fresh()));
            self.phis[self.phis.len() - 1].1
        }))
    }

    fn sum(&mut self, out: &mut Rewrite, terms: &[Operand], pass: i32) -> Operand {
        if let [only] = terms {
            return self.operand(out, *only, pass);
        }
        let (low, high) = terms.split_at(terms.len() / 2);
        let halves = [self.sum(out, low, pass), self.sum(out, high, pass)];
        out.compute(Op::Fpu(FpuOp::Add, Mode::Float), &halves)
    }
}
