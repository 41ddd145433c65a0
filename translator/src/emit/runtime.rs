//! The code that the translator adds: start-up, interrupt wrappers and fixed sequences.

use hyperstep_isa::Instruction::{self, Control as Do};
use hyperstep_isa::map::DRAM_BASE;
use hyperstep_isa::registers::{config as bits, interrupt, status};
use hyperstep_isa::{AluOp, Cond, Control, Reg, ShiftOp, Size, Special};

use super::{Item, Piece};
use crate::ir::{Mode, Roots, Routine, Target};
use crate::lower::Modes;
use crate::read::Region;
use crate::target::registers::{SCRATCH, ZERO, bit, config};

const R0: Reg = Reg::new(0);
const R1: Reg = Reg::new(1);
const EXIT: Instruction = Instruction::Trap(3);

fn read(piece: &mut Piece, d: Reg, special: Special) {
    piece.push(Instruction::Movfs { d, special });
}

fn write(piece: &mut Piece, special: Special, source: Reg) {
    piece.push(Instruction::Movts { special, source });
}

pub fn set_mode(piece: &mut Piece, mode: Mode) {
    write(piece, Special::CONFIG, config(mode));
}

/// Fills the registers of the program's modes from a value of CONFIG.
pub fn derive_modes(piece: &mut Piece, source: Reg, modes: &Modes) {
    let float = config(Mode::Float);
    piece.constant(SCRATCH, !(bits::ARITHMODE | bits::TRUNCATE) as i32);
    piece.alu(AluOp::And, float, source, SCRATCH);
    if modes.uses(Mode::Integer) {
        piece.constant(SCRATCH, bits::INTEGER as i32);
        piece.alu(AluOp::Orr, config(Mode::Integer), float, SCRATCH);
    }
    if modes.uses(Mode::Truncate) {
        piece.add(config(Mode::Truncate), float, bits::TRUNCATE as i32);
    }
}

pub fn restore_interrupts(piece: &mut Piece, earlier_status: Reg) {
    let amount = status::GID.leading_zeros() as u8;
    piece.push(Instruction::Shift { op: ShiftOp::Lsl, d: SCRATCH, n: earlier_status, amount });
    piece.push(Instruction::Branch { cond: Cond::Lt, offset: 4 });
    piece.push(Do(Control::Gie));
}

/// Linux's `write`, `exit` or `exit_group` by the number in r3. Any other gives `-ENOSYS`.
pub fn system_call(piece: &mut Piece) {
    let (number, skip) =
        (Reg::new(3), |cond, bytes: i32| Instruction::Branch { cond, offset: 2 + bytes });
    piece.add(SCRATCH, number, -93);
    piece.push(Instruction::SubImm { d: SCRATCH, n: SCRATCH, imm: 1 });
    piece.push(skip(Cond::Gtu, 2));
    piece.push(EXIT);
    piece.add(SCRATCH, number, -64);
    piece.push(skip(Cond::Ne, 4));
    piece.push(Instruction::Trap(0));
    piece.push(skip(Cond::Always, 8));
    piece.constant(R0, -38);
}

pub fn routine(routine: Routine, region: Region) -> Piece {
    Piece {
        items: vec![Item::Bytes(routine.code())],
        ..Piece::new(Target::Routine(routine), region)
    }
}

/// The program may keep and compare the addresses of these labels. A jump to one halts the core.
pub fn strays(labels: impl IntoIterator<Item = u32>) -> Piece {
    let stray = |label| {
        [Item::Origin(label), Item::Label(Target::Label(label)), Item::Plain(Do(Control::Bkpt))]
    };
    Piece {
        items: labels.into_iter().flat_map(stray).collect(),
        ..Piece::new(Target::Strays, Region::Local)
    }
}

/// Finishes a jump whose lower half is in the scratch register.
pub fn gateway() -> Piece {
    let mut piece = Piece::new(Target::Gateway, Region::Local);
    piece.push(Instruction::Movt { d: SCRATCH, imm: (DRAM_BASE >> 16) as u16 });
    piece.push(Instruction::Jr { n: SCRATCH });
    piece
}

/// The code at address 0: the vectors up to the last one in use.
pub fn vectors(roots: &Roots) -> Piece {
    let mut piece = Piece::new(Target::Vectors, Region::Bank(0));
    let last = roots.handlers.last().map_or(0, |handler| handler.0);
    let is_handled = |number| roots.handlers.iter().any(|handler| handler.0 == number);
    let target = |number| if is_handled(number) { Target::Handler(number) } else { Target::Start };
    piece.items.extend((0..=last).map(|number| Item::Vector(target(number))));
    piece.calls.push((Some(Target::Start), 0));
    piece
}

