//! One pass of a loop, rid of what the guard settles: its checks, its addresses and what never changes.

use hyperstep_isa::map::LOCAL_SIZE;
use hyperstep_isa::{AluOp, Cond};
use rustc_hash::{FxHashMap, FxHashSet};

use super::item::Item;
use super::{rotate, speculate};
use crate::analysis::memory::{Meet, Place};
use crate::ir::Operand::{self, Const};
use crate::ir::{Inst, Op};
use crate::optimise::loops::count::Count;
use crate::optimise::loops::guard::{Guard, Run};
use crate::optimise::loops::regions::{Region, classify};
use crate::optimise::loops::rewrite::Handover;
use crate::optimise::loops::trace::{Leaving, Step, Trace, insts};
use crate::schedule::modulo::Carried;

const LONGEST: usize = 160;
/// With more pairs of regions than this, the guard would cost too much, and they keep their order.
const MOST_PAIRS: usize = 40;

pub struct Body {
    /// Runs once, after the guard.
    pub setup: Vec<Inst>,
    pub items: Vec<Item>,
    pub carried: Vec<Carried>,
    pub outputs: Vec<Operand>,
    pub regions: Vec<Region>,
    /// The pairs of regions that never meet, or that the guard is to keep apart.
    apart: FxHashSet<(usize, usize)>,
    guarded: Vec<(usize, usize)>,
    /// Whether a check may really end the loop, so that later passes' loads might never have happened.
    pub may_end_early: bool,
    /// Whether loads from regular regions can do no harm, even so.
    pub may_read_ahead: bool,
    pub fast_math: bool,
}

impl Body {
    pub fn is_possible(trace: &Trace) -> bool {
        let is_possible = |inst: &Inst| match inst.op {
            Op::Routine(routine) => speculate::is_possible(routine),
            op => op.is_pure() || op.access().is_some_and(|access| access.plain),
        };
        trace.inner().is_none()
            && trace.steps.len() <= LONGEST
            && insts(&trace.steps).all(is_possible)
    }

    pub fn new(
        guard: &mut Guard,
        trace: &Trace,
        count: &Count,
        handover: &Handover,
        fast_math: bool,
    ) -> Option<Self> {
        let (mut regions, loops) = (Vec::new(), guard.induction.loops);
        let mut steps: Vec<(Step, Option<(usize, i32)>)> = Vec::new();
        for (at, step) in trace.steps.iter().enumerate() {
            match step {
                Step::Check(_) if !count.remaining.contains(&at) => {}
                Step::Inst(call) if matches!(call.op, Op::Routine(_)) => {
                    let varies = |operand| loops.varies(trace.header, operand);
                    steps.extend(
                        speculate::steps(guard.out.function, call, fast_math, varies)
                            .into_iter()
                            .map(|step| (step, None)),
                    );
                }
                _ => steps.push((step.clone(), classify(&mut regions, guard, trace, at))),
            }
        }
        let may_end_early = !count.remaining.is_empty();
        let mut body = Self {
            setup: Vec::new(),
            items: Vec::new(),
            carried: trace.carried.clone(),
            outputs: handover.outputs(trace),
            regions,
            apart: FxHashSet::default(),
            guarded: Vec::new(),
            may_end_early,
            may_read_ahead: !may_end_early || count.passes.is_some(),
            fast_math,
        };
        body.pair_regions(count);
        body.fill(guard, steps, &handover.state(trace));
        body.fold_indices(guard);
        rotate::on_second_unit(&mut body.items);
        let can_end = count.passes.is_some() || body.may_end_early;
        can_end.then_some(body)
    }

    fn pair_regions(&mut self, count: &Count) {
        for (second, b) in self.regions.iter().enumerate() {
            for (first, a) in self.regions[..second].iter().enumerate() {
                let in_step = a.is_regular()
                    && b.is_regular()
                    && a.step() == b.step()
                    && a.constant_step().is_some();
                let is_bounded = a.rule.is_some() && b.rule.is_some() && count.passes.is_some();
                if !a.is_written && !b.is_written || a.is_in_other_object(b) {
                    self.apart.insert((first, second));
                } else if (in_step || is_bounded)
                    && a.rule != b.rule
                    && self.guarded.len() < MOST_PAIRS
                {
                    self.apart.insert((first, second));
                    self.guarded.push((first, second));
                }
            }
        }
    }

