//! What passes know besides the function in hand.

use std::collections::BTreeSet;

use crate::check::Verdict;
use crate::error::Error;
use crate::ir::{Function, Module, Op, Target};
use crate::lower::{Modes, Near};
use crate::optimise::StackArguments;
use crate::options::Options;
use crate::placement::Placement;
use crate::read::{Program, Region};
use crate::target::Clobbers;

/// Each stage of the pipeline fills in what the later ones need.
pub struct Context<'a> {
    pub program: &'a Program<'a>,
    pub options: &'a Options,
    pub stack_arguments: StackArguments,
    pub placement: Option<Placement>,
    pub modes: Modes,
    pub near: Near,
    /// The functions that check the stack on entry.
    pub stack_checks: BTreeSet<u32>,
    pub clobbers: Clobbers,
}

impl<'a> Context<'a> {
    pub fn new(program: &'a Program<'a>, options: &'a Options) -> Self {
        Self {
            program,
            options,
            stack_arguments: StackArguments::default(),
            placement: None,
            modes: Modes::default(),
            near: Near::default(),
            stack_checks: BTreeSet::new(),
            clobbers: Clobbers::default(),
        }
    }

    pub fn skips(&self, pass: &str) -> bool {
        self.options.skipped.iter().any(|skipped| skipped == pass)
    }

    pub fn is_in_dram(&self, target: Target) -> bool {
        self.placement.as_ref().and_then(|placement| placement.region(target)) == Some(Region::Dram)
    }

    /// In DRAM, every byte that is fetched costs more than any stall.
    pub fn is_for_speed(&self, function: &Function) -> bool {
        self.options.optimise && !self.is_in_dram(Target::Function(function.address))
    }

    /// Blames a pass for what `check` finds, if the options ask for checks.
    pub fn checked(
        &self,
        pass: &str,
        function: &Function,
        check: impl FnOnce(&Function) -> Verdict,
    ) -> Result<(), Error> {
        let verdict = if self.options.verify { check(function) } else { Ok(()) };
        verdict.map_err(|problem| Error::Internal {
            pass: pass.into(),
            function: self.program.function_name(function.address),
            problem,
        })
    }

    /// Finds the functions whose use of the stack cannot be known here, or may be large and is rarely needed.
    pub fn note_stack_checks(&mut self, module: &Module) {
        let Some(guard) = module.roots.stack_guard else { return };
        let mut checked = BTreeSet::new();
        for (id, function) in module.functions.iter().enumerate() {
            let in_dram = self.is_in_dram(Target::Function(function.address));
            if in_dram || function.frame.dynamic || module.address_taken.contains(&id) {
                checked.insert(function.address);
            }
            // Every cycle of calls has one that goes against the order of the functions.
            let callees = function.calls().filter_map(|call| call.callee);
            checked.extend(callees.filter(|callee| module.index[callee] >= id));
        }
        checked.remove(&guard.overflow);
        module.roots.handlers.iter().for_each(|(_, handler)| _ = checked.remove(handler));
        self.stack_checks = checked;
    }

    /// Decides which registers an assigned function saves, and tells its callers of the others.
    pub fn note_clobbers(&mut self, function: &mut Function) {
        let uses_scratch = self.stack_checks.contains(&function.address)
            || function.insts().any(|inst| inst.op == Op::BeginLoop);
        function.frame.preserved = self.clobbers.add(function, uses_scratch);
    }
}
