//! Gives loops the shape that the other passes expect.

use rustc_hash::FxHashMap;
use smallvec::smallvec;

use crate::analysis::loops::Loops;
use crate::ir::{Block, BlockId, Function, Inst, Op, Operand, Phi, Value};

/// Gives each loop one block that only enters it and one that repeats it. A loop with a single warm
/// exit also gets a block that only that exit reaches.
pub fn isolate(function: &mut Function) {
    let original = function.clone();
    let loops = Loops::new(&original);
    let (cfg, count) = (&loops.cfg, original.blocks.len());
    let mut first = vec![usize::MAX; count];
    (0..count).rev().for_each(|id| cfg.loops(id).for_each(|header| first[header] = id));
    let mut ranks: Vec<_> = (0..count).map(|id| (id, 1)).collect();
    // The blocks that now stand on each edge of the original.
    let mut moved: FxHashMap<(BlockId, BlockId), BlockId> = FxHashMap::default();
    for header in cfg.headers() {
        if let [(from, to)] = loops.warm_exits(header).collect::<Vec<_>>()[..]
            && cfg.predecessors[to].len() > 1
            && matches!(original.blocks[from].terminator().op, Op::Branch(_))
            && !moved.contains_key(&(from, to))
        {
            moved.insert((from, to), gather(function, &[from], to));
            ranks.push((from, 2));
        }
    }
    for header in cfg.headers().filter(|&header| original.blocks[header].label.is_none()) {
        let now = |source: BlockId| *moved.get(&(source, header)).unwrap_or(&source);
        let (latches, entries): (Vec<BlockId>, Vec<BlockId>) =
            cfg.predecessors[header].iter().partition(|&&source| cfg.contains(header, source));
        if entries.len() > 1 || original.blocks[entries[0]].successors.len() > 1 {
            gather(function, &entries.into_iter().map(now).collect::<Vec<_>>(), header);
            ranks.push((first[header], 0));
        }
        if latches.len() == 2 {
            ranks.push((latches[1], 3));
            gather(function, &latches.into_iter().map(now).collect::<Vec<_>>(), header);
        }
    }
    function.sort_blocks(&ranks);
}

/// Leads the edges from `sources` to `to` through a new block.
fn gather(function: &mut Function, sources: &[BlockId], to: BlockId) -> BlockId {
    let (id, origin) = (function.blocks.len(), function.blocks[sources[0]].terminator().origin);
    let (insts, cold) = (vec![Inst::new(Op::Jump, &[], &[], origin)], function.blocks[to].cold);
    let mut block = Block { insts, successors: smallvec![to], cold, ..Block::default() };
    for index in 0..function.blocks[to].phis.len() {
        let def = function.fresh();
        let phi = &mut function.blocks[to].phis[index];
        let args: Vec<_> = phi.args.extract_if(.., |arg| sources.contains(&arg.0)).collect();
        phi.args.push((id, if let [(_, only)] = args[..] { only } else { def.into() }));
        block.phis.extend((args.len() > 1).then_some(Phi { def, args }));
    }
    for &source in sources {
        let edges = function.blocks[source].successors.iter_mut();
        edges.filter(|next| **next == to).for_each(|next| *next = id);
    }
    function.blocks.push(block);
    id
}

/// Leads the values that a loop leaves behind through phis of its one exit, so that another version of
/// the loop can supply them too. Returns that exit for each header where this worked.
pub fn close(function: &mut Function) -> Vec<Option<BlockId>> {
    let original = function.clone();
    let loops = Loops::new(&original);
    let cfg = &loops.cfg;
    let mut edges = vec![None; original.blocks.len()];
    for header in cfg.headers() {
        if let [(from, to)] = loops.warm_exits(header).collect::<Vec<_>>()[..] {
            let is_own = cfg.predecessors[to].len() == 1 && cfg.innermost[from] == Some(header);
            edges[header] = is_own.then_some((from, to));
        }
    }
    let mut closed: Vec<_> = edges.iter().map(|edge| edge.map(|(_, to)| to)).collect();
    let mut phis: FxHashMap<(BlockId, Operand), Value> = FxHashMap::default();
    let mut added = Vec::new();
    let mut lead = |function: &mut Function, mut operand: Operand, user: BlockId| {
        let Some((home, _)) = loops.definition(operand) else { return operand };
        for header in cfg.loops(home).take_while(|&header| !cfg.contains(header, user)) {
            match edges[header] {
                Some((from, to)) if cfg.dominates(to, user) => {
                    operand = Operand::Value(*phis.entry((to, operand)).or_insert_with(|| {
                        added
                            .push((to, Phi { def: function.fresh(), args: vec![(from, operand)] }));
                        added[added.len() - 1].1.def
                    }));
                }
                _ if is_private(&loops, header, user, 0) => {}
                _ => closed[header] = None,
            }
        }
        operand
    };
    for (id, block) in original.blocks.iter().enumerate() {
        let mut block = block.clone();
        for (source, arg) in block.phis.iter_mut().flat_map(|phi| &mut phi.args) {
            *arg = lead(function, *arg, *source);
        }
        for arg in block.insts.iter_mut().flat_map(|inst| &mut inst.args) {
            *arg = lead(function, *arg, id);
        }
        function.blocks[id] = block;
    }
    added.into_iter().for_each(|(to, phi)| function.blocks[to].phis.push(phi));
    closed
}

/// Whether a block is reached only by failing within a loop.
fn is_private(loops: &Loops, header: BlockId, block: BlockId, distance: u32) -> bool {
    const FARTHEST: u32 = 4;
    let comes_from_loop = |&source: &BlockId| {
        loops.cfg.contains(header, source)
            || distance < FARTHEST && is_private(loops, header, source, distance + 1)
    };
    loops.function.blocks[block].cold && loops.cfg.predecessors[block].iter().all(comes_from_loop)
}
