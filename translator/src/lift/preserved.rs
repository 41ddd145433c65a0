//! Holds each function to the rules for `ra`, `gp`, `tp` and the callee-saved registers.
//!
//! Translated functions do not hand these registers to each other: each has its own. That is right
//! for code that keeps RISC-V's convention, and assembly that does not is refused here.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Error;
use crate::ir::Operand::{self, Const};
use crate::ir::ssa::{self, Replacements, bits, effect};
use crate::ir::{Function, Inst, Module, Op, Value};
use crate::read::Program;
use crate::target::registers::rv;

/// Stands for what a call leaves in `ra`.
const AFTER_CALL: u8 = 0;

/// What a function does to the preserved registers, as masks.
#[derive(Clone, Copy, Default)]
pub struct Effect {
    written: u64,
    /// Those that it does not restore.
    changed: u64,
}

/// Puts a function into SSA form, and on the way follows what its caller left in those registers.
pub fn construct_ssa(program: &Program, function: &mut Function) -> Result<Effect, Error> {
    let (read, written) = function.insts().map(effect).fold((0, 0), |all, one| {
        (all.0 | one.0 as u64 & rv::PRESERVED, all.1 | one.1 as u64 & rv::PRESERVED)
    });
    let followed = read | written | 1 << rv::RA;
    mark(function, followed);
    ssa::construct(function);
    let heritage = Heritage::of(function);
    heritage.check_uses(program, function)?;
    let mut changed =
        if is_resumed(program, function) { 0 } else { heritage.changed(function, followed) };
    if !program.is_assembly(function.address) && heritage.has_merged_return_addresses(function) {
        changed &= !(1 << rv::RA);
    }
    if changed >> rv::RA & 1 != 0 {
        let reason = "it may return through an `ra` that is not its return address; jump with `jr` \
                      and another register, or save and restore `ra`";
        return Err(program.refusal(function.address, reason));
    }
    unmark(function);
    Ok(Effect { written, changed })
}

/// Refuses a call that changes a register which its caller also sets. `effects` go by function.
pub fn check_calls(
    program: &Program,
    module: &Module,
    mut effects: Vec<Effect>,
) -> Result<(), Error> {
    let mut any = effects.iter().any(|effect| effect.changed != 0);
    while std::mem::take(&mut any) {
        let by_pointer = module.address_taken.iter().fold(0, |all, &id| all | effects[id].changed);
        for (id, function) in module.functions.iter().enumerate() {
            for inst in function.insts() {
                let Some(call) = inst.op.call().filter(|call| call.returns) else { continue };
                let changed = call.callee.map_or(by_pointer, |f| effects[module.index[&f]].changed);
                if let Some(register) =
                    bits(changed & effects[id].written).next().filter(|_| !call.tail)
                {
                    let callee = call
                        .callee
                        .map_or("a callee".into(), |f| format!("`{}`", program.function_name(f)));
                    let reason = format!(
                        "{callee} changes `{}` and does not restore it; return the value in `a0` to `a7`",
                        rv::name(register)
                    );
                    return Err(program.refusal(inst.origin, reason));
                }
                any |= changed & !effects[id].changed != 0;
                effects[id].changed |= changed;
            }
        }
    }
    Ok(())
}

/// Whether a compiler lets far jumps into the function, which come without its registers.
fn is_resumed(program: &Program, function: &Function) -> bool {
    function.resumable && !program.is_assembly(function.address)
}

fn mark(function: &mut Function, followed: u64) {
    let registers: Vec<Operand> = bits(followed).map(|register| Value(register).into()).collect();
    function.rewrite(|out, inst| {
        let op = inst.op;
        if matches!(op, Op::Return(_)) || op.call().is_some_and(|call| call.tail && call.returns) {
            out.push(Op::Bequeath, &[], &registers);
        }
        out.insts.push(inst);
        match op {
            Op::Entry(_) => {
                bits(followed).for_each(|n| out.push(Op::Inherited(n as u8), &[Value(n)], &[]))
            }
            Op::Call(call) if !call.tail && call.returns => {
                out.push(Op::Inherited(AFTER_CALL), &[Value(rv::RA)], &[])
            }
            _ => {}
        }
    });
}

fn unmark(function: &mut Function) {
    let mut replacements = Replacements::new(function);
    for block in &mut function.blocks {
        block.insts.retain(|inst| {
            if let Op::Inherited(_) = inst.op {
                replacements.set(inst.defs[0], Operand::Undefined);
            }
            !matches!(inst.op, Op::Inherited(_) | Op::Bequeath)
        });
    }
    replacements.apply(function);
    ssa::remove_trivial_phis(function);
}

/// Where the inherited values go.
struct Heritage {
    /// The values that are an inherited register as it came.
    direct: FxHashMap<Value, u8>,
    /// The values that are one as it was saved, on every path.
    intact: FxHashMap<Value, u8>,
    /// The same on some path, perhaps.
    possible: FxHashMap<Value, u8>,
    saved: u64,
}

fn slot(inst: &Inst) -> Option<i32> {
    let (_, &[Operand::Stack(_, base), Const(offset), ..]) = (inst.op.access()?, &inst.args[..])
    else {
        return None;
    };
    Some(base.wrapping_add(offset))
}

