//! What must hold before a faster version of a loop may run, and the code that works it out.

use hyperstep_isa::{AluOp, Cond};
use rustc_hash::FxHashMap;

use crate::analysis::induction::Induction;
use crate::analysis::loops::Loops;
use crate::analysis::polynomial::Polynomial;
use crate::ir::Operand::{self, Const};
use crate::ir::{BlockId, Builder, Function, Op, holds};

/// With steps below this and at most [`MOST_PASSES`], no run moves by 2^31.
const LONGEST_STEP: i32 = 1 << 15;
pub const MOST_PASSES: i32 = 1 << 16;

pub type Condition = (Cond, Operand, Operand);

/// A loop, and how many passes it makes.
pub type Run<'a> = (BlockId, &'a Polynomial);

pub struct Guard<'a> {
    /// Pure code for the block before the loop. Later passes move it to where it is needed.
    pub out: Builder<'a>,
    pub induction: Induction<'a>,
    pub conditions: Vec<Condition>,
    computed: FxHashMap<(Op, Vec<Operand>), Operand>,
    depths: FxHashMap<Operand, u32>,
}

impl<'a> Guard<'a> {
    pub fn new(function: &'a mut Function, loops: &'a Loops<'a>, header: BlockId) -> Self {
        let origin = function.blocks[header].insts[0].origin;
        let (computed, depths) = Default::default();
        let (out, induction) = (Builder::new(function, origin), Induction::new(loops, header));
        Self { out, induction, conditions: Vec::new(), computed, depths }
    }

    /// In how many loops an operand has to be computed.
    pub fn depth(&self, operand: Operand) -> u32 {
        self.depths.get(&operand).copied().unwrap_or_else(|| self.induction.loops.depth(operand))
    }

    pub fn compute(&mut self, op: Op, args: &[Operand]) -> Operand {
        let depth = args.iter().map(|&arg| self.depth(arg)).max().unwrap_or(0);
        let result =
            *self.computed.entry((op, args.into())).or_insert_with(|| self.out.compute(op, args));
        self.depths.insert(result, depth);
        result
    }

    pub fn int(
        &mut self,
        op: AluOp,
        a: impl Into<Polynomial>,
        b: impl Into<Polynomial>,
    ) -> Operand {
        let args = [self.value(a), self.value(b)];
        self.compute(Op::Int(op), &args)
    }

    pub fn select(&mut self, cond: Cond, args: [Polynomial; 4]) -> Polynomial {
        if let [Some(a), Some(b)] = [&args[0], &args[1]].map(Polynomial::constant) {
            return args[if holds(cond, a, b) { 2 } else { 3 }].clone();
        }
        let args = args.map(|arg| self.value(arg));
        self.compute(Op::Select(cond), &args).into()
    }

    /// Adds the terms that change least often first, so that their sum can leave the outer loops.
    pub fn value(&mut self, polynomial: impl Into<Polynomial>) -> Operand {
        let polynomial = self.induction.outermost(polynomial.into());
        let depth =
            |guard: &Self, factors: &[Operand]| factors.iter().map(|&f| guard.depth(f)).max();
        let deepest = depth(self, &polynomial.factors().collect::<Vec<_>>());
        let existing = self
            .induction
            .existing(&polynomial)
            .filter(|found| Some(self.depth(found.0)) <= deepest);
        let (mut sum, mut offset) =
            existing.map_or((None, polynomial.offset), |found| (Some(found.0), found.1));
        let mut terms = if sum.is_some() { Vec::new() } else { polynomial.terms().to_vec() };
        terms.sort_by_key(|(factors, coefficient)| (depth(self, factors), *coefficient < 0));
        for (factors, coefficient) in terms {
            let product = factors
                .iter()
                .copied()
                .reduce(|a, b| self.compute(Op::MULTIPLY, &[a, b]))
                .unwrap_or(Const(1));
            let scaled = match coefficient.wrapping_abs() {
                1 => product,
                scale => self.compute(Op::MULTIPLY, &[product, Const(scale)]),
            };
            let op = Op::Int(if coefficient < 0 { AluOp::Sub } else { AluOp::Add });
            sum = Some(match sum {
                Some(sum) if depth(self, &factors) > Some(self.depth(sum)) && offset != 0 => {
                    let early = self
                        .compute(Op::Int(AluOp::Add), &[sum, Const(std::mem::take(&mut offset))]);
                    self.compute(op, &[early, scaled])
                }
                Some(sum) => self.compute(op, &[sum, scaled]),
                None if coefficient < 0 => {
                    self.compute(op, &[Const(std::mem::take(&mut offset)), scaled])
                }
                None => scaled,
            });
        }
        let sum = sum.unwrap_or(Const(0));
        sum.plus(offset).unwrap_or_else(|| self.compute(Op::Int(AluOp::Add), &[sum, Const(offset)]))
    }

    pub fn require(&mut self, cond: Cond, a: impl Into<Polynomial>, b: impl Into<Polynomial>) {
        let condition = (cond, self.value(a), self.value(b));
        let is_true = matches!(condition, (cond, Const(a), Const(b)) if holds(cond, a, b));
        if !is_true && !self.conditions.contains(&condition) {
            self.conditions.push(condition);
        }
    }

    /// Whether some condition fails whatever the operands are.
    pub fn always_fails(&self) -> bool {
        self.conditions.iter().any(|condition| matches!(condition, (_, Const(_), Const(_))))
    }

    /// A polynomial's value throughout the guarded loop, if it has one.
    pub fn invariant(&mut self, polynomial: &Polynomial) -> Option<Polynomial> {
        let affine = self.induction.affine(polynomial, self.induction.header)?;
        affine.is_invariant().then_some(affine.start)
    }

    /// The size of a step, and whether it goes down. One that is not constant is taken to go the way
    /// that it looks, and the guard then checks that.
    pub fn direction(&mut self, step: &Polynomial) -> (Polynomial, bool) {
        let goes_down = step.terms().first().map_or(step.offset, |term| term.1) < 0;
        let size = if goes_down { -step.clone() } else { step.clone() };
        self.require(Cond::Ltu, &size, LONGEST_STEP);
        (size, goes_down)
    }

    /// The least and the greatest value of a polynomial over nested runs, innermost first. They are less
    /// than 2^32 apart, but may have wrapped.
    pub fn sweep(&mut self, polynomial: &Polynomial, runs: &[Run]) -> Option<[Polynomial; 2]> {
        let (mut start, mut spans) =
            (polynomial.clone(), [Polynomial::default(), Polynomial::default()]);
        for &(header, passes) in runs {
            let affine = self.induction.affine(&start, header)?;
            let step = self.invariant(&affine.step)?;
            let (_, goes_down) = self.direction(&step);
            let last: Polynomial = if step.constant().is_some() {
                passes.clone() - 1
            } else {
                self.value(passes.clone() - 1).into()
            };
            let span = &mut spans[usize::from(!goes_down)];
            (start, *span) = (affine.start, step * last + &*span);
        }
        Some(spans.map(|span| span + &start))
    }

    /// Requires two ranges of addresses, each a start and a length, to have no byte in common.
    pub fn require_apart(&mut self, a: &[Polynomial; 2], b: &[Polynomial; 2]) {
        let gap = b[0].clone() - &a[0] - &a[1];
        self.require(Cond::Lteu, gap, -a[1].clone() - &b[1]);
    }
}
