//! Finds where a program can be entered, and what must stay in it.

use super::Program;
use crate::ir::{Roots, StackGuard, Target};

impl Roots {
    pub fn find(program: &Program) -> Self {
        let handler = |n| Some((n, program.function_named(&format!("__hyperstep_vector_{n}"))?));
        let limit = program.object_named("__hyperstep_stack_limit");
        let guard = limit.zip(program.function_named("__hyperstep_stack_overflow"));
        Self {
            start: program.entry,
            handlers: (1..=9).filter_map(handler).collect(),
            stack_guard: guard.map(|(limit, overflow)| StackGuard { limit, overflow }),
        }
    }

    pub fn targets(&self, program: &Program) -> Vec<Target> {
        let mut targets = vec![Target::Function(self.start)];
        targets.extend(self.handlers.iter().map(|&(_, handler)| Target::Function(handler)));
        if let Some(guard) = self.stack_guard {
            targets.extend([guard.limit.0, Target::Function(guard.overflow)]);
        }
        let retained = program.atoms.iter().zip(0..).filter(|(atom, _)| atom.retained);
        targets.extend(retained.map(|(_, index)| Target::Data(index)));
        targets
    }
}
