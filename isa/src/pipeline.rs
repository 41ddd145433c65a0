//! How long instructions take: the table that the scheduler plans by and the simulator obeys.
//!
//! Issue is in order and fully interlocked, so these figures affect speed and never results.

use crate::{Instruction, Reg, Size};

/// Extra cycles of a taken branch, a call or a return.
pub const TAKEN_BRANCH: u32 = 3;
/// Extra cycles when a branch goes to a 32-bit instruction that crosses a fetch line.
pub const SPLIT_TARGET: u32 = 1;
/// Extra cycles of a byte or halfword load, whether or not its result is used.
pub const NARROW_LOAD: u32 = 2;
/// Bytes that one instruction fetch brings.
pub const FETCH_LINE: u32 = 8;
/// The fewest instructions that a hardware loop may have.
pub const MIN_LOOP_INSTRUCTIONS: u32 = 8;

/// The part of the core that carries out an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unit {
    /// Integer arithmetic and moves.
    Alu,
    /// Loads and stores.
    Memory,
    /// The second unit: floats, and integer products.
    Fpu,
    /// Branches, special registers and the like, which always issue alone.
    Control,
}

/// The second unit's rounding mode, which also sets its latency.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rounding {
    /// To nearest, ties to even.
    Nearest,
    /// Toward zero, one cycle sooner.
    Truncate,
}

/// Where a value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Producer {
    /// An integer operation, a move or a post-modified base.
    Alu,
    /// A load from local memory.
    Load,
    /// The second unit, its flags included.
    Fpu,
}

/// What a value is needed for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Consumer {
    /// An integer operand, an address, a condition or a jump's target. Overwriting a register
    /// waits as long.
    Alu,
    /// The data of a store.
    StoreData,
    /// An operand of the second unit, the accumulator included.
    Fpu,
}

/// The least number of cycles from a producer's issue to its consumer's; 1 is back to back.
#[inline]
pub const fn distance(producer: Producer, consumer: Consumer, rounding: Rounding) -> u32 {
    let fpu = match rounding {
        Rounding::Nearest => 5,
        Rounding::Truncate => 4,
    };
    match (producer, consumer) {
        (Producer::Alu, Consumer::Alu | Consumer::StoreData) => 1,
        (Producer::Alu, Consumer::Fpu) => 2,
        (Producer::Load, Consumer::Alu | Consumer::StoreData) => 2,
        (Producer::Load, Consumer::Fpu) => 3,
        (Producer::Fpu, Consumer::StoreData) => fpu - 1,
        (Producer::Fpu, Consumer::Alu | Consumer::Fpu) => fpu,
    }
}

/// Whether two adjacent instructions may issue in one cycle.
pub fn can_pair(first: Instruction, second: Instruction) -> bool {
    let units_differ = matches!(
        (first.unit(), second.unit()),
        (Unit::Fpu, Unit::Alu | Unit::Memory) | (Unit::Alu | Unit::Memory, Unit::Fpu)
    );
    let needs_flags = second.condition().is_some_and(|cond| cond.tests_fpu());
    units_differ && !needs_flags && !first.writes().intersects(second.reads() | second.writes())
}

impl Instruction {
    /// The unit that carries out the instruction.
    pub const fn unit(self) -> Unit {
        use Instruction::*;
        match self {
            Alu { .. } | AddImm { .. } | SubImm { .. } | Shift { .. } | Bitr { .. } => Unit::Alu,
            MovImm { .. } | Movt { .. } | Mov { .. } => Unit::Alu,
            Load { .. } | Store { .. } | Testset { .. } => Unit::Memory,
            Fpu { .. } | Unary { .. } => Unit::Fpu,
            Movts { .. } | Movfs { .. } | Control(_) | Swi(_) | Trap(_) => Unit::Control,
            Branch { .. } | Call { .. } | Jr { .. } | Jalr { .. } => Unit::Control,
        }
    }

    /// How the instruction produces `reg`, if it writes it.
    pub fn produces(self, reg: Reg) -> Option<Producer> {
        self.writes().contains(reg).then_some(match self {
            Instruction::Load { address, .. } if address.post_modify && address.base == reg => {
                Producer::Alu
            }
            Instruction::Load { .. } | Instruction::Testset { .. } => Producer::Load,
            Instruction::Fpu { .. } | Instruction::Unary { .. } => Producer::Fpu,
            _ => Producer::Alu,
        })
    }

    /// How the instruction consumes `reg`, if it reads it.
    pub fn consumes(self, reg: Reg) -> Option<Consumer> {
        self.reads().contains(reg).then_some(match self {
            Instruction::Store { address, .. } if !address.reads().contains(reg) => {
                Consumer::StoreData
            }
            Instruction::Fpu { .. } | Instruction::Unary { .. } => Consumer::Fpu,
            _ => Consumer::Alu,
        })
    }

    /// Cycles for which the instruction holds up the next one, branches apart.
    pub const fn extra_cycles(self) -> u32 {
        match self {
            Instruction::Load { size: Size::Byte | Size::Half, .. } => NARROW_LOAD,
            _ => 0,
        }
    }
}
