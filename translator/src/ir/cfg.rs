//! The shape of a function's control flow: order, dominators and loops.

use smallvec::{SmallVec, smallvec};

use super::{Block, BlockId, Function, Inst, Op};

pub type Predecessors = Vec<SmallVec<[BlockId; 2]>>;

/// The nodes reachable from `roots`, each after all that it leads to, cycles apart.
pub fn post_order<I: Iterator<Item = usize>>(
    count: usize,
    roots: impl IntoIterator<Item = usize>,
    successors: impl Fn(usize) -> I,
) -> Vec<usize> {
    let (mut seen, mut order, mut path) = (vec![false; count], Vec::new(), Vec::new());
    for root in roots {
        if !std::mem::replace(&mut seen[root], true) {
            path.push((root, successors(root)));
        }
        while let Some((node, rest)) = path.last_mut() {
            match rest.find(|&next| !std::mem::replace(&mut seen[next], true)) {
                Some(next) => path.push((next, successors(next))),
                None => {
                    order.push(*node);
                    path.pop();
                }
            }
        }
    }
    order
}

impl Function {
    pub fn predecessors(&self) -> Predecessors {
        let mut predecessors = vec![SmallVec::new(); self.blocks.len()];
        for (id, block) in self.blocks.iter().enumerate() {
            block.successors.iter().for_each(|&next| predecessors[next].push(id));
        }
        predecessors
    }

    /// The reachable blocks, each after its dominators.
    pub fn forward_order(&self) -> Vec<BlockId> {
        let successors = |id: usize| self.blocks[id].successors.iter().copied();
        let mut order = post_order(self.blocks.len(), [0], successors);
        order.reverse();
        order
    }

    /// Puts a new block on an edge.
    pub fn split_edge(&mut self, from: BlockId, to: BlockId) -> BlockId {
        let id = self.blocks.len();
        let jump = Inst::new(Op::Jump, &[], &[], self.blocks[from].terminator().origin);
        let cold = self.blocks[to].cold;
        let (insts, successors) = (vec![jump], smallvec![to]);
        self.blocks.push(Block { insts, successors, cold, on_edge: true, ..Block::default() });
        self.blocks[to].replace_predecessor(from, id);
        self.blocks[from].successors.iter_mut().filter(|next| **next == to).for_each(|n| *n = id);
        id
    }

    /// Puts the blocks in the order of their keys.
    pub fn sort_blocks(&mut self, keys: &[impl Ord]) {
        let mut blocks: Vec<_> = std::mem::take(&mut self.blocks).into_iter().enumerate().collect();
        blocks.sort_by_key(|&(old, _)| &keys[old]);
        let mut number = vec![0; blocks.len()];
        blocks.iter().enumerate().for_each(|(new, &(old, _))| number[old] = new);
        for (_, mut block) in blocks {
            let sources = block.phis.iter_mut().flat_map(|phi| &mut phi.args).map(|arg| &mut arg.0);
            sources.chain(&mut block.successors).for_each(|id| *id = number[*id]);
            self.blocks.push(block);
        }
    }

    /// Drops the blocks that nothing reaches, and phi operands of edges that are gone.
    pub fn remove_unreachable(&mut self) {
        let mut number = vec![None; self.blocks.len()];
        self.forward_order().into_iter().for_each(|id| number[id] = Some(0));
        number.iter_mut().flatten().enumerate().for_each(|(new, slot)| *slot = new);
        let mut kept = number.iter();
        self.blocks.retain(|_| kept.next().is_some_and(Option::is_some));
        for next in self.blocks.iter_mut().flat_map(|block| &mut block.successors) {
            *next = number[*next].unwrap_or_default();
        }
        for (block, from) in self.predecessors().into_iter().enumerate() {
            for phi in &mut self.blocks[block].phis {
                phi.args.retain_mut(|(source, _)| {
                    let new = number[*source].filter(|new| from.binary_search(new).is_ok());
                    new.inspect(|&new| *source = new).is_some()
                });
            }
        }
    }
}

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
