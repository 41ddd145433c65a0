//! Turns counted loops of one block into hardware loops, whose branch takes no time.
//!
//! The hardware needs eight instructions in the body, so a short one is unrolled. It also needs
//! interrupts off, so loops that might run for very long are left alone.

use hyperstep_isa::pipeline::MIN_LOOP_INSTRUCTIONS;
use hyperstep_isa::{AluOp, Cond};
use rustc_hash::FxHashMap;
use smallvec::smallvec;

use crate::analysis::loops::Loops;
use crate::ir::Operand::{self, Const};
use crate::ir::{Block, BlockId, Builder, Function, Inst, Op, Phi, Value, negated, swapped};

/// Fewer passes do not repay the setting up.
const FEWEST_PASSES: i32 = 8;
const MOST_PASSES: i32 = 1 << 14;
/// In a longer body the branch hardly counts.
const LONGEST_BODY: usize = 48;

/// A loop that goes on while `start + passes * step` and `bound` meet a condition.
struct Counter {
    start: Operand,
    step: i32,
    cond: Cond,
    bound: Operand,
    /// Whether the counter serves nothing else.
    disposable: bool,
}

pub fn use_hardware_loops(function: &mut Function) {
    let is_tight = |id: &usize| function.blocks[*id].successors.contains(id);
    let candidates: Vec<_> = (0..function.blocks.len()).filter(is_tight).collect();
    if candidates.is_empty() {
        return;
    }
    let original = function.clone();
    let (loops, uses) = (Loops::new(&original), function.use_counts());
    let masked = function.insts().filter_map(|inst| match (inst.op, &inst.args[..]) {
        (Op::Int(AluOp::And), &[_, Const(0..FEWEST_PASSES)]) => Some(Operand::Value(inst.defs[0])),
        _ => None,
    });
    let small: Vec<_> = masked.collect();
    let mut ranks: Vec<_> = (0..function.blocks.len()).map(|id| (id, usize::MAX)).collect();
    for id in candidates {
        let block = &function.blocks[id];
        let Some((entry, _)) = loops.entry_and_latch(id).filter(|_| is_plain(block)) else {
            continue;
        };
        let Some(counter) = Counter::find(block, id, entry, &loops, &uses) else { continue };
        // Such a counter runs over what an unrolled loop has left.
        if small.contains(&counter.start) || small.contains(&counter.bound) {
            continue;
        }
        convert(
            function,
            id,
            entry,
            &counter,
            counter.constant_passes(&loops),
            loops.cfg.depth[id] > 1,
        );
        ranks.extend((ranks.len()..function.blocks.len()).map(|new| (id, new)));
    }
    function.sort_blocks(&ranks);
    super::dead::remove(function);
}

/// Whether a block's body can run without any jump or change of mode.
fn is_plain(block: &Block) -> bool {
    let body = &block.insts[..block.insts.len() - 1];
    let mut modes = body.iter().filter_map(|inst| inst.op.mode());
    let first = modes.next();
    block.label.is_none()
        && !block.cold
        && !block.scheduled
        && modes.all(|mode| Some(mode) == first)
        && body.iter().all(|inst| !inst.op.is_barrier() || matches!(inst.op, Op::Select(_)))
}

impl Counter {
    fn find(
        block: &Block,
        id: BlockId,
        entry: BlockId,
        loops: &Loops,
        uses: &[u32],
    ) -> Option<Self> {
        let (Op::Branch(cond), &[a, b]) = (block.terminator().op, &block.terminator().args[..])
        else {
            return None;
        };
        let cond = if block.successors[0] == id { cond } else { negated(cond) };
        let varies = |operand| loops.varies(id, operand);
        let (cond, tested, bound) = if varies(b) { (swapped(cond), b, a) } else { (cond, a, b) };
        let (variable, ahead) = loops.split(tested);
        let phi = block.phis.iter().find(|phi| variable == phi.def.into() && !varies(bound))?;
        let (stepped, step) = loops.split(phi.from(id));
        let exact = match cond {
            Cond::Ne => step != 0 && step != i32::MIN,
            Cond::Lt | Cond::Ltu => step == 1,
            Cond::Gt | Cond::Gtu => step == -1,
            _ => false,
        };
        let start = phi.from(entry);
        let disposable = uses[phi.def.index()] == 1
            && tested.value().is_some_and(|next| uses[next.index()] == 2)
            && block
                .insts
                .iter()
                .any(|inst| inst.op == Op::Int(AluOp::Add) && tested == inst.defs[0].into());
        let usable = stepped == variable && exact && ahead == step && start != Operand::Undefined;
        usable.then_some(Self { start, step, cond, bound, disposable })
    }

