//! Unroll and jam: runs four passes of an outer loop through one inner loop.
//!
//! ```text
//! for i { s = 0; for k { s += a[i][k] * x[k] }; y[i] = s }
//!
//! for i in fours { s0..s3 = 0; for k { s0 += a[i][k] * x[k]; ...; s3 += a[i+3][k] * x[k] }; y[i..i+4] = s0..s3 }
//! ```
//!
//! Each sum keeps its order, so results are exact, but four now fill the adder's five cycles.

use hyperstep_isa::{AluOp, Cond};
use rustc_hash::FxHashMap;

use super::count::{Count, count, require_passes};
use super::guard::{Guard, Run};
use super::regions::{Region, classify};
use super::rewrite::{Handover, Ranks, Rewrite};
use super::trace::{Step, Trace, insts};
use crate::ir::Operand::{self, Const};
use crate::ir::{BlockId, Inst, Mode, Op, Value};

const LANES: i32 = 4;
/// A longer inner loop has other work to fill the adder's cycles with.
const MOST_FLOAT_OPERATIONS: usize = 4;
const LONGEST_INNER: usize = 20;
const LONGEST_OUTER: usize = 72;

/// What the original's values are called in one lane.
#[derive(Default)]
struct Lane(FxHashMap<Operand, Operand>);

pub fn jam(mut guard: Guard, outer: &Trace, ranks: &mut Ranks) -> Option<()> {
    let (at, inner) = outer.inner()?;
    let (before, after) = (&outer.steps[..at], &outer.steps[at + 1..]);
    is_suitable(outer, inner, before).then_some(())?;
    let counted = count(&mut guard, outer, None);
    let passes = counted.passes.as_ref().filter(|_| counted.remaining.is_empty())?;
    let Count { passes: Some(length), is_complete: true, remaining } =
        count(&mut guard, inner, Some((outer.header, passes)))
    else {
        return None;
    };
    let handover = Handover::new(&mut guard, outer, &counted);
    let state = handover.state(outer);
    let early = insts(before).chain(insts(&inner.steps)).flat_map(|inst| inst.args.iter().copied());
    let inner_operands = inner.carried.iter().flat_map(|carried| [carried.first, carried.next]);
    let waits_for_last_pass = early.chain(inner_operands).any(|operand| state.contains(&operand));
    (remaining.is_empty() && !waits_for_last_pass).then_some(())?;
    keep_loads_from_stores(&mut guard, outer, [(inner.header, &length), (outer.header, passes)])?;
    require_passes(&mut guard, passes, LANES);
    require_passes(&mut guard, &length, 1);
    (!guard.always_fails()).then_some(())?;

    let (groups, length) =
        (guard.int(AluOp::Lsr, passes, LANES.ilog2() as i32), guard.value(length));
    let mut out = Rewrite::begin(guard, outer, &handover, ranks);
    let mut lanes: Vec<Lane> = (0..LANES).map(|_| Lane::default()).collect();
    let (entry, header) = out.fall_on();
    let mut phis = Vec::new();
    for (carried, rule) in outer.carried.iter().zip(handover.rules()) {
        let def = out.function().fresh();
        let mut value = Operand::Value(def);
        for lane in &mut lanes {
            lane.0.insert(carried.value.into(), value);
            if let Some(rule) = rule {
                let step = out.guard.value(&rule.step);
                value = out.compute(Op::Int(AluOp::Add), &[value, step]);
            }
        }
        phis.push((def, carried, rule.as_ref().map(|_| value)));
    }
    lanes.iter_mut().for_each(|lane| lane.copy(&mut out, before));
    share_inner_loop(&mut out, inner, &mut lanes, length);
    for index in 0..lanes.len() {
        for (_, carried, _) in phis.iter().filter(|phi| index > 0 && phi.2.is_none()) {
            let handed = lanes[index - 1].name(carried.next);
            lanes[index].0.insert(carried.value.into(), handed);
        }
        lanes[index].copy(&mut out, after);
    }
    let last = &lanes[lanes.len() - 1];
    for (def, carried, ruled) in phis {
        out.add_phi(
            header,
            def,
            &[(entry, carried.first), (out.block, ruled.unwrap_or(last.name(carried.next)))],
        );
    }
    repeat(&mut out, (entry, header), groups);
    let outputs: Vec<_> =
        handover.outputs(outer).into_iter().map(|output| last.name(output)).collect();
    out.complete(&counted, LANES, &outputs);
    out.finish();
    Some(())
}

