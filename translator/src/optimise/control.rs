//! Simplifies control flow.

use hyperstep_isa::AluOp;
use smallvec::smallvec;

use crate::ir::{Block, BlockId, Function, Inst, Op, Operand};

/// Joins each block to a successor that nothing else reaches.
pub fn straighten(function: &mut Function) {
    let predecessors = function.predecessors();
    for id in function.forward_order() {
        while let [next] = function.blocks[id].successors[..]
            && function.blocks[id].terminator().op == Op::Jump
            && predecessors[next].len() == 1
            && function.blocks[id].scheduled == function.blocks[next].scheduled
        {
            let absorbed = std::mem::take(&mut function.blocks[next]);
            absorbed
                .successors
                .iter()
                .for_each(|&s| function.blocks[s].replace_predecessor(next, id));
            let block = &mut function.blocks[id];
            let origin = block.insts.pop().map_or(0, |jump| jump.origin);
            block
                .insts
                .extend(absorbed.phis.iter().map(|phi| Inst::copy(phi.def, phi.from(id), origin)));
            block.insts.extend(absorbed.insts);
            block.successors = absorbed.successors;
        }
    }
    function.remove_unreachable();
}

/// A taken branch costs four cycles, so this many are better spent on both arms.
const MOST_CYCLES: usize = 6;

/// Replaces short conditional arms by conditional moves, and says whether there were any.
pub fn convert_branches(function: &mut Function) -> bool {
    let mut predecessors: Vec<usize> =
        function.predecessors().iter().map(|list| list.len()).collect();
    let mut any = false;
    for id in function.forward_order().into_iter().rev() {
        any |= convert_branch(function, id, &mut predecessors).is_some();
    }
    function.remove_unreachable();
    any
}

fn speculation_cost(block: &Block) -> Option<usize> {
    let body = &block.insts[..block.insts.len() - 1];
    let cost = |inst: &Inst| match (inst.op, &inst.args[..]) {
        (Op::Int(AluOp::And | AluOp::Orr | AluOp::Eor), [_, Operand::Const(_)]) => Some(2),
        (Op::Int(_) | Op::Copy, _) => Some(1),
        (Op::Select(_), _) => Some(2),
        _ => None,
    };
    let plain = block.terminator().op == Op::Jump && block.phis.is_empty() && block.label.is_none();
    body.iter().map(cost).sum::<Option<usize>>().filter(|_| plain)
}

fn convert_branch(function: &mut Function, id: BlockId, predecessors: &mut [usize]) -> Option<()> {
    let branch = function.blocks[id].insts.last()?.clone();
    let Op::Branch(cond) = branch.op else { return None };
    // Each side is the block from which the join is entered, the join, and the cost of the arm.
    let side = |next: BlockId| match speculation_cost(&function.blocks[next]) {
        Some(cost) if predecessors[next] == 1 => (next, function.blocks[next].successors[0], cost),
        _ => (id, next, 0),
    };
    let [taken, other] = [0, 1].map(|index| side(function.blocks[id].successors[index]));
    let join = Some(taken.1).filter(|&join| join == other.1)?;
    let phis = &function.blocks[join].phis;
    let moves = phis.iter().filter(|phi| phi.from(taken.0) != phi.from(other.0)).count();
    if taken.2 + other.2 + moves > MOST_CYCLES {
        return None;
    }

    let mut insts = Vec::new();
    for arm in [taken.0, other.0].into_iter().filter(|&arm| arm != id) {
        let arm = &mut function.blocks[arm].insts;
        insts.extend(arm.drain(..arm.len() - 1));
    }
    let mut phis = std::mem::take(&mut function.blocks[join].phis);
    for phi in &mut phis {
        let (mut chosen, otherwise) = (phi.from(taken.0), phi.from(other.0));
        if chosen != otherwise {
            let (def, args) =
                (function.fresh(), [branch.args[0], branch.args[1], chosen, otherwise]);
            insts.push(Inst::new(Op::Select(cond), &[def], &args, branch.origin));
            chosen = def.into();
        }
        phi.args.retain(|arg| arg.0 != taken.0 && arg.0 != other.0);
        phi.args.push((id, chosen));
    }
    function.blocks[join].phis = phis;
    predecessors[join] -= 1;
    let block = &mut function.blocks[id];
    block.insts.pop();
    block.insts.extend(insts);
    block.insts.push(Inst::new(Op::Jump, &[], &[], branch.origin));
    block.successors = smallvec![join];
    Some(())
}
