//! The shape of a function's control flow: order, dominators and loops.

use crate::ir::graph::Predecessors;
use crate::ir::{BlockId, Function};

/// Dominators and loops of a function whose blocks are all reachable.
pub struct Cfg {
    pub predecessors: Predecessors,
    pub order: Vec<BlockId>,
    /// Each block's immediate dominator.
    pub dominator: Vec<BlockId>,
    /// The header of the innermost loop that holds each block. A header is in its own loop.
    pub innermost: Vec<Option<BlockId>>,
    /// For a header, the header of the loop around its loop.
    pub outer: Vec<Option<BlockId>>,
    pub depth: Vec<u32>,
    /// Each block's range in a walk of the dominator tree.
    subtree: Vec<(usize, usize)>,
}

impl Cfg {
    pub fn new(function: &Function) -> Self {
        let count = function.blocks.len();
        let mut cfg = Self {
            predecessors: function.predecessors(),
            order: function.forward_order(),
            dominator: vec![usize::MAX; count],
            innermost: vec![None; count],
            outer: vec![None; count],
            depth: vec![0; count],
            subtree: vec![(0, 1); count],
        };
        cfg.find_dominators();
        cfg.number_subtrees();
        cfg.find_loops();
        cfg
    }

    pub fn dominates(&self, above: BlockId, below: BlockId) -> bool {
        let (start, size) = self.subtree[above];
        (start..start + size).contains(&self.subtree[below].0)
    }

    /// The headers of the loops that hold a block, innermost first.
    pub fn loops(&self, block: BlockId) -> impl Iterator<Item = BlockId> + '_ {
        std::iter::successors(self.innermost[block], |&header| self.outer[header])
    }

    pub fn contains(&self, header: BlockId, block: BlockId) -> bool {
        self.loops(block).any(|around| around == header)
    }

    /// The headers of all loops, outer ones first.
    pub fn headers(&self) -> impl DoubleEndedIterator<Item = BlockId> + '_ {
        self.order.iter().copied().filter(|&id| self.innermost[id] == Some(id))
    }

    /// A guess at how often a block runs for each call.
    pub fn frequency(&self, function: &Function, block: BlockId) -> f32 {
        if function.blocks[block].cold { 0.01 } else { 8f32.powi(self.depth[block].min(8) as i32) }
    }

    /// The algorithm of Cooper, Harvey and Kennedy.
    fn find_dominators(&mut self) {
        let mut rank = vec![0; self.dominator.len()];
        self.order.iter().enumerate().for_each(|(position, &block)| rank[block] = position);
        let dominator = &mut self.dominator;
        dominator[0] = 0;
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &block in &self.order[1..] {
                let known =
                    self.predecessors[block].iter().filter(|&&p| dominator[p] != usize::MAX);
                let common = known.copied().reduce(|mut a, mut b| {
                    while a != b {
                        if rank[a] > rank[b] { a = dominator[a] } else { b = dominator[b] }
                    }
                    a
                });
                let common = common.unwrap_or(0);
                changed |= std::mem::replace(&mut dominator[block], common) != common;
            }
        }
    }

    fn number_subtrees(&mut self) {
        for &block in self.order[1..].iter().rev() {
            self.subtree[self.dominator[block]].1 += self.subtree[block].1;
        }
        let mut next_child = vec![1; self.subtree.len()];
        for &block in &self.order[1..] {
            let parent = self.dominator[block];
            self.subtree[block].0 = self.subtree[parent].0 + next_child[parent];
            next_child[parent] += self.subtree[block].1;
        }
    }

    fn find_loops(&mut self) {
        for &header in self.order.iter().rev() {
            let latches = self.predecessors[header].iter().filter(|&&p| self.dominates(header, p));
            let mut pending: Vec<_> = latches.copied().collect();
            if !pending.is_empty() {
                self.innermost[header] = Some(header);
            }
            while let Some(block) = pending.pop() {
                match self.loops(block).last() {
                    Some(outermost) if outermost == header => {}
                    Some(inner) => {
                        self.outer[inner] = Some(header);
                        pending.extend(&self.predecessors[inner]);
                    }
                    None => {
                        self.innermost[block] = Some(header);
                        pending.extend(&self.predecessors[block]);
                    }
                }
            }
        }
        for &block in &self.order {
            self.depth[block] = self.loops(block).count() as u32;
        }
    }
}
