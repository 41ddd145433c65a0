//! What the instructions are, apart from how they are encoded.

use crate::operands::coded;
use crate::{Cond, Reg, RegSet, Size, Special};

coded! {
    /// An integer operation on two registers. All of them set the A flags.
    AluOp {
        /// Exclusive or.
        Eor = 0 "eor",
        /// Sum.
        Add = 1 "add",
        /// Left shift by the low five bits.
        Lsl = 2 "lsl",
        /// Difference.
        Sub = 3 "sub",
        /// Logical right shift by the low five bits.
        Lsr = 4 "lsr",
        /// Bitwise and.
        And = 5 "and",
        /// Arithmetic right shift by the low five bits.
        Asr = 6 "asr",
        /// Bitwise or.
        Orr = 7 "orr",
    }
}

coded! {
    /// A shift by a constant.
    ShiftOp {
        /// Logical right.
        Lsr = 0 "lsr",
        /// Left.
        Lsl = 1 "lsl",
        /// Arithmetic right.
        Asr = 2 "asr",
    }
}

coded! {
    /// An operation of the second unit: on floats, or on integers if CONFIG says so.
    FpuOp {
        /// `d = n + m`
        Add = 0 "fadd",
        /// `d = n - m`
        Sub = 1 "fsub",
        /// `d = n * m`
        Mul = 2 "fmul",
        /// `d = d + n * m`, rounded once.
        Madd = 3 "fmadd",
        /// `d = d - n * m`, rounded once.
        Msub = 4 "fmsub",
    }
}

coded! {
    /// A one-operand operation of the second unit, defined in float mode only.
    UnaryOp {
        /// Signed integer to float.
        Float = 5 "float",
        /// Float to signed integer, in the current rounding mode.
        Fix = 6 "fix",
        /// Absolute value.
        Abs = 7 "fabs",
    }
}

coded! {
    /// An instruction without operands. These have a 16-bit form only.
    Control {
        /// Raise this core's barrier flag.
        Wand = 0x0182 "wand",
        /// Enable interrupts.
        Gie = 0x0192 "gie",
        /// Disable interrupts.
        Gid = 0x0392 "gid",
        /// Do nothing.
        Nop = 0x01A2 "nop",
        /// Sleep until an interrupt.
        Idle = 0x01B2 "idle",
        /// Halt this core.
        Bkpt = 0x01C2 "bkpt",
        /// Halt every core.
        Mbkpt = 0x03C2 "mbkpt",
        /// Return from an interrupt.
        Rti = 0x01D2 "rti",
        /// Raise the start interrupt on every core. It is no fence.
        Sync = 0x01F2 "sync",
    }
}

/// What a load or store adds to its base register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Offset {
    /// A constant from -2047 to 2047, counted in *items* of the access's size.
    Items(i16),
    /// Plus a register, in bytes.
    Plus(Reg),
    /// Minus a register, in bytes.
    Minus(Reg),
}

/// The address of a load or store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    /// The base register.
    pub base: Reg,
    /// What is added to it.
    pub offset: Offset,
    /// Access the base itself, and then add the offset to the base register.
    pub post_modify: bool,
}

impl Address {
    /// The address `items` items away from `base`.
    pub const fn displaced(base: Reg, items: i16) -> Address {
        Address { base, offset: Offset::Items(items), post_modify: false }
    }

    /// The registers that make up the address.
    pub fn reads(self) -> RegSet {
        match self.offset {
            Offset::Items(_) => RegSet::of(&[self.base]),
            Offset::Plus(m) | Offset::Minus(m) => RegSet::of(&[self.base, m]),
        }
    }

    fn writes(self) -> RegSet {
        if self.post_modify { RegSet::of(&[self.base]) } else { RegSet::default() }
    }
}

