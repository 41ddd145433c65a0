//! The loops of a function in SSA form, and where each value stands among them.
//!
//! A loop goes by its header: the block that dominates it, and that its last blocks jump back to.

use hyperstep_isa::AluOp;

use super::cfg::Cfg;
use crate::ir::{BlockId, Function, Inst, Op, Operand, Phi, Value};

#[derive(Clone, Copy)]
pub enum Definition<'a> {
    Inst(&'a Inst),
    Phi(&'a Phi),
}

pub struct Loops<'a> {
    pub function: &'a Function,
    pub cfg: Cfg,
    definitions: Vec<Option<(BlockId, Definition<'a>)>>,
    /// For each header, the edges that leave its loop.
    exits: Vec<Vec<(BlockId, BlockId)>>,
}

impl<'a> Loops<'a> {
    pub fn new(function: &'a Function) -> Self {
        let (cfg, mut definitions) = (Cfg::new(function), function.table(None));
        let mut exits = vec![Vec::new(); function.blocks.len()];
        for (id, block) in function.blocks.iter().enumerate() {
            block
                .phis
                .iter()
                .for_each(|phi| definitions[phi.def.index()] = Some((id, Definition::Phi(phi))));
            for inst in &block.insts {
                inst.defs
                    .iter()
                    .for_each(|def| definitions[def.index()] = Some((id, Definition::Inst(inst))));
            }
            for &next in &block.successors {
                let left = cfg.loops(id).take_while(|&header| !cfg.contains(header, next));
                left.for_each(|header| exits[header].push((id, next)));
            }
        }
        Self { function, cfg, definitions, exits }
    }

    /// `None` for a constant, and for a value that is newer than this analysis.
    pub fn definition(&self, operand: Operand) -> Option<(BlockId, Definition<'a>)> {
        *self.definitions.get(operand.value()?.index())?
    }

    pub fn inst(&self, operand: Operand) -> Option<&'a Inst> {
        if let (_, Definition::Inst(inst)) = self.definition(operand)? { Some(inst) } else { None }
    }

    /// Whether an operand is computed within a loop.
    pub fn varies(&self, header: BlockId, operand: Operand) -> bool {
        self.definition(operand).is_some_and(|(block, _)| self.cfg.contains(header, block))
    }

    /// In how many loops an operand is computed.
    pub fn depth(&self, operand: Operand) -> u32 {
        self.definition(operand).map_or(0, |(block, _)| self.cfg.depth[block])
    }

    /// The one block that enters a loop and the one that repeats it, if there are no others.
    pub fn entry_and_latch(&self, header: BlockId) -> Option<(BlockId, BlockId)> {
        let [a, b] = self.cfg.predecessors[header][..] else { return None };
        match [a, b].map(|source| self.cfg.contains(header, source)) {
            [false, true] => Some((a, b)),
            [true, false] => Some((b, a)),
            _ => None,
        }
    }

    /// The edges that leave a loop for anything but a failure.
    pub fn warm_exits(&self, header: BlockId) -> impl Iterator<Item = (BlockId, BlockId)> + '_ {
        self.exits[header].iter().copied().filter(|&(_, to)| !self.function.blocks[to].cold)
    }

    /// An operand as another plus a constant, seen through sums and through accesses that step.
    pub fn split(&self, mut operand: Operand) -> (Operand, i32) {
        let mut total = 0i32;
        let steps = |inst: &&Inst, result: Value| {
            let adds =
                inst.op == Op::Int(AluOp::Add) || inst.op.access().is_some_and(|a| a.post_modify);
            adds && inst.defs.last() == Some(&result)
        };
        while let Some(value) = operand.value()
            && let Some(inst) = self.inst(operand).filter(|inst| steps(inst, value))
            && let Some(amount) = inst.args[1].constant()
        {
            (operand, total) = (inst.args[0], total.wrapping_add(amount));
        }
        let (base, own) = operand.split();
        (base, total.wrapping_add(own))
    }
}