/// Whether the inner loop is a short float sum, and nothing is stored until it has ended.
fn is_suitable(outer: &Trace, inner: &Trace, before: &[Step]) -> bool {
    let is_float = |inst: &&Inst| inst.op.mode() == Some(Mode::Float);
    let sums =
        |inst: &Inst| inner.carried.iter().any(|carried| carried.next == inst.defs[0].into());
    let is_plain =
        |inst: &Inst| inst.op.is_pure() || inst.op.access().is_some_and(|access| access.plain);
    let only_reads = |inst: &Inst| !matches!(inst.op, Op::Store(_) | Op::Routine(_));
    insts(&inner.steps).filter(is_float).any(sums)
        && insts(&inner.steps).filter(is_float).count() <= MOST_FLOAT_OPERATIONS
        && insts(&inner.steps).count() <= LONGEST_INNER
        && insts(&outer.steps).count() <= LONGEST_OUTER
        && insts(&outer.steps).chain(insts(&inner.steps)).all(is_plain)
        && insts(before).chain(insts(&inner.steps)).all(only_reads)
}

/// The later lanes' loads now come before the earlier lanes' stores, so the two must not meet.
fn keep_loads_from_stores(guard: &mut Guard, outer: &Trace, runs: [Run; 2]) -> Option<()> {
    let (at, inner) = outer.inner()?;
    let mut regions = |trace: &Trace, positions: std::ops::Range<usize>| {
        let mut regions: Vec<Region> = Vec::new();
        positions.for_each(|position| _ = classify(&mut regions, guard, trace, position));
        regions
    };
    let [early, within] = [regions(outer, 0..at), regions(inner, 0..inner.steps.len())];
    let late = regions(outer, at..outer.steps.len());
    let loads = early
        .iter()
        .map(|region| (region, &runs[1..]))
        .chain(within.iter().map(|region| (region, &runs[..])));
    for (load, load_runs) in loads {
        for store in late.iter().filter(|region| region.is_written) {
            let span =
                load.bytes.end.max(store.bytes.end) - load.bytes.start.min(store.bytes.start);
            let strides = |step: i32| step.unsigned_abs() >= span.unsigned_abs();
            let is_own_item = load.rule == store.rule
                && load_runs.len() == 1
                && load.is_regular()
                && store.is_regular()
                && store.constant_step().is_some_and(strides);
            if !is_own_item {
                let extents = [load.extent(guard, load_runs)?, store.extent(guard, &runs[1..])?];
                guard.require_apart(&extents[0], &extents[1]);
            }
        }
    }
    Some(())
}

fn share_inner_loop(out: &mut Rewrite, inner: &Trace, lanes: &mut [Lane], passes: Operand) {
    let (entry, header) = out.fall_on();
    for lane in lanes {
        let phis: Vec<(Value, Operand)> =
            inner.carried.iter().map(|c| (out.function().fresh(), lane.name(c.first))).collect();
        lane.0.extend(
            inner
                .carried
                .iter()
                .zip(&phis)
                .map(|(carried, phi)| (Operand::Value(carried.value), Operand::Value(phi.0))),
        );
        lane.copy(out, &inner.steps);
        for (carried, (def, first)) in inner.carried.iter().zip(phis) {
            out.add_phi(header, def, &[(entry, first), (header, lane.name(carried.next))]);
        }
    }
    repeat(out, (entry, header), passes);
}

/// Ends a loop of `passes` passes, and goes on after it.
fn repeat(out: &mut Rewrite, (entry, header): (BlockId, BlockId), passes: Operand) {
    let (left, latch) = (out.function().fresh(), out.block);
    let next = out.compute(Op::Int(AluOp::Add), &[left.into(), Const(-1)]);
    out.add_phi(header, left, &[(entry, passes), (latch, next)]);
    out.go_on_if((Cond::Eq, next, Const(0)), header);
}

impl Lane {
    fn name(&self, operand: Operand) -> Operand {
        *self.0.get(&operand).unwrap_or(&operand)
    }

    fn copy(&mut self, out: &mut Rewrite, steps: &[Step]) {
        for mut inst in insts(steps).cloned() {
            inst.args.iter_mut().for_each(|arg| *arg = self.name(*arg));
            for def in &mut inst.defs {
                let old = std::mem::replace(def, out.function().fresh());
                self.0.insert(old.into(), (*def).into());
            }
            out.current().insts.push(inst);
        }
    }
}
