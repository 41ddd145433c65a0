//! The rules of each form of the IR.

use std::ops::RangeInclusive;

use hyperstep_isa::{FpuOp, Size};

use super::{Verdict, require};
use crate::analysis::cfg::Cfg;
use crate::analysis::liveness::segments;
use crate::ir::{BlockId, Form, Function, Inst, Op, Operand, Value};

pub fn verify(function: &Function) -> Verdict {
    let starts = function.insts().next().is_some_and(|first| matches!(first.op, Op::Entry(_)));
    require(starts, || "the function does not start with its entry".into())?;
    for id in 0..function.blocks.len() {
        shape(function, id).map_err(|problem| format!("b{id}: {problem}"))?;
    }
    let reached = function.forward_order().len();
    require(reached == function.blocks.len(), || "a block cannot be reached".into())?;
    match function.form {
        Form::Lifted => Ok(()),
        Form::Ssa => single_assignment(function),
        Form::Lowered | Form::Assigned => machine_code(function),
    }
}

fn shape(function: &Function, id: BlockId) -> Verdict {
    let block = &function.blocks[id];
    let (last, body) = block.insts.split_last().ok_or("the block is empty")?;
    require(last.op.is_terminator(), || format!("`{last}` cannot end a block"))?;
    for inst in body {
        require(!inst.op.is_terminator(), || format!("`{inst}` stands inside the block"))?;
    }
    for inst in &block.insts {
        let (defs, args) = counts(inst.op);
        let fits = defs.contains(&inst.defs.len()) && args.contains(&inst.args.len());
        require(fits, || format!("`{inst}` has the wrong number of results or operands"))?;
    }
    let successors = &block.successors;
    let fits = match last.op {
        Op::Jump => successors.len() == 1,
        Op::Branch(_) => successors.len() == 2,
        Op::Repeat => successors.len() == 2 && successors[0] == id,
        Op::Switch => !successors.is_empty(),
        _ => successors.is_empty(),
    };
    require(fits, || format!("`{last}` has the wrong successors"))?;
    let mut sorted = successors.clone();
    sorted.sort_unstable();
    require(sorted.is_sorted_by(|a, b| a < b), || "a successor stands twice".into())?;
    let exists = |next| (1..function.blocks.len()).contains(next);
    require(successors.iter().all(exists), || "a successor is the entry, or no block".into())
}

/// How many results and operands an operation may have.
fn counts(op: Op) -> (RangeInclusive<usize>, RangeInclusive<usize>) {
    let words = |size| if size == Size::Double { 2 } else { 1 };
    let ones = |mask: u64| mask.count_ones() as usize;
    let (defs, args) = match op {
        Op::Routine(_) => return (1..=2, 1..=2),
        Op::Trap(_) => return (0..=4, 0..=4),
        Op::Bequeath => return (0..=0, 0..=64),
        Op::Branch(_) => return (0..=0, 0..=2),
        Op::Fpu(FpuOp::Madd | FpuOp::Msub, _) | Op::TestSet => (1, 3),
        Op::Copy | Op::Move | Op::ReverseBits | Op::Unary(..) => (1, 1),
        Op::Int(_) | Op::Fpu(..) | Op::Compare | Op::MoveIf(_) => (1, 2),
        Op::Select(_) | Op::SystemCall => (1, 4),
        Op::Load(access) => (words(access.size) + usize::from(access.post_modify), 2),
        Op::Store(access) => (access.post_modify.into(), 2 + words(access.size)),
        Op::ReadSpecial(_) | Op::FloatFlags | Op::Land(_) => (1, 0),
        Op::ReturnAddress | Op::Inherited(_) => (1, 0),
        Op::WriteSpecial(_) | Op::RestoreInterrupts | Op::SetStackPointer | Op::SetRounding => {
            (0, 1)
        }
        Op::SetFloatFlags | Op::SaveContext | Op::BeginLoop | Op::Switch => (0, 1),
        Op::ResumeContext => (0, 2),
        Op::FarJump => (0, 3),
        Op::Entry(registers) => (ones(registers), 0),
        Op::Return(registers) => (0, ones(registers)),
        Op::Call(call) => {
            (ones(call.results), ones(call.arguments) + usize::from(call.callee.is_none()))
        }
        Op::Control(_) | Op::Sleep | Op::Fence | Op::SetMode(_) => (0, 0),
        Op::Jump | Op::Repeat | Op::Unreachable => (0, 0),
    };
    (defs..=defs, args..=args)
}