impl Heritage {
    fn of(function: &Function) -> Self {
        let (mut direct, mut intact) = (FxHashMap::default(), FxHashMap::default());
        for inst in function.insts() {
            match inst.op {
                Op::Inherited(register) => _ = direct.insert(inst.defs[0], register),
                Op::ReturnAddress => _ = intact.insert(inst.defs[0], rv::RA as u8),
                _ => {}
            }
        }
        intact.extend(&direct);
        let mut slots: FxHashMap<i32, u8> = FxHashMap::default();
        let blocks = || function.forward_order().into_iter().map(|id| &function.blocks[id]);
        // Each slot and phi is first taken for the register that reaches it first.
        for block in blocks() {
            for phi in &block.phis {
                let first = phi.args.iter().find_map(|arg| held(&intact, arg.1));
                intact.extend(first.map(|register| (phi.def, register)));
            }
            for (inst, slot) in block.insts.iter().filter_map(|inst| Some((inst, slot(inst)?))) {
                match (inst.op, inst.args.get(2).and_then(|&data| held(&intact, data))) {
                    (Op::Load(_), _) => intact.extend(slots.get(&slot).map(|&n| (inst.defs[0], n))),
                    (_, Some(register)) => _ = slots.entry(slot).or_insert(register),
                    _ => {}
                }
            }
        }
        let saved = slots.values().fold(0, |all, register| all | 1 << register);
        let possible = intact.clone();
        // Those that anything else reaches too then drop out.
        let mut count = usize::MAX;
        while std::mem::replace(&mut count, intact.len() + slots.len()) != count {
            for block in blocks() {
                for phi in &block.phis {
                    let register = held(&intact, phi.def.into());
                    if phi.args.iter().any(|arg| held(&intact, arg.1) != register) {
                        intact.remove(&phi.def);
                    }
                }
                for (inst, slot) in block.insts.iter().filter_map(|inst| Some((inst, slot(inst)?)))
                {
                    let register = slots.get(&slot).copied();
                    match inst.op {
                        Op::Load(_) if register.is_none() => _ = intact.remove(&inst.defs[0]),
                        Op::Store(_) if held(&intact, inst.args[2]) != register => {
                            _ = slots.remove(&slot)
                        }
                        _ => {}
                    }
                }
            }
        }
        Self { direct, intact, possible, saved }
    }

    fn changed(&self, function: &Function, followed: u64) -> u64 {
        let exits = function.insts().filter(|inst| inst.op == Op::Bequeath);
        let given = exits.flat_map(|inst| bits(followed).zip(&inst.args));
        let changed =
            given.filter(|&(register, &arg)| held(&self.intact, arg) != Some(register as u8));
        changed.fold(0, |all, (register, _)| all | 1 << register)
    }

    /// Whether each exit has the return address, or a merge of that and what a call left. A compiler
    /// puts any code after a call that it knows never to return.
    fn has_merged_return_addresses(&self, function: &Function) -> bool {
        // `ra` is the lowest register that is followed.
        let mut given =
            function.insts().filter(|inst| inst.op == Op::Bequeath).map(|inst| inst.args[0]);
        given.all(|arg| match held(&self.possible, arg) {
            Some(AFTER_CALL) => held(&self.direct, arg).is_none(),
            register => register == Some(rv::RA as u8),
        })
    }

    /// A compiler may compute with a register that it never set, where the result does not matter.
    /// It then saves that register, unless the function never returns or hands its frame pointer to
    /// a far jump.
    fn check_uses(&self, program: &Program, function: &Function) -> Result<(), Error> {
        let is_compiled = program.debug_info.is_compiled(function.address);
        if is_compiled && !function.returns() || is_resumed(program, function) {
            return Ok(());
        }
        let is_assembly = !is_compiled && program.is_assembly(function.address);
        let mut reached = if is_assembly { &self.possible } else { &self.direct }.clone();
        let is_suspect = |register: &u8| {
            is_assembly || self.saved >> register & 1 == 0 && *register != AFTER_CALL
        };
        let mut any =
            (is_assembly || function.address != program.entry) && reached.values().any(is_suspect);
        while std::mem::take(&mut any) {
            for phi in function.blocks.iter().flat_map(|block| &block.phis) {
                let merged =
                    phi.args.iter().filter_map(|arg| held(&reached, arg.1)).find(is_suspect);
                any |= merged.is_some_and(|register| reached.insert(phi.def, register).is_none());
            }
        }
        let addresses: FxHashSet<Value> = function
            .insts()
            .filter(|inst| inst.op == Op::ReturnAddress)
            .map(|inst| inst.defs[0])
            .collect();
        for inst in function.insts().filter(|inst| inst.op != Op::Bequeath) {
            let operands = &inst.args[..if slot(inst).is_some() { 2 } else { inst.args.len() }];
            let values =
                operands.iter().filter_map(|arg| arg.value()).filter(|v| !addresses.contains(v));
            for value in values {
                let certain = self.intact.get(&value).filter(|_| !is_compiled);
                let Some(&register) = reached.get(&value).filter(|n| is_suspect(n)).or(certain)
                else {
                    continue;
                };
                let reason = match register {
                    AFTER_CALL => "it computes with the address that a call left in `ra`".into(),
                    _ => format!(
                        "it reads `{}` as its caller left it; pass the value in `a0` to `a7`, or in memory",
                        rv::name(register.into())
                    ),
                };
                return Err(program.refusal(inst.origin, reason));
            }
        }
        Ok(())
    }
}

fn held(registers: &FxHashMap<Value, u8>, operand: Operand) -> Option<u8> {
    registers.get(&operand.value()?).copied()
}
