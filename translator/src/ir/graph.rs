//! Walks and edits the graph of a function's blocks.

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
