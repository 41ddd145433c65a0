//! Refuses the uses of code addresses that translation would change the meaning of.
//!
//! A function's or a label's address may be kept, compared, subtracted from another and jumped to.
//! The instructions behind it are different ones, at other distances.

use std::collections::{BTreeMap, BTreeSet};

use hyperstep_isa::AluOp;

use crate::error::Error;
use crate::ir::Operand::{self, Address};
use crate::ir::{Block, Function, Inst, Module, Op, Target};
use crate::read::Program;

const COMPUTES: &str =
    "it computes with the address of an instruction; keep a table of labels instead";

fn code(operand: Operand) -> Option<(u32, i32)> {
    match operand {
        Address(Target::Label(code) | Target::Function(code), offset) => Some((code, offset)),
        _ => None,
    }
}

/// Needs addresses folded and dead code gone. Notes the labels that must have an address.
pub fn check_code_addresses(program: &Program, module: &mut Module) -> Result<(), Error> {
    let pointers = || module.data.iter().flat_map(|&atom| &program.atoms[atom as usize].pointers);
    let insts = || module.functions.iter().flat_map(Function::insts);
    let subtracted = insts().filter(|inst| inst.op == Op::Int(AluOp::Sub)).map(|inst| inst.args[1]);
    let bases: BTreeSet<_> =
        pointers().map(|p| p.minus).chain(subtracted).filter_map(code).collect();

    let mut labels = BTreeSet::new();
    let mut refer = |operand: Operand, from: Option<u32>| {
        let Some((address, offset)) = code(operand) else { return Ok(()) };
        let is_label = matches!(operand, Address(Target::Label(_), _));
        if offset != 0 || is_label && !program.labels.contains_key(&address) {
            return Err(program.refusal(from.unwrap_or(address), COMPUTES));
        }
        labels.extend((is_label && !program.is_in_table(address)).then_some(address));
        Ok(())
    };
    pointers().flat_map(|p| [p.plus, p.minus]).try_for_each(|operand| refer(operand, None))?;
    for function in &module.functions {
        // The entry's choice among landings names a label of the translator's own.
        for block in &function.blocks {
            let own = Address(Target::Label(function.address), 0);
            let mut operands =
                block.operands().filter(|&operand| !function.resumable || operand != own);
            operands.try_for_each(|operand| refer(operand, Some(block.insts[0].origin)))?;
        }
        let merged = merged_labels(function);
        let code = |operand: Operand| code(*merged.get(&operand).unwrap_or(&operand));
        function.insts().try_for_each(|inst| check_use(program, inst, &bases, code))?;
    }
    check_jumps(program, module, &labels)?;
    module.labels = labels;
    Ok(())
}

/// The phis that may hold a label's address, each with one such label. A compiler may merge a function's
/// address with one of data, as two variants of an enum, so functions do not count.
fn merged_labels(function: &Function) -> BTreeMap<Operand, Operand> {
    let (mut merged, mut count) = (BTreeMap::new(), usize::MAX);
    while std::mem::replace(&mut count, merged.len()) != merged.len() {
        for phi in function.blocks.iter().flat_map(|block| &block.phis) {
            let mut args = phi.args.iter().map(|arg| *merged.get(&arg.1).unwrap_or(&arg.1));
            let label = args.find(|arg| matches!(arg, Address(Target::Label(_), _)));
            merged.extend(label.map(|label| (phi.def.into(), label)));
        }
    }
    merged
}

fn check_use(
    program: &Program,
    inst: &Inst,
    bases: &BTreeSet<(u32, i32)>,
    code: impl Fn(Operand) -> Option<(u32, i32)>,
) -> Result<(), Error> {
    let reason = match inst.op {
        Op::Load(_) | Op::Store(_) if code(inst.args[0]).is_some() => {
            "it reads or writes instructions; move the data to .rodata or .data"
        }
        // A distance between two labels is still right after translation.
        Op::Int(AluOp::Add)
            if inst.args.iter().filter_map(|&arg| code(arg)).any(|base| !bases.contains(&base)) =>
        {
            COMPUTES
        }
        _ => return Ok(()),
    };
    Err(program.refusal(inst.origin, reason))
}

/// A label is a place to jump to for its own function alone, unless it is a landing.
fn check_jumps(program: &Program, module: &Module, labels: &BTreeSet<u32>) -> Result<(), Error> {
    let ops = || module.functions.iter().flat_map(Function::insts).map(|inst| inst.op);
    let jumps_far = ops().any(|op| op == Op::FarJump);
    let jumps_blindly =
        jumps_far || ops().any(|op| op.call().is_some_and(|call| call.callee.is_none()));
    let mut defined = BTreeSet::new();
    for function in &module.functions {
        let lands = |block: &Block| matches!(block.insts[0].op, Op::Land(_));
        for (block, address) in
            function.blocks.iter().filter_map(|block| Some((block, block.label?)))
        {
            if !defined.insert(address) {
                let reason = "two functions share this label; give each its own code";
                return Err(program.refusal(address, reason));
            }
            let is_passed_on = program.labels.get(&address).is_some_and(|label| label.by_own_code);
            if jumps_far && is_passed_on && !lands(block) && function.calls().next().is_some() {
                let reason = "it has a computed goto, and a callee may also jump into it; move the \
                              goto to a function of its own";
                return Err(program.refusal(address, reason));
            }
        }
    }
    let may_be_entered = |address: &&u32| {
        let label = program.labels[address];
        label.handmade && (label.by_other_code || !defined.contains(address))
    };
    let reason = "the address of a label in it is taken, and another function may jump there; make \
                  that place a function, with a name that does not start with `.L`";
    let entered = labels.iter().find(may_be_entered).filter(|_| jumps_blindly);
    entered.map_or(Ok(()), |&address| Err(program.refusal(address, reason)))
}
