//! Keeps the second unit's instructions away from a write of CONFIG.
//!
//! No source says at which stage that unit reads its mode. What is known to work on the chip is
//! GCC's spacing: three cycles between such an instruction and the write, and one instruction
//! after the write.

use hyperstep_isa::pipeline::Unit;
use hyperstep_isa::{Cond, Instruction, Special};

use super::{Item, Piece};
use crate::target::timing::{AFTER_MODE_CHANGE, BEFORE_MODE_CHANGE};

pub fn keep_clear_of_mode_changes(piece: &mut Piece) {
    // The cycles that must still pass before a write, and before an instruction of the unit.
    let (mut until_write, mut until_use, mut may_pair) = (0u32, 0u32, false);
    for item in std::mem::take(&mut piece.items) {
        let instruction = match item {
            Item::Plain(instruction) | Item::Wide(instruction) | Item::Near(instruction, ..) => {
                Some(instruction)
            }
            Item::Address(d, ..) | Item::WideAddress(d, ..) => {
                Some(Instruction::MovImm { d, imm: 0 })
            }
            // A jump that is taken idles for three cycles, so only falling through can be too close.
            Item::Jump(Cond::Always, _) | Item::Call(_) => Some(Instruction::RTS),
            Item::Jump(..) => Some(Instruction::NOP),
            _ => None,
        };
        if let Some(instruction) = instruction {
            let writes = matches!(instruction, Instruction::Movts { special: Special::CONFIG, .. });
            let computes = instruction.unit() == Unit::Fpu;
            let padding = if writes {
                until_write
            } else if computes {
                until_use
            } else {
                0
            };
            (0..padding).for_each(|_| piece.push(Instruction::NOP));
            let cycles = match instruction {
                Instruction::Jr { .. } | Instruction::Jalr { .. } => BEFORE_MODE_CHANGE,
                _ => padding + u32::from(!may_pair || instruction.unit() == Unit::Control),
            };
            until_write =
                if computes { BEFORE_MODE_CHANGE } else { until_write.saturating_sub(cycles) };
            until_use = if writes { AFTER_MODE_CHANGE } else { until_use.saturating_sub(cycles) };
            may_pair = computes;
        }
        piece.items.push(item);
    }
}