    /// Sorts the steps into the guard, the setup and the pass.
    fn fill(
        &mut self,
        guard: &mut Guard,
        steps: Vec<(Step, Option<(usize, i32)>)>,
        state: &[Operand],
    ) {
        let mut varying: FxHashSet<Operand> =
            self.carried.iter().map(|carried| carried.value.into()).collect();
        let (mut loaded, mut names) =
            (FxHashSet::<Operand>::default(), FxHashMap::<Operand, Operand>::default());
        for (step, spot) in steps {
            let (mut inst, leaving) = match step {
                Step::Inst(inst) => (inst, None),
                Step::Check(check) => (
                    Inst::new(Op::Branch(check.cond), &[], &[check.a, check.b], check.origin),
                    Some(check.leaving),
                ),
                Step::Inner(_) => unreachable!("only inner loops are pipelined"),
            };
            inst.args.iter_mut().for_each(|arg| *arg = *names.get(arg).unwrap_or(arg));
            let place = spot.zip(inst.op.access()).map(|((region, offset), access)| Place {
                base: (region, 0),
                bytes: offset..offset + access.bytes(),
                plain: true,
            });
            let regular = spot.filter(|spot| self.regions[spot.0].is_regular());
            if let Some((region, offset)) = regular {
                let is_fixed = self.regions[region].constant_step() == Some(0);
                let base = if is_fixed {
                    guard.value(self.regions[region].start())
                } else {
                    Operand::Undefined
                };
                inst.args[..2].copy_from_slice(&[base, Const(offset)]);
            }
            let is_invariant = match regular {
                Some((region, _)) => self.never_changes(region),
                None => spot.is_none() && !inst.args.iter().any(|arg| varying.contains(arg)),
            };
            let is_known_early =
                is_invariant && spot.is_none() && !inst.args.iter().any(|arg| loaded.contains(arg));
            match inst.op {
                Op::Copy => _ = names.insert(inst.defs[0].into(), inst.args[0]),
                Op::Branch(cond) if is_known_early && leaving == Some(Leaving::Unusual) => {
                    guard.require(cond, inst.args[0], inst.args[1])
                }
                Op::Branch(_) => {
                    inst.args.extend_from_slice(state);
                    self.items.push(Item { inst, place });
                }
                op if is_known_early => {
                    _ = names.insert(inst.defs[0].into(), guard.compute(op, &inst.args))
                }
                _ if is_invariant => {
                    let def = guard.out.function.fresh();
                    names.insert(std::mem::replace(&mut inst.defs[0], def).into(), def.into());
                    loaded.insert(def.into());
                    self.setup.push(inst);
                }
                _ => {
                    varying.extend(inst.defs.iter().map(|&def| Operand::Value(def)));
                    self.items.push(Item { inst, place });
                }
            }
        }
        let nexts = self.carried.iter_mut().map(|carried| &mut carried.next);
        nexts
            .chain(&mut self.outputs)
            .for_each(|operand| *operand = *names.get(operand).unwrap_or(operand));
    }

    /// Lets the accesses that compute their own address add its two parts themselves.
    fn fold_indices(&mut self, guard: &mut Guard) {
        let mut sums: FxHashMap<Operand, [Operand; 2]> = FxHashMap::default();
        let loops = guard.induction.loops;
        for Item { inst, place } in &mut self.items {
            match (inst.op, &inst.args[..]) {
                (Op::Int(AluOp::Add), &[a, b]) => _ = sums.insert(inst.defs[0].into(), [a, b]),
                (_, &[base, Const(offset), ..]) if place.is_some() => {
                    let Some(&[a, b]) = sums.get(&base) else { continue };
                    let is_early = |operand: Operand| {
                        operand.value().is_none()
                            || loops.definition(operand).is_some()
                                && !loops.varies(guard.induction.header, operand)
                    };
                    let parts = match (offset, is_early(a), is_early(b)) {
                        (0, ..) => [a, b],
                        (_, true, _) => [guard.int(AluOp::Add, a, offset), b],
                        (_, _, true) => [a, guard.int(AluOp::Add, b, offset)],
                        _ => continue,
                    };
                    inst.args[..2].copy_from_slice(&parts);
                }
                _ => {}
            }
        }
    }

    fn are_apart(&self, a: usize, b: usize) -> bool {
        self.apart.contains(&(a.min(b), a.max(b)))
    }

    fn never_changes(&self, id: usize) -> bool {
        let region = &self.regions[id];
        let is_left_alone =
            (0..self.regions.len()).all(|other| other == id || self.are_apart(id, other));
        region.constant_step() == Some(0)
            && !region.is_written
            && is_left_alone
            && !self.may_end_early
    }

    /// Whether `a` must stay before `b`, when that is `later` passes on.
    pub fn conflict(&self, a: &Item, b: &Item, later: i32) -> bool {
        let (Some(first), Some(second)) = (&a.place, &b.place) else { return false };
        let region = &self.regions[first.base.0];
        match region.constant_step() {
            _ if matches!((a.inst.op, b.inst.op), (Op::Load(_), Op::Load(_))) => false,
            _ if first.base.0 != second.base.0 => !self.are_apart(first.base.0, second.base.0),
            _ if !region.is_regular() => true,
            Some(step) => {
                first.meets_shifted(second, i64::from(step) * i64::from(later)) != Meet::Never
            }
            // The guard sees to it that a step leads past all of a pass's bytes.
            None => later == 0 && first.meets(second) == Meet::Surely,
        }
    }

    /// Adds the conditions that [`Self::conflict`] relies on, for so many passes in flight.
    pub fn keep_regions_apart(
        &self,
        guard: &mut Guard,
        count: &Count,
        in_flight: i32,
    ) -> Option<()> {
        let header = guard.induction.header;
        let runs: Vec<Run> = count.passes.iter().map(|passes| (header, passes)).collect();
        for &(first, second) in &self.guarded {
            let (a, b) = (&self.regions[first], &self.regions[second]);
            let extents = match a
                .constant_step()
                .filter(|_| a.is_regular() && b.is_regular() && a.step() == b.step())
            {
                Some(step) => {
                    let (size, _) = guard.direction(&step.into());
                    [a, b].map(|region| {
                        let length = size.clone() * (in_flight - 1) + region.bytes.len() as i32;
                        [region.start() + region.bytes.start, length]
                    })
                }
                None => [a.extent(guard, &runs)?, b.extent(guard, &runs)?],
            };
            guard.require_apart(&extents[0], &extents[1]);
        }
        for region in self.regions.iter().filter(|region| region.is_regular()) {
            if let Some(step) =
                region.step().filter(|step| step.constant().is_none() && region.is_written)
            {
                let (size, _) = guard.direction(step);
                guard.require(Cond::Gteu, size, region.bytes.len() as i32);
            }
            if self.may_end_early && self.may_read_ahead {
                let [start, length] = region.extent(guard, &runs)?;
                guard.require(Cond::Ltu, &start, LOCAL_SIZE as i32);
                guard.require(Cond::Lteu, start + length, LOCAL_SIZE as i32);
            }
        }
        Some(())
    }
}