    fn constant_passes(&self, loops: &Loops) -> Option<i32> {
        let ((base, from), (same, to)) = (loops.split(self.start), loops.split(self.bound));
        let distance = to.wrapping_sub(from);
        let enters = match (self.cond, base) {
            (Cond::Ne, _) => true,
            (cond, Const(_)) => crate::ir::holds(cond, from, to),
            _ => false,
        };
        (base == same && enters && distance.checked_rem(self.step)? == 0)
            .then(|| distance / self.step)
    }

    fn passes(&self, out: &mut Builder) -> Operand {
        let (low, high) =
            if self.step > 0 { (self.start, self.bound) } else { (self.bound, self.start) };
        let distance = if low == Const(0) { high } else { out.int(AluOp::Sub, high, low) };
        match (self.cond, self.step.trailing_zeros()) {
            (Cond::Ne, 0) => distance,
            (Cond::Ne, shift) => out.int(AluOp::Lsr, distance, Const(shift as i32)),
            (cond, _) => {
                let first = out.int(AluOp::Add, self.start, Const(self.step));
                out.compute(Op::Select(cond), &[first, self.bound, distance, Const(1)])
            }
        }
    }
}

fn convert(
    function: &mut Function,
    id: BlockId,
    entry: BlockId,
    counter: &Counter,
    constant: Option<i32>,
    nested: bool,
) {
    let block = &function.blocks[id];
    let body = &block.insts[..block.insts.len() - 1];
    let weight = |inst: &Inst| if let Op::Select(_) = inst.op { 2 } else { 1 };
    let length = body.iter().map(weight).sum::<usize>() - usize::from(counter.disposable);
    let computes = body.iter().any(|inst| matches!(inst.op, Op::Fpu(..) | Op::Unary(..)));
    let accesses = body.iter().filter(|inst| inst.op.access().is_some()).count();
    // A loop that mostly copies may be waiting for the mesh, and must not hold interrupts up.
    let works = computes || nested && 3 * accesses <= length;
    let worthwhile = match constant {
        Some(passes) => (FEWEST_PASSES..=MOST_PASSES).contains(&passes),
        None => works && accesses > 0 && counter.step.unsigned_abs().is_power_of_two(),
    };
    if !worthwhile || !(1..=LONGEST_BODY).contains(&length) {
        return;
    }
    // A little padding is cheaper than another copy.
    let copies = (MIN_LOOP_INSTRUCTIONS as usize - 1).div_ceil(length).next_power_of_two() as i32;
    let in_place = copies == 1 || constant.is_some_and(|passes| passes % copies == 0);
    let too_few = constant.is_some_and(|passes| passes < 2 * FEWEST_PASSES.min(2 * copies));
    if copies > 1 && (too_few || !(computes || in_place && nested)) {
        return;
    }

    let origin = block.terminator().origin;
    let mut before = new_block(function, entry, id);
    let mut out = Builder::new(function, origin);
    let passes = constant.map_or_else(|| counter.passes(&mut out), Const);
    // Otherwise the original loop does the last passes, at least one, and so gives the results.
    let count = match (passes, in_place) {
        (Const(passes), _) => Const((passes - i32::from(!in_place)) / copies),
        (_, true) => passes,
        _ => {
            let all_but_one = out.int(AluOp::Add, passes, Const(-1));
            out.int(AluOp::Lsr, all_but_one, Const(copies.trailing_zeros() as i32))
        }
    };
    let setup = out.insts;
    function.blocks[before].insts.splice(..0, setup);
    let mut repeated = id;
    if !in_place {
        let (guard, original) = (before, function.blocks[id].clone());
        before = new_block(function, guard, id);
        repeated = new_block(function, before, id);
        let last = unroll(function, repeated, &original, (guard, id), before, copies);
        for (phi, last) in function.blocks[id].phis.iter_mut().zip(last) {
            let initial = phi.from(repeated);
            phi.args.iter_mut().filter(|arg| arg.0 == repeated).for_each(|arg| arg.1 = last);
            phi.args.extend(constant.is_none().then_some((guard, initial)));
        }
        if constant.is_none() {
            let guard = &mut function.blocks[guard];
            *guard.terminator_mut() =
                Inst::new(Op::Branch(Cond::Eq), &[], &[count, Const(0)], origin);
            guard.successors = smallvec![id, before];
        }
    } else if copies > 1 {
        unroll_in_place(function, id, before, copies);
    }
    function.blocks[before].append(Inst::new(Op::BeginLoop, &[], &[count], origin));
    let block = &mut function.blocks[repeated];
    let exit = block.successors.iter().copied().find(|&next| next != repeated).unwrap_or(id);
    *block.terminator_mut() = Inst::new(Op::Repeat, &[], &[], origin);
    block.successors = smallvec![repeated, exit];
}

