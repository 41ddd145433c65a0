//! Tries the ways to unroll and widen a loop, and weighs the cycles that each saves against its bytes.

use hyperstep_isa::pipeline::{NARROW_LOAD, TAKEN_BRANCH, Unit};
use hyperstep_isa::{AluOp, Size};
use rustc_hash::{FxHashMap, FxHashSet};

use super::body::Body;
use super::pointers;
use super::unroll::Unrolled;
use super::widen::{Alignment, widen};
use crate::ir::Operand::{self, Const};
use crate::ir::{Inst, Mode, Op};
use crate::optimise::loops::count::Count;
use crate::optimise::loops::guard::Guard;
use crate::optimise::loops::trace::{Leaving, Step, Trace};
use crate::schedule::modulo::{self, Schedule};
use crate::target::timing::{latency, unit};

/// So many bytes are worth making a loop 2.7 times as fast, and a tenth of them 10% faster.
const BYTES_WORTH_A_FACTOR_OF_E: f32 = 2500.0;
/// A long loop is more of a program's time, so each of its instructions adds this to that worth.
const BYTES_WORTH_AN_INSTRUCTION: f32 = 40.0;
const SHORT_LOOP: usize = 24;
/// What a guard, the pointers and the setting up of a hardware loop take.
const GUARD_CYCLES: f32 = 20.0;
const GUARD_BYTES: f32 = 100.0;
const ROUTINE_CYCLES: u32 = 55;
const LONGEST_UNROLLED: usize = 96;

/// The passes to expect of a loop whose count is not known.
const PASSES_ALONE: i32 = 256;
const PASSES_NESTED: i32 = 32;
const PASSES_UNTIL_EARLY_END: i32 = 20;

pub struct Version {
    pub copies: i32,
    pub schedule: Schedule,
    pub outputs: Vec<Vec<Operand>>,
    pub aligned: Vec<Alignment>,
    pub in_hardware: bool,
}

impl Version {
    pub fn fewest_passes(&self) -> i32 {
        self.copies * self.schedule.stages
    }
}

struct Estimate {
    /// The cycles of a pass of the original loop.
    original: f32,
    passes: i32,
    is_known: bool,
    ends_early: bool,
}

/// The versions to try in turn: perhaps one for aligned addresses, and then one for any.
pub fn versions(guard: &mut Guard, trace: &Trace, count: &Count, body: &Body) -> Vec<Version> {
    let estimate = Estimate::new(guard, trace, count, body);
    let has_checks = body.items.iter().any(|item| matches!(item.inst.op, Op::Branch(_)));
    let computes = body.items.iter().any(|item| item.inst.op.mode().is_some());
    // A search or an insertion usually ends within a few passes.
    if estimate.ends_early && !computes {
        return Vec::new();
    }
    let extra = body.items.len().saturating_sub(SHORT_LOOP) as f32;
    let worth = BYTES_WORTH_A_FACTOR_OF_E + BYTES_WORTH_AN_INSTRUCTION * extra;
    let mut versions = Vec::new();
    let mut to_beat = estimate.original * estimate.passes as f32;
    for is_wide in [false, true] {
        let mut best: Option<(f32, Version)> = None;
        for copies in [1, 2, 4, 8, 16] {
            if copies > 1
                && (has_checks || copies as usize * body.items.len() > 2 * LONGEST_UNROLLED)
            {
                break;
            }
            let limit = best.as_ref().map_or(to_beat, |best| best.0);
            let Some(version) = attempt(guard, body, copies, is_wide, &estimate, limit) else {
                continue;
            };
            let price = estimate.cycles(&version) * (bytes(&version) / worth).exp();
            if price < limit && version.fewest_passes() <= estimate.passes {
                best = Some((price, version));
            }
        }
        let Some((_, version)) = best else { break };
        to_beat = estimate.cycles(&version);
        versions.insert(0, version);
    }
    versions
}

/// Gives up at intervals with which a run would take more than `limit` cycles.
fn attempt(
    guard: &mut Guard,
    body: &Body,
    copies: i32,
    is_wide: bool,
    estimate: &Estimate,
    limit: f32,
) -> Option<Version> {
    let mut unrolled = Unrolled::new(guard.out.function, body, copies);
    let aligned = if is_wide { widen(guard, body, &mut unrolled) } else { Vec::new() };
    let modes: Vec<Mode> = unrolled.items.iter().filter_map(|item| item.inst.op.mode()).collect();
    let is_usable = modes.windows(2).all(|pair| pair[0] == pair[1])
        && is_wide != aligned.is_empty()
        && !unrolled.items.is_empty()
        && (copies == 1 || unrolled.items.len() <= LONGEST_UNROLLED);
    let pass = is_usable.then(|| pointers::finish(guard, body, &unrolled))?;
    let longest = (limit - GUARD_CYCLES) * copies as f32 / estimate.passes as f32;
    let schedule = modulo::schedule(guard.out.function, &pass, longest as i32)?;
    Some(Version {
        copies,
        schedule,
        outputs: unrolled.outputs,
        aligned,
        in_hardware: pass.in_hardware,
    })
}

