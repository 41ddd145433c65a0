//! Tidies and orders the blocks of a function that has its registers.

use crate::allocate::live_out;
use crate::ir::{BlockId, Function, Inst, Op, Operand};

/// Returns the blocks in the order in which they are emitted.
pub fn arrange(function: &mut Function) -> Vec<BlockId> {
    hoist_edge_copies(function);
    skip_empty_blocks(function);
    order(function)
}

/// Copies on an edge cost a jump. If the other way does not mind, they go before the branch.
fn hoist_edge_copies(function: &mut Function) {
    let live_out = live_out(function);
    for id in 0..function.blocks.len() {
        let branch = &function.blocks[id];
        let (Op::Branch(_), &[first, second]) = (branch.terminator().op, &branch.successors[..])
        else {
            continue;
        };
        for (edge, other) in [(first, second), (second, first)] {
            let (block, other_block) = (&function.blocks[edge], &function.blocks[other]);
            let copies = &block.insts[..block.insts.len() - 1];
            let harmless = |copy: &Inst| {
                if copy.op != Op::Copy || copy.writes_flags() {
                    return false;
                }
                let (def, read) = (copy.defs[0], Operand::Value(copy.defs[0]));
                let touches = |inst: &&Inst| inst.args.contains(&read) || inst.defs.contains(&def);
                match other_block.insts.iter().find(touches) {
                    Some(inst) => !inst.args.contains(&read),
                    None => !live_out[other].contains(&def),
                }
            };
            // An edge into the next block needs no jump, and one that leaves a loop is rarely taken.
            let leaves_loop = other_block
                .successors
                .first()
                .is_some_and(|&next| other_block.on_edge && next <= id)
                || other <= id;
            let needs_jump =
                block.on_edge && block.successors[0] != id + 1 && !block.cold && !leaves_loop;
            if needs_jump && (1..=3).contains(&copies.len()) && copies.iter().all(harmless) {
                let count = copies.len();
                let copies: Vec<_> = function.blocks[edge].insts.drain(..count).collect();
                for copy in copies {
                    // The other edge often starts by making the same constant.
                    let other = &mut function.blocks[other];
                    let touches = |inst: &Inst| inst.defs.contains(&copy.defs[0]);
                    if other.on_edge
                        && copy.as_move().is_none()
                        && let Some(at) = other.insts.iter().position(touches)
                        && (other.insts[at].op, &other.insts[at].args) == (Op::Copy, &copy.args)
                    {
                        other.insts.remove(at);
                    }
                    function.blocks[id].append(copy);
                }
                break;
            }
        }
    }
}

fn skip_empty_blocks(function: &mut Function) {
    /// An endless loop may consist of empty blocks.
    const LONGEST_CHAIN: usize = 8;
    for id in 0..function.blocks.len() {
        if function.blocks[id].terminator().op == Op::Switch {
            continue;
        }
        for index in 0..function.blocks[id].successors.len() {
            for _ in 0..LONGEST_CHAIN {
                let next = &function.blocks[function.blocks[id].successors[index]];
                let [Inst { op: Op::Jump, .. }] = next.insts[..] else { break };
                function.blocks[id].successors[index] = next.successors[0];
            }
        }
    }
    function.remove_unreachable();
}

/// Keeps the compiler's order, and puts each edge's block where it needs the fewest jumps.
fn order(function: &Function) -> Vec<BlockId> {
    let blocks = &function.blocks;
    let main: Vec<_> =
        (0..blocks.len()).filter(|&id| !blocks[id].on_edge && !blocks[id].cold).collect();
    let mut rank = vec![usize::MAX; blocks.len()];
    main.iter().enumerate().for_each(|(position, &id)| rank[id] = 3 * position + 1);
    for (position, &id) in main.iter().enumerate() {
        let following = main.get(position + 1).copied();
        let mut after_taken = false;
        for &edge in blocks[id]
            .successors
            .iter()
            .rev()
            .filter(|&&next| blocks[next].on_edge && !blocks[next].cold)
        {
            let to = blocks[edge].successors[0];
            let falls_on = following.is_some_and(|next| {
                blocks[id].successors.iter().any(|&s| {
                    s == next || s != edge && blocks[s].on_edge && blocks[s].successors[0] == next
                })
            });
            let before = (rank[to] / 3).checked_sub(1).and_then(|position| main.get(position));
            let entered_by_jump =
                before.is_some_and(|&before| !blocks[before].successors.contains(&to));
            if !after_taken && (following == Some(to) || !falls_on) {
                (rank[edge], after_taken) = (rank[id] + 1, true);
            } else if entered_by_jump {
                rank[edge] = rank[to] - 1;
            } else if rank[to] <= rank[id] {
                rank[edge] = rank[id] + 1;
            }
        }
    }
    let mut order: Vec<_> = (0..blocks.len()).collect();
    order.sort_by_key(|&id| (blocks[id].cold, rank[id]));
    order
}
