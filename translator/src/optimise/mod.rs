//! Passes over functions in SSA form.
//!
//! The compiler has already optimised for RISC-V. These passes undo what only RISC-V needed, and
//! use what only the Epiphany has.

mod addressing;
mod control;
mod dead;
mod expand;
mod frame;
mod loops;
mod pairs;
mod simplify;

use crate::error::Error;
use crate::ir::{Function, Inst, Module, Op, Operand, ssa};
use crate::read::Program;

/// Folds addresses and settles the frames, which every translation needs, and optimises if asked.
pub fn prepare(program: &Program, module: &mut Module, optimise: bool) -> Result<(), Error> {
    for function in &mut module.functions {
        clean(program, function, optimise);
        check_rounding(program, function)?;
    }
    let stack_arguments = frame::StackArguments::find(module);
    for function in &mut module.functions {
        let promoted = frame::settle(program, function, &stack_arguments, optimise)?;
        if !optimise {
            continue;
        }
        if promoted {
            clean(program, function, optimise);
        }
        if expand::routines(function) {
            clean(program, function, optimise);
        }
        // The second round finds the arms that were branches themselves.
        for _ in 0..2 {
            if !control::convert_branches(function) {
                break;
            }
            clean(program, function, optimise);
        }
    }
    Ok(())
}

/// Combines instructions into the Epiphany's richer ones. No pass but lowering may follow.
pub fn select_instructions(program: &Program, function: &mut Function, for_speed: bool) {
    pairs::join_accesses(program, function);
    addressing::combine(function);
    dead::remove(function);
    addressing::post_modify(function);
    if for_speed {
        loops::use_hardware(function);
        dead::remove(function);
    }
}

/// Drops or refuses each change to a constant rounding mode. The others are checked as they run.
fn check_rounding(program: &Program, function: &mut Function) -> Result<(), Error> {
    let constant = |inst: &Inst| match (inst.op, &inst.args[..]) {
        (Op::SetRounding, &[Operand::Const(mode)]) => Some(mode),
        _ => None,
    };
    for block in &mut function.blocks {
        block.insts.retain(|inst| constant(inst) != Some(0));
    }
    let reason = "the rounding mode cannot be changed; it is always to nearest";
    let change = function.insts().find(|inst| constant(inst).is_some());
    change.map_or(Ok(()), |inst| Err(program.refusal(inst.origin, reason)))
}

fn clean(program: &Program, function: &mut Function, optimise: bool) {
    const MOST_ROUNDS: usize = 4;
    for _ in 0..MOST_ROUNDS {
        simplify::simplify(program, function, optimise);
        function.remove_unreachable();
        let merged = ssa::remove_trivial_phis(function);
        dead::remove(function);
        control::straighten(function);
        if !merged {
            break;
        }
    }
}