fn single_assignment(function: &Function) -> Verdict {
    // A value's block, and its position there: 0 for a phi, and from 1 for an instruction.
    let mut sites: Vec<Option<(BlockId, usize)>> = function.table(None);
    for (id, block) in function.blocks.iter().enumerate() {
        let results = block.insts.iter().zip(1..);
        let results = results.flat_map(|(inst, at)| inst.defs.iter().map(move |&def| (def, at)));
        for (def, at) in block.phis.iter().map(|phi| (phi.def, 0)).chain(results) {
            let is_first = !def.is_fixed() && sites[def.index()].replace((id, at)).is_none();
            require(is_first, || format!("b{id}: {def} is defined twice, or is a register"))?;
        }
    }
    let cfg = Cfg::new(function);
    let reaches = |value: Value, id: BlockId, at: usize| {
        let dominates = sites[value.index()].is_some_and(|(home, position)| {
            cfg.dominates(home, id) && (home != id || position < at)
        });
        require(dominates, || format!("b{id}: no definition of {value} dominates its use"))
    };
    for (id, block) in function.blocks.iter().enumerate() {
        for phi in &block.phis {
            let mut sources: Vec<_> = phi.args.iter().map(|arg| arg.0).collect();
            sources.sort_unstable();
            require(sources[..] == cfg.predecessors[id][..], || {
                format!("b{id}: the phi of {} needs one operand for each predecessor", phi.def)
            })?;
            for &(source, arg) in &phi.args {
                arg.value().map_or(Ok(()), |value| reaches(value, source, usize::MAX))?;
            }
        }
        for (inst, at) in block.insts.iter().zip(1..) {
            inst.uses().try_for_each(|value| reaches(value, id, at))?;
        }
    }
    Ok(())
}

fn machine_code(function: &Function) -> Verdict {
    for (id, block) in function.blocks.iter().enumerate() {
        require(block.phis.is_empty(), || format!("b{id}: a phi remains"))?;
        for inst in &block.insts {
            encodable(inst, function.form)
                .map_err(|problem| format!("b{id}: `{inst}` {problem}"))?;
        }
    }
    let live_at_entry =
        |segments: &[(u32, u32)]| segments.first().is_some_and(|first| first.0 == 0);
    match segments(function).iter().position(|segments| live_at_entry(segments)) {
        Some(value) => Err(format!("{} may be read before it is written", Value(value as u32))),
        None => Ok(()),
    }
}

fn encodable(inst: &Inst, form: Form) -> Verdict {
    let compares = matches!(inst.op, Op::Select(_) | Op::Branch(_)) && !inst.args.is_empty();
    require(!compares, || "has not been split into setting and testing flags".into())?;
    if let Some(index) = inst.op.overwritten() {
        let in_place = inst.args[index].value() == inst.defs.last().copied();
        require(in_place, || "must overwrite its first operand".into())?;
    }
    if form == Form::Lowered {
        return Ok(());
    }
    let is_register = inst.uses().chain(inst.defs.iter().copied()).all(|value| value.0 < 64);
    require(is_register, || "has a value without a register".into())?;
    let halves = match inst.op {
        Op::Load(access) if access.size == Size::Double => {
            [inst.defs[0], inst.defs[1]].map(Into::into)
        }
        Op::Store(access) if access.size == Size::Double => [inst.args[2], inst.args[3]],
        _ => return Ok(()),
    };
    let paired =
        matches!(halves, [Operand::Value(a), Operand::Value(b)] if a.0 % 2 == 0 && b.0 == a.0 + 1);
    require(paired, || "needs an even register and the next".into())
}