fn new_block(function: &mut Function, from: BlockId, to: BlockId) -> BlockId {
    let id = function.split_edge(from, to);
    function.blocks[id].on_edge = false;
    id
}

/// Starts block `into` with copies of a loop's body, and gives it phis. `edges` are the original's
/// two predecessors. Returns the values that the original's phis would have next.
fn unroll(
    function: &mut Function,
    into: BlockId,
    original: &Block,
    edges: (BlockId, BlockId),
    entry: BlockId,
    copies: i32,
) -> Vec<Operand> {
    let defs: Vec<Value> = original.phis.iter().map(|_| function.fresh()).collect();
    let mut carried: Vec<Operand> = defs.iter().map(|&def| def.into()).collect();
    let mut insts = Vec::new();
    for _ in 0..copies {
        let mut names: FxHashMap<Operand, Operand> =
            original.phis.iter().map(|phi| phi.def.into()).zip(carried).collect();
        for mut inst in original.insts[..original.insts.len() - 1].iter().cloned() {
            inst.args.iter_mut().for_each(|arg| *arg = *names.get(arg).unwrap_or(arg));
            for def in &mut inst.defs {
                let old = std::mem::replace(def, function.fresh());
                names.insert(old.into(), (*def).into());
            }
            insts.push(inst);
        }
        let next = original.phis.iter().map(|phi| phi.from(edges.1));
        carried = next.map(|next| *names.get(&next).unwrap_or(&next)).collect();
    }
    let phi = |((def, old), &next): ((Value, &Phi), _)| Phi {
        def,
        args: vec![(entry, old.from(edges.0)), (into, next)],
    };
    let block = &mut function.blocks[into];
    block.phis = defs.into_iter().zip(&original.phis).zip(&carried).map(phi).collect();
    block.insts.splice(..0, insts);
    carried
}

/// The original body comes last and keeps its names, which code after the loop uses.
fn unroll_in_place(function: &mut Function, id: BlockId, entry: BlockId, copies: i32) {
    let original = function.blocks[id].clone();
    let carried = unroll(function, id, &original, (entry, id), entry, copies - 1);
    let block = &mut function.blocks[id];
    let at = block.insts.len() - original.insts.len();
    let origin = original.insts[0].origin;
    block.insts.splice(
        at..at,
        original.phis.iter().zip(carried).map(|(phi, value)| Inst::copy(phi.def, value, origin)),
    );
    block.phis.iter_mut().zip(&original.phis).for_each(|(phi, old)| phi.args[1].1 = old.from(id));
}
