//! Moves computations out of the loops that do not change them, and down to where they are needed.

use crate::analysis::cfg::Cfg;
use crate::ir::{BlockId, Function, Inst, Op};

/// In a longer loop, values that are kept throughout would crowd out those that it works on.
const LONGEST_LOOP: usize = 1500;

pub fn move_code(function: &mut Function) {
    let cfg = Cfg::new(function);
    if !function.resumable && cfg.headers().next().is_some() {
        hoist(function, &cfg);
        sink(function, &cfg);
    }
}

fn is_movable(inst: &Inst) -> bool {
    inst.op.is_pure() && !matches!(inst.op, Op::Routine(_))
}

fn hoist(function: &mut Function, cfg: &Cfg) {
    let (mut homes, mut lengths) = (function.table(0), vec![0; function.blocks.len()]);
    for (id, block) in function.blocks.iter().enumerate() {
        let defs = block.insts.iter().flat_map(|inst| &inst.defs);
        defs.chain(block.phis.iter().map(|phi| &phi.def)).for_each(|def| homes[def.index()] = id);
        let length =
            if block.calls().any(|call| call.returns) { LONGEST_LOOP } else { block.insts.len() };
        cfg.loops(id).for_each(|header| lengths[header] += length);
    }
    for &id in cfg.order.iter().filter(|&&id| cfg.depth[id] > 0) {
        if function.blocks[id].scheduled {
            continue;
        }
        for inst in std::mem::take(&mut function.blocks[id].insts) {
            let can_leave = |&header: &BlockId| {
                let entry = &function.blocks[cfg.dominator[header]];
                lengths[header] < LONGEST_LOOP
                    && entry.successors[..] == [header]
                    && !entry.scheduled
                    && inst.uses().all(|value| !cfg.contains(header, homes[value.index()]))
            };
            match cfg.loops(id).take_while(can_leave).last().filter(|_| is_movable(&inst)) {
                Some(header) => {
                    homes[inst.defs[0].index()] = cfg.dominator[header];
                    function.blocks[cfg.dominator[header]].append(inst);
                }
                None => function.blocks[id].insts.push(inst),
            }
        }
    }
}

fn sink(function: &mut Function, cfg: &Cfg) {
    // The last block that dominates all uses of each value.
    let mut needed: Vec<Option<BlockId>> = function.table(None);
    let note = |needed: &mut Option<BlockId>, user: BlockId| {
        let mut common = needed.unwrap_or(user);
        while !cfg.dominates(common, user) {
            common = cfg.dominator[common];
        }
        *needed = Some(common);
    };
    for &(source, arg) in
        function.blocks.iter().flat_map(|block| &block.phis).flat_map(|phi| &phi.args)
    {
        arg.value().into_iter().for_each(|value| note(&mut needed[value.index()], source));
    }
    // Each block's instructions, last first.
    let mut reversed: Vec<Vec<Inst>> = vec![Vec::new(); function.blocks.len()];
    for &id in cfg.order.iter().rev() {
        for inst in std::mem::take(&mut function.blocks[id].insts).into_iter().rev() {
            let may_move = is_movable(&inst) && !function.blocks[id].scheduled;
            let mut home = may_move.then(|| needed[inst.defs[0].index()]).flatten().unwrap_or(id);
            let is_unfit = |at: BlockId| {
                let block = &function.blocks[at];
                block.scheduled || cfg.innermost[at].is_some_and(|header| !cfg.contains(header, id))
            };
            while home != id && is_unfit(home) {
                home = cfg.dominator[home];
            }
            inst.uses().for_each(|value| note(&mut needed[value.index()], home));
            reversed[home].push(inst);
        }
    }
    for (block, insts) in function.blocks.iter_mut().zip(reversed) {
        block.insts.extend(insts.into_iter().rev());
    }
}
