//! Wraps a block in the code, the alignment and the encodings that a hardware loop needs.

use hyperstep_isa::pipeline::MIN_LOOP_INSTRUCTIONS;
use hyperstep_isa::{Cond, Control, Instruction, Reg, Special};

use super::{Item, Piece, runtime};
use crate::ir::Target;
use crate::target::registers::{SCRATCH, SECOND_SCRATCH};

/// Turns interrupts off before the count is set, as a handler may run a loop of its own.
/// A program without handlers can leave them off.
pub fn begin(piece: &mut Piece, count: Reg, has_handlers: bool) {
    if has_handlers {
        piece.push(Instruction::Movfs { d: SECOND_SCRATCH, special: Special::STATUS });
    }
    piece.push(Instruction::Control(Control::Gid));
    piece.push(Instruction::Movts { special: Special::LC, source: count });
}

/// Makes a loop of the items from `start` on. `label` names its first instruction.
pub fn repeat(piece: &mut Piece, start: usize, label: Target, has_handlers: bool) {
    let mut body = piece.items.split_off(start);
    let mut count = 0;
    for item in &mut body {
        (*item, count) = match *item {
            Item::Plain(instruction) => (Item::Wide(instruction), count + 1),
            Item::Address(d, target, offset) => (Item::WideAddress(d, target, offset), count + 2),
            _ => continue,
        };
    }
    // NOP has no 32-bit form.
    let padded = MIN_LOOP_INSTRUCTIONS.max(count + count % 2);
    let filler = Item::Wide(Instruction::Mov { cond: Cond::Always, d: SCRATCH, n: SCRATCH });
    body.extend(vec![filler; (padded - count) as usize]);

    piece.items.push(Item::Address(SCRATCH, label, 0));
    piece.push(Instruction::Movts { special: Special::LS, source: SCRATCH });
    piece.items.push(Item::Address(SCRATCH, label, 4 * (padded as i32 - 1)));
    piece.push(Instruction::Movts { special: Special::LE, source: SCRATCH });
    piece.items.extend([Item::Align, Item::Label(label)]);
    piece.items.extend(body);
    if has_handlers {
        runtime::restore_interrupts(piece, SECOND_SCRATCH);
    }
}
