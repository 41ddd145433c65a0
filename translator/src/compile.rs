//! Takes each function from SSA form to machine code.
//!
//! Callees go first, so that a caller knows which registers survive each call.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::emit::{self, Piece, Setting};
use crate::ir::{Function, Op, Target};
use crate::layout::Placement;
use crate::lift::{Module, Roots};
use crate::lower::{self, Modes};
use crate::read::{Program, Region};
use crate::registers::{ALLOCATABLE, CALLEE_SAVED, CALLER_SAVED, SECOND_SCRATCH, bit};
use crate::support::Routine;
use crate::{allocate, optimise, schedule};

/// What a callee that is not known yet may change, besides the scratch register and `lr`.
const UNKNOWN_CLOBBERS: u64 = CALLER_SAVED | bit(SECOND_SCRATCH);

/// A program's machine code, before it has addresses.
pub struct Code {
    /// The start-up code comes first, and callees come before their callers.
    pub pieces: Vec<Piece>,
    /// The functions that check the stack on entry.
    pub checked: BTreeSet<u32>,
    pub roots: Roots,
}

/// The registers that each callee may change.
#[derive(Default)]
pub struct Clobbers {
    functions: FxHashMap<u32, u64>,
    routines: FxHashMap<Routine, u64>,
}

impl Clobbers {
    pub fn of_function(&self, address: Option<u32>) -> u64 {
        address
            .and_then(|address| self.functions.get(&address))
            .copied()
            .unwrap_or(UNKNOWN_CLOBBERS)
    }

    /// The registers that an operation changes besides its results.
    pub fn of(&self, op: Op) -> u64 {
        match op {
            Op::Call(call) if call.returns => self.of_function(call.callee),
            Op::Routine(routine) => self.routines[&routine] & ALLOCATABLE,
            Op::Trap(_) | Op::SystemCall => 0b1111,
            // When `setjmp` returns again, only the stack is as it was.
            Op::SaveContext | Op::Land(_) => ALLOCATABLE,
            _ => 0,
        }
    }

    /// The registers that a function changes on the paths that may return.
    fn written_by(&self, function: &Function) -> u64 {
        let insts =
            function.blocks.iter().filter(|block| !block.cold).flat_map(|block| &block.insts);
        let insts = insts.filter(|inst| !matches!(inst.op, Op::Entry(_)) && !inst.is_void());
        insts.fold(0, |all, inst| {
            inst.defs.iter().fold(all | self.of(inst.op), |all, def| all | 1 << def.0)
        })
    }
}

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
        let returns = crate::lift::returns(&function);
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
