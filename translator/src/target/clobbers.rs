//! Which registers a call may change.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::registers::{ALLOCATABLE, CALLEE_SAVED, CALLER_SAVED, SECOND_SCRATCH, bit};
use crate::ir::{Function, Op, Routine};

/// What a callee that is not known yet may change, besides the scratch register and `lr`.
const UNKNOWN_CLOBBERS: u64 = CALLER_SAVED | bit(SECOND_SCRATCH);

static ROUTINES: LazyLock<FxHashMap<Routine, u64>> =
    LazyLock::new(|| Routine::all().map(|routine| (routine, routine.clobbers())).collect());

/// The registers that each callee may change.
#[derive(Default)]
pub struct Clobbers {
    functions: FxHashMap<u32, u64>,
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
            Op::Routine(routine) => ROUTINES[&routine] & ALLOCATABLE,
            Op::Trap(_) | Op::SystemCall => 0b1111,
            // When `setjmp` returns again, only the stack is as it was.
            Op::SaveContext | Op::Land(_) => ALLOCATABLE,
            _ => 0,
        }
    }

    /// Notes what an assigned function's callers must expect, and returns the registers that it saves.
    pub fn add(&mut self, function: &Function, uses_scratch: bool) -> u64 {
        let written = self.written_by(function);
        let saves_context = function.insts().any(|inst| inst.op == Op::SaveContext);
        let visible = if saves_context { ALLOCATABLE } else { written & UNKNOWN_CLOBBERS };
        let scratch = if uses_scratch { bit(SECOND_SCRATCH) } else { 0 };
        self.functions.insert(function.address, visible | scratch);
        if function.returns() { written & CALLEE_SAVED & !visible } else { 0 }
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
