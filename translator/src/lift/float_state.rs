//! RISC-V's rounding mode and float flags, which the chip lacks.

use crate::error::Error;
use crate::ir::{Function, Inst, Op, Operand};
use crate::read::Program;

/// Drops or refuses each change to a constant rounding mode. The others are checked as they run.
pub fn check_float_state(program: &Program, function: &mut Function) -> Result<(), Error> {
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
