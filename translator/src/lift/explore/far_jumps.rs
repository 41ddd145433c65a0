//! Jumps from one function into the middle of a caller: `__builtin_longjmp` and non-local `goto`.
//!
//! The jumper loads the caller's `sp` and frame pointer, and goes to a label whose address the
//! caller took. Compilers expect no other register to survive, so the label only has to find the
//! translated frame again from those two.

use std::collections::BTreeMap;

use super::{Exit, Explorer, Known, Place, State};
use crate::ir::{Area, Block, Builder, Function, Inst, Op, Operand, Target, Value};
use crate::target::registers::rv;

impl State {
    /// A function whose `sp` moves keeps its frame pointer, so losing both means leaving the frame.
    pub(super) fn has_left_its_frame(&self) -> bool {
        self.depth().is_none() && self.frame_pointer().is_none()
    }

    fn frame_pointer(&self) -> Option<i32> {
        if let Known::Stack(offset) = self.0[rv::S0 as usize] { Some(offset) } else { None }
    }
}

impl Explorer<'_> {
    /// Makes a landing of each label that the function's own jumps have no use for.
    pub(super) fn find_landings(&mut self) {
        let mut labels: Vec<u32> =
            self.labels().filter(|&label| label != self.function.address).collect();
        if labels.is_empty() {
            return;
        }
        let mut at_calls: Option<State> = None;
        for (&place, &state) in &self.states {
            match self.exit(place) {
                (Exit::Switch { .. }, targets) => {
                    labels.retain(|&label| !targets.contains(&Place::at(label)))
                }
                (Exit::Call { .. }, _) => {
                    at_calls = Some(at_calls.map_or(state, |all| all.merge(state)))
                }
                _ => {}
            }
        }
        for label in labels {
            let Some(around) = self.states.get(&Place::at(label)).copied().or(at_calls) else {
                continue;
            };
            let in_table = self.program.tables.values().any(|table| table.contains(&label));
            if in_table || around.has_left_its_frame() {
                continue;
            }
            let mut state = State([Known::Nothing; 32]);
            for kept in [rv::SP, rv::S0] {
                if let Known::Stack(_) = around.0[kept as usize] {
                    state.0[kept as usize] = around.0[kept as usize];
                }
            }
            self.states.insert(Place::at(label), state);
            self.landings.insert(label, state);
        }
        self.propagate();
    }

    /// Gives each landing a block. The entry seems to choose among them, which keeps them reachable.
    pub(super) fn add_landings(&self, function: &mut Function, leaders: &BTreeMap<Place, usize>) {
        let address = function.address;
        for (&label, state) in &self.landings {
            let anchor = if function.frame.dynamic { state.frame_pointer() } else { state.depth() };
            let Some(anchor) = anchor else { continue };
            let mut out = Builder::new(function, label);
            out.push(Op::Land(anchor), &[Value(rv::SP)], &[]);
            for register in (1..64).filter(|&register| register != rv::SP) {
                out.copy(Value(register), Operand::Undefined);
            }
            for kept in [rv::SP, rv::S0] {
                if let Known::Stack(offset) = state.0[kept as usize] {
                    out.copy(Value(kept), Operand::Stack(Area::Source, offset));
                }
            }
            out.push(Op::Jump, &[], &[]);
            let successors = [leaders[&Place::at(label)]].into_iter().collect();
            let block =
                Block { insts: out.insts, successors, label: Some(label), ..Block::default() };
            let id = function.blocks.len();
            function.blocks.push(block);

            let body = Operand::Address(Target::Label(address), 0);
            *function.blocks[0].terminator_mut() = Inst::new(Op::Switch, &[], &[body], address);
            function.blocks[0].successors.push(id);
            function.blocks[leaders[&Place::at(address)]].label = Some(address);
            function.resumable = true;
        }
    }
}

/// Ends a block with the jump. `sp` stays, since the frame that it would point into is translated.
pub(super) fn far_jump(out: &mut Builder, target: Operand) {
    out.insts.retain(|inst| inst.op != Op::SetStackPointer);
    out.push(Op::FarJump, &[], &[Value(rv::SP).into(), Value(rv::S0).into(), target]);
}
