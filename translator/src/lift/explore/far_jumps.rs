//! Jumps from one function into the middle of a caller: `__builtin_longjmp` and non-local `goto`.
//!
//! The jumper loads the caller's `sp` and frame pointer, and goes to a label whose address the
//! caller took. Compilers expect no other register to survive, so the label only has to find the
//! translated frame again from those two.

use std::collections::BTreeMap;

use super::known::{Known, State};
use super::{Exit, Explorer, Place};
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
    /// Whether an address is a label in a function that may have called this one.
    pub(super) fn is_far(&self, address: u32) -> bool {
        let is_loose =
            self.program.labels.contains_key(&address) && !self.program.is_in_table(address);
        is_loose && !self.is_start() && !self.extent.contains(&address)
    }

    pub(super) fn may_jump_far(&self) -> bool {
        self.program.labels.keys().any(|&label| self.is_far(label))
    }

    pub(super) fn far_exit(&self, pointer: (u32, i32)) -> Exit {
        let reason = "it jumps through a register after changing stacks, and that may mean one of its \
                      own labels or a caller's; split it into two functions";
        let is_ambiguous = self.labels().any(|label| self.program.labels[&label].handmade);
        if is_ambiguous { Exit::Refused(reason.into()) } else { Exit::FarJump(pointer) }
    }

    /// Makes a landing of each compiler's label that the function's own jumps have no use for.
    pub(super) fn find_landings(&mut self) {
        let labels =
            self.program.labels.range(self.extent.clone()).filter(|label| !label.1.handmade);
        let mut labels: Vec<u32> = labels.map(|label| *label.0).collect();
        labels.retain(|&label| label != self.function.address && !self.program.is_in_table(label));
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
            if around.has_left_its_frame() {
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
