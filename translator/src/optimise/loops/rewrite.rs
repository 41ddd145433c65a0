//! Builds the blocks of a faster version, and joins them to the original loop.

use hyperstep_isa::{AluOp, Cond};
use smallvec::smallvec;

use super::count::Count;
use super::guard::{Condition, Guard};
use super::trace::Trace;
use crate::analysis::induction::Affine;
use crate::ir::Operand::{self, Const};
use crate::ir::{Block, BlockId, Function, Inst, Op, Phi, Value};

/// Where a new block stands between a loop's entry and the original loop.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Entry,
    Fast,
    Leaving,
    Resume,
    Refused,
}

/// The order of a function's blocks.
pub struct Ranks(Vec<(BlockId, Part, usize)>);

impl Ranks {
    pub fn new(function: &Function) -> Self {
        Self((0..function.blocks.len()).map(|id| (id, Part::Entry, id)).collect())
    }

    pub fn apply(&self, function: &mut Function) {
        function.sort_blocks(&self.0);
    }
}

/// What a faster version must compute for the code after it. The rest follows from its number of passes.
pub struct Handover {
    /// A rule for each carried value of the trace, if it has one.
    rules: Vec<Option<Affine>>,
    result_rules: Vec<Option<Affine>>,
}

impl Handover {
    pub fn new(guard: &mut Guard, trace: &Trace, count: &Count) -> Self {
        let mut rule = |operand: Operand| {
            guard.induction.of(operand, trace.header).filter(|_| count.passes.is_some())
        };
        let rules = trace.carried.iter().map(|carried| rule(carried.value.into())).collect();
        let results = trace.results.iter().filter(|_| count.is_complete);
        Self { rules, result_rules: results.map(|&result| rule(result)).collect() }
    }

    pub fn rules(&self) -> &[Option<Affine>] {
        &self.rules
    }

    /// The *state*: the carried values that follow no rule, as a pass finds them.
    pub fn state(&self, trace: &Trace) -> Vec<Operand> {
        let unruled = trace.carried.iter().zip(&self.rules).filter(|(_, rule)| rule.is_none());
        unruled.map(|(carried, _)| carried.value.into()).collect()
    }

    /// The state as a pass leaves it, and then the results that follow no rule.
    pub fn outputs(&self, trace: &Trace) -> Vec<Operand> {
        let nexts = trace.carried.iter().map(|carried| carried.next).zip(&self.rules);
        let all = nexts.chain(trace.results.iter().copied().zip(&self.result_rules));
        all.filter(|(_, rule)| rule.is_none()).map(|(operand, _)| operand).collect()
    }
}

pub struct Rewrite<'a, 'b> {
    pub guard: Guard<'a>,
    trace: &'b Trace,
    handover: &'b Handover,
    ranks: &'b mut Ranks,
    /// The block that is being filled.
    pub block: BlockId,
    /// Enters the original loop at its first pass.
    pub refused: BlockId,
    /// Enters it at a later one. Its phis are the number of passes done, and the state.
    resume: BlockId,
}

impl<'a, 'b> Rewrite<'a, 'b> {
    /// Starts the faster version with the guard's conditions.
    pub fn begin(
        guard: Guard<'a>,
        trace: &'b Trace,
        handover: &'b Handover,
        ranks: &'b mut Ranks,
    ) -> Self {
        let mut rewrite = Self { guard, trace, handover, ranks, block: 0, refused: 0, resume: 0 };
        let refused = rewrite.start(Part::Refused);
        rewrite.refused = refused;
        rewrite.jump(trace.header);
        rewrite.function().blocks[trace.header].replace_predecessor(trace.entry, refused);
        rewrite.build_resume();
        let first = rewrite.start(Part::Fast);
        rewrite.function().blocks[trace.entry].successors = smallvec![first];
        let conditions = std::mem::take(&mut rewrite.guard.conditions);
        rewrite.require(conditions, rewrite.refused);
        rewrite
    }

    pub fn function(&mut self) -> &mut Function {
        self.guard.out.function
    }

    pub fn new_block(&mut self, part: Part) -> BlockId {
        self.ranks.0.push((self.trace.entry, part, self.ranks.0.len()));
        self.function().blocks.push(Block::default());
        self.function().blocks.len() - 1
    }

    /// Goes on in a new block.
    pub fn start(&mut self, part: Part) -> BlockId {
        self.block = self.new_block(part);
        self.block
    }

    /// Goes on in a block that was made earlier, and now takes its place after the others.
    pub fn start_at(&mut self, block: BlockId) {
        self.ranks.0[block] = (self.trace.entry, Part::Fast, self.ranks.0.len());
        self.block = block;
    }

    pub fn current(&mut self) -> &mut Block {
        &mut self.guard.out.function.blocks[self.block]
    }

