//! A loop as one straight line of instructions and checks.

use hyperstep_isa::Cond;

use crate::analysis::loops::Loops;
use crate::ir::{BlockId, Inst, Op, Operand, negated};
use crate::schedule::modulo::Carried;

/// Both arms of a condition are computed, if neither has more instructions than this.
const LONGEST_ARM: usize = 12;

/// Why a pass may not go on.
#[derive(Clone, Copy, PartialEq)]
pub enum Leaving {
    /// The loop ends.
    Exit,
    /// A failure, or a way through the loop that the trace does not take.
    Aside,
    /// An operand that only the original code can handle.
    Unusual,
}

/// The trace goes on if `a` and `b` meet the condition.
#[derive(Clone, Copy)]
pub struct Check {
    pub cond: Cond,
    pub a: Operand,
    pub b: Operand,
    pub leaving: Leaving,
    pub origin: u32,
}

#[derive(Clone)]
pub enum Step {
    Inst(Inst),
    Check(Check),
    Inner(Trace),
}

#[derive(Clone)]
pub struct Trace {
    pub header: BlockId,
    pub entry: BlockId,
    pub carried: Vec<Carried>,
    pub steps: Vec<Step>,
    /// Where the last step leaves to, if that is the loop's only exit and takes its results in phis.
    pub exit: Option<BlockId>,
    /// The operands of those phis.
    pub results: Vec<Operand>,
}

impl Trace {
    /// `None` for a loop with a real choice in it, or with more than one level of loops.
    pub fn follow(loops: &Loops, exits: &[Option<BlockId>], header: BlockId) -> Option<Self> {
        let (blocks, cfg) = (&loops.function.blocks, &loops.cfg);
        let (entry, latch) =
            loops.entry_and_latch(header).filter(|ends| blocks[ends.0].successors.len() == 1)?;
        let (mut steps, mut id) = (Vec::new(), header);
        loop {
            let block = &blocks[id];
            let (last, body) =
                block.insts.split_last().filter(|_| block.label.is_none() && !block.cold)?;
            steps.extend(body.iter().cloned().map(Step::Inst));
            let mut from = Some(id);
            let mut next = match (last.op, &block.successors[..]) {
                (Op::Jump, &[next]) => next,
                (Op::Branch(cond), &[taken, other]) => {
                    let stays = [taken, other].map(|next| cfg.contains(header, next));
                    match (stays, merge_arms(loops, id, &mut steps)) {
                        (_, Some(join)) => {
                            from = None;
                            join
                        }
                        ([true, true], _) => {
                            let onward =
                                [taken, other].map(|next| leads_to_loop(loops, header, next));
                            let side = onward.iter().position(|&leads| leads)?;
                            steps.push(check(last, [cond, negated(cond)][side], Leaving::Aside));
                            block.successors[side]
                        }
                        ([first, _], _) => {
                            let (cond, next, away) = if first {
                                (cond, taken, other)
                            } else {
                                (negated(cond), other, taken)
                            };
                            steps.push(check(
                                last,
                                cond,
                                if blocks[away].cold { Leaving::Aside } else { Leaving::Exit },
                            ));
                            next
                        }
                    }
                }
                _ => return None,
            };
            if next == header {
                break;
            }
            if cfg.innermost[next] != Some(header) {
                let has_inner = steps.iter().any(|step| matches!(step, Step::Inner(_)));
                let inner = Self::follow(loops, exits, next)
                    .filter(|inner| !has_inner && inner.inner().is_none())?;
                next = inner.exit.filter(|&exit| cfg.innermost[exit] == Some(header))?;
                from = Some(cfg.predecessors[next][0]);
                steps.push(Step::Inner(inner));
            }
            for (phi, from) in blocks[next].phis.iter().filter_map(|phi| Some((phi, from?))) {
                steps.push(Step::Inst(Inst::copy(phi.def, phi.from(from), last.origin)));
            }
            id = next;
        }
        let carried = blocks[header].phis.iter().map(|phi| Carried {
            value: phi.def,
            first: phi.from(entry),
            next: phi.from(latch),
        });
        let exit = exits[header].filter(|&exit| cfg.predecessors[exit][..] == [latch]);
        let results = exit.iter().flat_map(|&exit| &blocks[exit].phis).map(|phi| phi.from(latch));
        Some(Self {
            header,
            entry,
            carried: carried.collect(),
            steps,
            exit,
            results: results.collect(),
        })
    }

    /// The loop within this one, and its position among the steps.
    pub fn inner(&self) -> Option<(usize, &Self)> {
        self.steps.iter().enumerate().find_map(|(at, step)| {
            if let Step::Inner(inner) = step { Some((at, inner)) } else { None }
        })
    }
}

pub fn insts(steps: &[Step]) -> impl Iterator<Item = &Inst> {
    steps.iter().filter_map(|step| if let Step::Inst(inst) = step { Some(inst) } else { None })
}

fn check(branch: &Inst, cond: Cond, leaving: Leaving) -> Step {
    Step::Check(Check {
        cond,
        a: branch.args[0],
        b: branch.args[1],
        leaving,
        origin: branch.origin,
    })
}

/// Whether every way to a loop within `header`'s leads through `block`.
fn leads_to_loop(loops: &Loops, header: BlockId, block: BlockId) -> bool {
    const FARTHEST: usize = 8;
    let cfg = &loops.cfg;
    let onward = |&at: &BlockId| {
        let next = loops.function.blocks[at].successors.iter().copied();
        next.filter(|&next| cfg.contains(header, next) && cfg.dominator[next] == at)
            .min_by_key(|&next| cfg.predecessors[next].len())
    };
    cfg.predecessors[block].len() == 1
        && std::iter::successors(Some(block), onward)
            .take(FARTHEST)
            .any(|at| cfg.innermost[at] != Some(header))
}

/// Computes both arms of the branch that ends `id` and selects their results. Returns where they join.
fn merge_arms(loops: &Loops, id: BlockId, steps: &mut Vec<Step>) -> Option<BlockId> {
    let (blocks, cfg) = (&loops.function.blocks, &loops.cfg);
    let (branch, Op::Branch(cond)) = (blocks[id].terminator(), blocks[id].terminator().op) else {
        return None;
    };
    // The block from which the join is entered, the join, and the arm's instructions.
    let side = |next: BlockId| match blocks[next].insts.split_last() {
        Some((last, body))
            if last.op == Op::Jump
                && cfg.predecessors[next].len() == 1
                && blocks[next].phis.is_empty() =>
        {
            (next, blocks[next].successors[0], body)
        }
        _ => (id, next, &[][..]),
    };
    let [taken, other] = [0, 1].map(|index| side(blocks[id].successors[index]));
    let is_cheap = |arm: &[Inst]| {
        arm.len() <= LONGEST_ARM
            && arm.iter().all(|inst| inst.op.is_pure() && !matches!(inst.op, Op::Routine(_)))
    };
    let join =
        Some(taken.1).filter(|&join| join == other.1 && is_cheap(taken.2) && is_cheap(other.2))?;
    if cfg.innermost[join] != cfg.innermost[id] || cfg.innermost[join] == Some(join) {
        return None;
    }
    steps.extend(taken.2.iter().chain(other.2).cloned().map(Step::Inst));
    for phi in &blocks[join].phis {
        let args = [branch.args[0], branch.args[1], phi.from(taken.0), phi.from(other.0)];
        steps.push(Step::Inst(Inst::new(Op::Select(cond), &[phi.def], &args, branch.origin)));
    }
    Some(join)
}
