//! What instructions compute with.

use super::routine::Routine;

/// A variable, a value or a register, according to the function's form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value(pub u32);

impl Value {
    /// Numbers below this are variables before SSA form, and machine registers after it.
    pub const FIRST_FREE: u32 = 128;

    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn is_fixed(self) -> bool {
        self.0 < Self::FIRST_FREE
    }
}

/// Something whose address only layout decides. Code is named by its RV32 address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Target {
    /// An atom, by its index.
    Data(u32),
    Function(u32),
    /// A place in a function whose address the program takes.
    Label(u32),
    /// The end of a function's main part.
    End(u32),
    /// The part of a function that only runs on the way to a failure.
    Cold(u32),
    /// A numbered place in a function.
    Block(u32, u32),
    Routine(Routine),
    /// The wrapper of an interrupt's handler.
    Handler(u8),
    /// Gives an address to each label that no jump leads to.
    Strays,
    Vectors,
    Start,
    /// The shared second half of a jump from local memory to the start of DRAM.
    Gateway,
    HeapStart,
    StackTop,
    StackReserve,
    StackMargin,
    /// The stack that a checked function needs.
    StackNeed(u32),
}

/// A part of the stack frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Area {
    /// The RV32 function's own frame, counted from `sp` at entry.
    Source,
    /// Copies of arguments for a callee.
    Outgoing,
    /// Values that found no register.
    Spill,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operand {
    Value(Value),
    Const(i32),
    Address(Target, i32),
    Stack(Area, i32),
    Undefined,
}

impl Operand {
    pub fn value(self) -> Option<Value> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }

    pub fn constant(self) -> Option<i32> {
        if let Self::Const(constant) = self { Some(constant) } else { None }
    }

    /// This operand without its constant part, and that part.
    pub fn split(self) -> (Self, i32) {
        match self {
            Self::Const(n) => (Self::Const(0), n),
            Self::Address(target, n) => (Self::Address(target, 0), n),
            Self::Stack(area, n) => (Self::Stack(area, 0), n),
            Self::Value(_) | Self::Undefined => (self, 0),
        }
    }

    /// This operand plus a number, if that needs no instruction.
    pub fn plus(self, amount: i32) -> Option<Self> {
        match self {
            Self::Const(n) => Some(Self::Const(n.wrapping_add(amount))),
            Self::Address(target, n) => Some(Self::Address(target, n.wrapping_add(amount))),
            Self::Stack(area, n) => Some(Self::Stack(area, n.wrapping_add(amount))),
            Self::Value(_) | Self::Undefined => (amount == 0).then_some(self),
        }
    }
}

impl From<Value> for Operand {
    fn from(value: Value) -> Self {
        Self::Value(value)
    }
}
