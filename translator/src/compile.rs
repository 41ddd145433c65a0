//! Takes each function from SSA form to machine code.
//!
//! Callees go first, so that a caller knows which registers survive each call.

use std::collections::BTreeSet;

use crate::emit::{self, Code, Setting};
use crate::ir::{Module, Op, Target};
use crate::lower::{self, Modes};
use crate::placement::Placement;
use crate::read::{Program, Region};
use crate::target::registers::{ALLOCATABLE, CALLEE_SAVED, SECOND_SCRATCH, bit};
use crate::target::{Clobbers, UNKNOWN_CLOBBERS};
use crate::{allocate, optimise, schedule};

pub fn compile(program: &Program, module: Module, placement: &Placement, optimise: bool) -> Code {
    let modes = Modes::new(&module);
    let checked = checked_functions(&module, placement);
    let Module { functions, roots, .. } = module;
    let mut clobbers = Clobbers::default();
    let mut pieces = Vec::new();
    for (routine, region) in placement.routines() {
        clobbers.routines.insert(routine, routine.clobbers());
        pieces.push(emit::routine(routine, region));
    }
    let mut start_returns = false;
    for mut function in functions {
        let address = function.address;
        let Some(region) = placement.region(Target::Function(address)) else { continue };
        let returns = function.returns();
        start_returns |= returns && address == roots.start;
        let for_speed = optimise && region != Region::Dram;
        if optimise {
            optimise::select_instructions(program, &mut function, for_speed);
        }
        lower::lower(&mut function, &modes, optimise);
        allocate::coalesce(&mut function);
        if for_speed {
            schedule::schedule(&mut function, false);
        }
        allocate::assign(&mut function, &clobbers);
        if for_speed && function.frame.spill_bytes > 0 {
            schedule::schedule(&mut function, true);
        }
        let written = clobbers.written_by(&function);
        let saves_context = function.insts().any(|inst| inst.op == Op::SaveContext);
        let guard = roots.stack_guard.filter(|_| checked.contains(&address));
        let scratch = guard.is_some() || function.insts().any(|inst| inst.op == Op::BeginLoop);
        let visible = if saves_context { ALLOCATABLE } else { written & UNKNOWN_CLOBBERS };
        clobbers.functions.insert(address, visible | if scratch { bit(SECOND_SCRATCH) } else { 0 });
        let preserved = if returns { written & CALLEE_SAVED & !visible } else { 0 };
        pieces.extend(emit::function(
            function,
            &Setting {
                modes: &modes,
                region,
                preserved,
                guard,
                for_speed,
                has_handlers: !roots.handlers.is_empty(),
            },
        ));
    }
    for &(number, handler) in &roots.handlers {
        pieces.push(emit::handler(number, handler, clobbers.of_function(Some(handler)), &modes));
    }
    pieces.insert(0, emit::start(&roots, start_returns, &modes));
    Code { pieces, checked, roots }
}

/// The functions whose use of the stack cannot be known here, or may be large and is rarely needed.
fn checked_functions(module: &Module, placement: &Placement) -> BTreeSet<u32> {
    let Some(guard) = module.roots.stack_guard else { return BTreeSet::new() };
    let mut checked = BTreeSet::new();
    for (id, function) in module.functions.iter().enumerate() {
        let in_dram = placement.region(Target::Function(function.address)) == Some(Region::Dram);
        if in_dram || function.frame.dynamic || module.address_taken.contains(&id) {
            checked.insert(function.address);
        }
        // Every cycle of calls has one that goes against the order of the functions.
        let callees = function.calls().filter_map(|call| call.callee);
        checked.extend(callees.filter(|callee| module.index[callee] >= id));
    }
    checked.remove(&guard.overflow);
    module.roots.handlers.iter().for_each(|(_, handler)| _ = checked.remove(handler));
    checked
}
