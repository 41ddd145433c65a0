//! Turns allocated functions into machine code that still lacks its addresses.

mod blocks;
mod forwarders;
mod frame;
mod function;
mod hardware_loop;
mod program;
mod runtime;
mod spacing;

use std::collections::BTreeSet;

use hyperstep_image::debug;
use hyperstep_isa::{Address, AluOp, Cond, Instruction, Offset, Reg, Size};

pub use program::program;
pub use runtime::{gateway, vectors};

use crate::ir::{Access, Roots, Target};
use crate::lower::Near;
use crate::read::Region;
use crate::target::registers::SCRATCH;

/// A program's machine code, before it has addresses.
pub struct Code {
    /// The start-up code comes first, and callees come before their callers.
    pub pieces: Vec<Piece>,
    /// The functions that check the stack on entry.
    pub checked: BTreeSet<u32>,
    pub roots: Roots,
    pub near: Near,
}

/// An instruction, something that layout will turn into some, or a note about the place.
#[derive(Clone, Debug)]
pub enum Item {
    Plain(Instruction),
    /// In its 32-bit form, even if it has a shorter one.
    Wide(Instruction),
    Bytes(Vec<u8>),
    /// Loads an address.
    Address(Reg, Target, i32),
    /// The same in two 32-bit instructions, whatever the address.
    WideAddress(Reg, Target, i32),
    /// A load or store whose displacement is an address. It takes two instructions if that is too far.
    Near(Instruction, Target, i32),
    Jump(Cond, Target),
    /// A jump that takes four bytes, however near it goes.
    Vector(Target),
    Call(Target),
    Label(Target),
    /// Pads to a multiple of 8.
    Align,
    /// Pads if the next instruction, a branch's target, would straddle two fetches.
    LoopHead,
    Origin(u32),
    /// The next instruction is one at which a debugger may stop.
    Mark,
    /// How far `sp` is below its value at entry, and where the return address is saved.
    Frame(Option<u32>, Option<i32>),
}

/// Code that is placed as a whole.
pub struct Piece {
    pub target: Target,
    pub region: Region,
    pub items: Vec<Item>,
    /// Each callee, if it is known, and the bytes of stack held meanwhile.
    pub calls: Vec<(Option<Target>, u32)>,
    /// The most stack that the piece itself holds.
    pub depth: u32,
    /// A weight for the accesses in its loops that fetch without a pause. Each would lose a cycle if
    /// code and data shared a bank.
    pub contention: u32,
    /// Whether two bytes may be spent so that its first instruction lies within one fetch.
    pub pads_entry: bool,
    /// The frame, if this is a function or its cold part.
    pub outline: Option<debug::Frame>,
}

impl Piece {
    fn new(target: Target, region: Region) -> Self {
        let (items, calls) = Default::default();
        Self {
            target,
            region,
            items,
            calls,
            depth: 0,
            contention: 0,
            pads_entry: false,
            outline: None,
        }
    }

    fn push(&mut self, instruction: Instruction) {
        self.items.push(Item::Plain(instruction));
    }

    fn mov(&mut self, d: Reg, n: Reg) {
        self.push(Instruction::Mov { cond: Cond::Always, d, n });
    }

    fn alu(&mut self, op: AluOp, d: Reg, n: Reg, m: Reg) {
        self.push(Instruction::Alu { op, d, n, m });
    }

    /// Leaves the flags alone.
    fn constant(&mut self, d: Reg, value: i32) {
        self.push(Instruction::MovImm { d, imm: value as u16 });
        if value as u32 > 0xFFFF {
            self.push(Instruction::Movt { d, imm: (value >> 16) as u16 });
        }
    }

    /// Only the zero and negative flags are those of a sum afterwards.
    fn add(&mut self, d: Reg, n: Reg, amount: i32) {
        match amount {
            // Of the two, only -4 fits a 16-bit instruction.
            4 | 1024 => self.push(Instruction::SubImm { d, n, imm: -amount as i16 }),
            -1024..1024 => self.push(Instruction::AddImm { d, n, imm: amount as i16 }),
            _ => {
                self.constant(SCRATCH, amount.wrapping_abs());
                self.alu(if amount < 0 { AluOp::Sub } else { AluOp::Add }, d, n, SCRATCH);
            }
        }
    }

    /// The address `offset` bytes from `base`. Leaves the flags alone.
    fn displaced(&mut self, size: Size, base: Reg, offset: i32) -> Address {
        let access = Access::of(size);
        if access.reaches(offset) {
            return Address::displaced(base, (offset / access.bytes()) as i16);
        }
        self.constant(SCRATCH, offset.wrapping_abs());
        let offset = if offset < 0 { Offset::Minus(SCRATCH) } else { Offset::Plus(SCRATCH) };
        Address { base, offset, post_modify: false }
    }

    fn load(&mut self, size: Size, d: Reg, base: Reg, offset: i32) {
        let address = self.displaced(size, base, offset);
        self.push(Instruction::Load { size, d, address });
    }

    fn store(&mut self, size: Size, d: Reg, base: Reg, offset: i32) {
        let address = self.displaced(size, base, offset);
        self.push(Instruction::Store { size, d, address });
    }

    fn frame(&mut self, depth: Option<u32>, return_slot: Option<i32>) {
        self.depth = self.depth.max(depth.unwrap_or(0));
        self.items.push(Item::Frame(depth, return_slot));
    }
}
