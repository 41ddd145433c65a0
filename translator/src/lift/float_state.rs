//! RISC-V's rounding mode and float flags, which the chip lacks.

use crate::error::Error;
use crate::ir::{Function, Inst, Op, Operand};
use crate::read::Program;

/// Drops or refuses each change to a constant rounding mode. The others are checked as they run.
pub fn check_rounding(program: &Program, function: &mut Function) -> Result<(), Error> {
    let constant = |inst: &Inst| match (inst.op, &inst.args[..]) {
        (Op::SetRounding, &[Operand::Const(mode)]) => Some(mode),
        _ => None,
    };
    for block in &mut function.blocks {
        block.insts.retain(|inst| constant(inst) != Some(0));
    }
    let Some(inst) = function.insts().find(|inst| constant(inst).is_some()) else { return Ok(()) };
    Err(program
        .refusal(inst.origin, "the rounding mode cannot be changed; it is always to nearest"))
}

/// Drops the saving and restoring of the flags, and refuses any other use of them.
pub fn check_float_flags(program: &Program, function: &mut Function) -> Result<(), Error> {
    let reads: Vec<Inst> =
        function.insts().filter(|inst| inst.op == Op::FloatFlags).cloned().collect();
    for read in reads {
        let users = || function.insts().filter(|inst| inst.args.contains(&read.defs[0].into()));
        // A restored value stays in its register, and so may seem to be an argument or a result.
        let is_restored = users().any(|user| user.op == Op::SetFloatFlags);
        let is_harmless =
            |user: &Inst| matches!(user.op, Op::SetFloatFlags | Op::Call(_) | Op::Return(_));
        if !is_restored || !users().all(is_harmless) {
            let reason = "it reads the float exception flags (`fflags`), which the chip does not keep; \
                          test the results themselves for NaN and infinity";
            return Err(program.refusal(read.origin, reason));
        }
    }
    function.rewrite(|out, inst| match inst.op {
        Op::FloatFlags => out.copy(inst.defs[0], Operand::Undefined),
        Op::SetFloatFlags => {}
        _ => out.insts.push(inst),
    });
    Ok(())
}