/// An instruction. `d` is the destination, or a store's data; `n` and `m` are sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each variant's text names its fields")]
pub enum Instruction {
    /// `d = n op m`
    Alu { op: AluOp, d: Reg, n: Reg, m: Reg },
    /// `d = n + imm`, with `imm` from -1024 to 1023.
    AddImm { d: Reg, n: Reg, imm: i16 },
    /// `d = n - imm`, with `imm` from -1024 to 1023.
    SubImm { d: Reg, n: Reg, imm: i16 },
    /// `d = n` shifted by `amount`, from 0 to 31.
    Shift { op: ShiftOp, d: Reg, n: Reg, amount: u8 },
    /// `d = n` with its bits reversed.
    Bitr { d: Reg, n: Reg },
    /// `d = imm`, zero-extended.
    MovImm { d: Reg, imm: u16 },
    /// Replaces the top half of `d` with `imm`.
    Movt { d: Reg, imm: u16 },
    /// `d = n` if `cond` holds.
    Mov { cond: Cond, d: Reg, n: Reg },
    /// `special = source`
    Movts { special: Special, source: Reg },
    /// `d = special`
    Movfs { d: Reg, special: Special },
    /// Loads `size` bytes at `address` into `d`, zero-extended.
    Load { size: Size, d: Reg, address: Address },
    /// Stores `size` bytes of `d` at `address`.
    Store { size: Size, d: Reg, address: Address },
    /// Stores `d` at `n + m` (`n - m` if `subtract`) if that word is zero; `d` gets the old word.
    Testset { d: Reg, n: Reg, m: Reg, subtract: bool },
    /// `d = n op m` in the second unit.
    Fpu { op: FpuOp, d: Reg, n: Reg, m: Reg },
    /// `d = op n` in the second unit.
    Unary { op: UnaryOp, d: Reg, n: Reg },
    /// If `cond` holds, goes `offset` bytes from this instruction's own address.
    Branch { cond: Cond, offset: i32 },
    /// BL: calls the code `offset` bytes from this instruction's own address.
    Call { offset: i32 },
    /// Jumps to the address in `n`.
    Jr { n: Reg },
    /// Calls the address in `n`.
    Jalr { n: Reg },
    /// An instruction without operands.
    Control(Control),
    /// Raises a software exception, with a number below 64.
    Swi(u8),
    /// Halts the core for the host, with a number below 64.
    Trap(u8),
}

impl Instruction {
    /// Returns to the caller.
    pub const RTS: Instruction = Instruction::Jr { n: Reg::LR };
    /// Does nothing.
    pub const NOP: Instruction = Instruction::Control(Control::Nop);

    /// The general registers whose values matter, a destination that may be kept included.
    pub fn reads(self) -> RegSet {
        use Instruction::*;
        match self {
            Fpu { op: FpuOp::Madd | FpuOp::Msub, d, n, m } | Testset { d, n, m, .. } => {
                RegSet::of(&[d, n, m])
            }
            Alu { n, m, .. } | Fpu { n, m, .. } => RegSet::of(&[n, m]),
            AddImm { n, .. }
            | SubImm { n, .. }
            | Shift { n, .. }
            | Bitr { n, .. }
            | Mov { cond: Cond::Always, n, .. }
            | Movt { d: n, .. }
            | Movts { source: n, .. }
            | Unary { n, .. }
            | Jr { n }
            | Jalr { n } => RegSet::of(&[n]),
            Mov { d, n, .. } => RegSet::of(&[d, n]),
            Load { address, .. } => address.reads(),
            Store { size, d, address } => address.reads() | data_registers(size, d),
            MovImm { .. } | Movfs { .. } | Branch { .. } | Call { .. } => RegSet::default(),
            Control(_) | Swi(_) | Trap(_) => RegSet::default(),
        }
    }

    /// The general registers that may change.
    pub fn writes(self) -> RegSet {
        use Instruction::*;
        match self {
            Alu { d, .. }
            | AddImm { d, .. }
            | SubImm { d, .. }
            | Shift { d, .. }
            | Bitr { d, .. }
            | MovImm { d, .. }
            | Movt { d, .. }
            | Mov { d, .. }
            | Movfs { d, .. }
            | Testset { d, .. }
            | Fpu { d, .. }
            | Unary { d, .. } => RegSet::of(&[d]),
            Load { size, d, address } => address.writes() | data_registers(size, d),
            Store { address, .. } => address.writes(),
            Call { .. } | Jalr { .. } => RegSet::of(&[Reg::LR]),
            Movts { .. } | Branch { .. } | Jr { .. } => RegSet::default(),
            Control(_) | Swi(_) | Trap(_) => RegSet::default(),
        }
    }

    /// Whether the instruction sets the integer unit's flags.
    pub const fn sets_alu_flags(self) -> bool {
        use Instruction::*;
        matches!(self, Alu { .. } | AddImm { .. } | SubImm { .. } | Shift { .. } | Bitr { .. })
    }

    /// The condition of a branch or a move.
    pub const fn condition(self) -> Option<Cond> {
        match self {
            Instruction::Branch { cond, .. } | Instruction::Mov { cond, .. } => Some(cond),
            _ => None,
        }
    }
}

fn data_registers(size: Size, d: Reg) -> RegSet {
    if size == Size::Double { RegSet::of(&[d, d.upper()]) } else { RegSet::of(&[d]) }
}