/// Sets up the core and enters the program.
pub fn start(roots: &Roots, returns: bool, modes: &Modes, has_near: bool) -> Piece {
    let mut piece = Piece::new(Target::Start, Region::Local);
    let finish = Target::Block(u32::MAX, 0);
    let handled = roots.handlers.iter().fold(1, |mask, (number, _)| mask | 1 << number);
    piece.items.push(Item::Address(Reg::SP, Target::StackTop, 0));
    if has_near {
        piece.constant(ZERO, 0);
    }
    if modes.uses(Mode::Float) {
        read(&mut piece, R0, Special::CONFIG);
        derive_modes(&mut piece, R0, modes);
        set_mode(&mut piece, modes.convention(roots.start).unwrap_or(Mode::Float));
    }
    piece.constant(R0, !handled & ((1 << interrupt::COUNT) - 1));
    write(&mut piece, Special::IMASK, R0);
    // A program starts inside interrupt 0, and only RTI leaves it.
    piece.items.push(Item::Address(R0, Target::Function(roots.start), 0));
    write(&mut piece, Special::IRET, R0);
    piece.items.push(Item::Address(Reg::LR, if returns { finish } else { Target::Vectors }, 0));
    piece.push(Do(Control::Rti));
    piece.calls.push((Some(Target::Function(roots.start)), 0));
    if returns {
        piece.items.push(Item::Label(finish));
        piece.constant(R0, 0);
        piece.push(EXIT);
    }
    piece
}

/// Calls a handler so that the interrupted code notices nothing.
pub fn handler(number: u8, function: u32, clobbers: u64, modes: &Modes) -> Piece {
    let mut piece = Piece::new(Target::Handler(number), Region::Local);
    let mode = modes.convention(function);
    let saved = clobbers | 0b11 | bit(Reg::LR) | bit(SCRATCH);
    let saves =
        [7].into_iter().chain(0..7).chain(8..32).filter_map(|pair| match saved >> (2 * pair) & 3 {
            0 => None,
            3 => Some((Reg::new(2 * pair), Size::Double)),
            half => Some((Reg::new(2 * pair + u8::from(half == 2)), Size::Word)),
        });
    let saves: Vec<_> = saves.zip(1..).map(|((d, size), n)| (d, size, -8 * n)).collect();
    let bytes = (8 * saves.len() as i32 + 8 + 15) & !15;

    // Moving `sp` would change the flags, and no other interrupt can come yet.
    saves.iter().for_each(|&(d, size, offset)| piece.store(size, d, Reg::SP, offset));
    read(&mut piece, R0, Special::STATUS);
    piece.add(Reg::SP, Reg::SP, -bytes);
    piece.frame(Some(bytes as u32), Some(-8));
    if let Some(mode) = mode {
        // Only the mode is put back, so that a handler may start and stop timers.
        read(&mut piece, R1, Special::CONFIG);
        piece.alu(AluOp::Eor, R1, R1, config(Mode::Float));
        set_mode(&mut piece, mode);
    }
    piece.store(Size::Double, R0, Reg::SP, 0);
    piece.items.push(Item::Call(Target::Function(function)));
    piece.calls.push((Some(Target::Function(function)), bytes as u32));
    piece.push(Do(Control::Gid));
    piece.load(Size::Double, R0, Reg::SP, 0);
    if mode.is_some() {
        piece.alu(AluOp::Eor, R1, R1, config(Mode::Float));
        write(&mut piece, Special::CONFIG, R1);
    }
    if u32::from(number) == interrupt::WAND {
        // The barrier's flag stays as the handler left it.
        read(&mut piece, R1, Special::STATUS);
        piece.alu(AluOp::Eor, R1, R1, R0);
        piece.constant(SCRATCH, status::WAND as i32);
        piece.alu(AluOp::And, R1, R1, SCRATCH);
        piece.alu(AluOp::Eor, R0, R0, R1);
    }
    piece.add(Reg::SP, Reg::SP, bytes);
    piece.frame(Some(0), Some(-8));
    write(&mut piece, Special::STATUS, R0);
    saves.iter().for_each(|&(d, size, offset)| piece.load(size, d, Reg::SP, offset));
    piece.push(Do(Control::Rti));
    piece
}