    pub fn push(&mut self, op: Op, defs: &[Value], args: &[Operand]) {
        let inst = Inst::new(op, defs, args, self.guard.out.origin);
        self.current().insts.push(inst);
    }

    pub fn compute(&mut self, op: Op, args: &[Operand]) -> Operand {
        let def = self.function().fresh();
        self.push(op, &[def], args);
        def.into()
    }

    pub fn add_phi(&mut self, block: BlockId, def: Value, args: &[(BlockId, Operand)]) {
        self.function().blocks[block].phis.push(Phi { def, args: args.into() });
    }

    pub fn jump(&mut self, to: BlockId) {
        self.push(Op::Jump, &[], &[]);
        self.current().successors = smallvec![to];
    }

    /// Ends the block with a jump to a new one, and returns both.
    pub fn fall_on(&mut self) -> (BlockId, BlockId) {
        let (from, to) = (self.block, self.new_block(Part::Fast));
        self.jump(to);
        self.block = to;
        (from, to)
    }

    /// Goes on in a new block if the condition holds.
    pub fn go_on_if(&mut self, (cond, a, b): Condition, otherwise: BlockId) {
        let next = self.new_block(Part::Fast);
        self.push(Op::Branch(cond), &[], &[a, b]);
        self.current().successors = smallvec![next, otherwise];
        self.block = next;
    }

    /// Conditions that an outer loop does not change become one, which can be worked out before that loop.
    pub fn require(&mut self, mut conditions: Vec<Condition>, otherwise: BlockId) {
        let guard = &mut self.guard;
        let depth = |guard: &Guard, &(_, a, b): &Condition| guard.depth(a).max(guard.depth(b));
        conditions.sort_by_key(|condition| depth(guard, condition));
        let own = guard.induction.loops.cfg.depth[self.trace.entry];
        let early = conditions.partition_point(|condition| depth(guard, condition) < own);
        if early > 1 {
            let all = conditions.drain(..early).fold(Const(1), |all, (cond, a, b)| {
                guard.compute(Op::Select(cond), &[a, b, all, Const(0)])
            });
            conditions.insert(0, (Cond::Ne, all, Const(0)));
        }
        conditions.into_iter().for_each(|condition| self.go_on_if(condition, otherwise));
    }

    fn build_resume(&mut self) {
        let (resume, done) = (self.start(Part::Resume), self.function().fresh());
        self.resume = resume;
        self.add_phi(resume, done, &[]);
        for (index, rule) in self.handover.rules.iter().enumerate() {
            let value = if let Some(Affine { start, step }) = rule {
                let [start, step] = [start, step].map(|part| self.guard.value(part));
                let moved = self.compute(Op::MULTIPLY, &[done.into(), step]);
                self.compute(Op::Int(AluOp::Add), &[start, moved])
            } else {
                let def = self.function().fresh();
                self.add_phi(resume, def, &[]);
                def.into()
            };
            let header = self.trace.header;
            self.function().blocks[header].phis[index].args.push((resume, value));
        }
        self.jump(self.trace.header);
    }

    fn leave_with(&mut self, to: BlockId, operands: impl IntoIterator<Item = Operand>) {
        let from = self.block;
        let phis = self.function().blocks[to].phis.iter_mut();
        phis.zip(operands).for_each(|(phi, operand)| phi.args.push((from, operand)));
        self.jump(to);
    }

    /// Lets the original loop go on after `done` passes. `state` may be followed by other outputs.
    pub fn resume(&mut self, done: Operand, state: &[Operand]) {
        self.leave_with(self.resume, [done].into_iter().chain(state.iter().copied()));
    }

    /// Ends a version that has made as many passes as it can in groups of `group`, a power of two.
    pub fn complete(&mut self, count: &Count, group: i32, outputs: &[Operand]) {
        let passes = count.passes.clone().unwrap_or_default();
        let done = self.guard.int(AluOp::And, &passes, -group);
        let Some(exit) = self.trace.exit.filter(|_| count.is_complete) else {
            return self.resume(done, outputs);
        };
        if passes.trailing_zeros() < group.ilog2() {
            let (rest, left_over) =
                (self.guard.int(AluOp::And, &passes, group - 1), self.new_block(Part::Leaving));
            self.go_on_if((Cond::Eq, rest, Const(0)), left_over);
            let finished = std::mem::replace(&mut self.block, left_over);
            self.resume(done, outputs);
            self.block = finished;
        }
        let mut computed = outputs[self.handover.state(self.trace).len()..].iter().copied();
        let results = self.handover.result_rules.iter().filter_map(|rule| match rule {
            Some(rule) => Some(self.guard.value(rule.at(passes.clone() - 1))),
            None => computed.next(),
        });
        let results: Vec<_> = results.collect();
        self.leave_with(exit, results);
    }

    pub fn finish(self) {
        let Guard { out, .. } = self.guard;
        out.insts.into_iter().for_each(|inst| out.function.blocks[self.trace.entry].append(inst));
    }
}