/// The code before and after the steady loop holds all of it once more for each stage but one.
fn bytes(version: &Version) -> f32 {
    GUARD_BYTES + 4.0 * version.schedule.insts.len() as f32 * version.schedule.stages as f32
}

impl Estimate {
    fn new(guard: &Guard, trace: &Trace, count: &Count, body: &Body) -> Self {
        let loops = guard.induction.loops;
        let is_exit = |&at: &usize| matches!(&trace.steps[at], Step::Check(check) if check.leaving == Leaving::Exit);
        let ends_early = body.may_end_early && count.remaining.iter().any(is_exit);
        let known = count.passes.as_ref().and_then(|passes| passes.constant());
        // A count that a small mask made is what an unrolled or an aligned loop has left over.
        let mask = |factor| match loops.inst(factor).map(|inst| (inst.op, inst.args.get(1))) {
            Some((Op::Int(AluOp::And), Some(&Const(mask @ 0..PASSES_NESTED)))) => Some(mask),
            _ => None,
        };
        let masked = count
            .passes
            .as_ref()
            .and_then(|passes| passes.factors().map(mask).reduce(Option::max)?);
        let usual = if loops.cfg.depth[trace.header] > 1 { PASSES_NESTED } else { PASSES_ALONE };
        let passes =
            known.or(masked).unwrap_or(if ends_early { PASSES_UNTIL_EARLY_END } else { usual });
        Self {
            original: original_cycles(trace) as f32,
            passes: passes.max(1),
            is_known: known.is_some(),
            ends_early,
        }
    }

    fn cycles(&self, version: &Version) -> f32 {
        let Version { copies, schedule, .. } = version;
        let left_over =
            if self.is_known { (self.passes % copies) as f32 } else { (copies - 1) as f32 / 4.0 };
        // The first and last stages are partly empty, so each adds less than an interval.
        let intervals = (self.passes / copies) as f32 + (schedule.stages - 1) as f32 * 0.75;
        GUARD_CYCLES
            + intervals * schedule.cycles as f32
            + (left_over + f32::from(self.ends_early)) * self.original
    }
}

/// The cycles of one pass by itself: its longest chain, with waits for the second unit, or what the
/// integer unit must do.
fn original_cycles(trace: &Trace) -> u32 {
    let (mut issued, mut longest, mut busy) = (FxHashMap::default(), 0, 0);
    let (mut floor, mut second_unit) = (0, FxHashSet::default());
    for step in &trace.steps {
        let branch;
        let inst = match step {
            Step::Inst(inst) => inst,
            Step::Check(check) => {
                branch = Inst::new(Op::Compare, &[], &[check.a, check.b], 0);
                &branch
            }
            Step::Inner(_) => continue,
        };
        let ready = inst.uses().filter_map(|value| {
            issued.get(&value).map(|&(time, from)| time + latency(from, value, inst))
        });
        let (cycles, is_barrier) = match inst.op {
            Op::Routine(_) => (ROUTINE_CYCLES, true),
            Op::Compare => (2, true),
            Op::Select(_) => (2, false),
            Op::Load(access) if access.size < Size::Word => (1 + NARROW_LOAD, false),
            op => (u32::from(unit(op) != Unit::Fpu), false),
        };
        let mut time = ready.fold(floor, u32::max) + cycles.saturating_sub(1);
        while cycles == 0 && !second_unit.insert(time) {
            time += 1;
        }
        (longest, busy) = (longest.max(time + 1), busy + cycles);
        floor = if is_barrier { longest } else { floor };
        if let Step::Inst(inst) = step {
            issued.extend(inst.defs.iter().map(|&def| (def, (time, inst))));
        }
    }
    let is_carried = |operand| trace.carried.iter().any(|carried| operand == carried.value.into());
    let moves = trace.carried.iter().filter(|carried| is_carried(carried.next)).count() as u32;
    longest.max(busy + moves) + TAKEN_BRANCH
}
