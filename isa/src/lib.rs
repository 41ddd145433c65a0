//! The Epiphany-III as software sees it: instructions, registers, addresses and pipeline.
//!
//! ```
//! use hyperstep_isa::{Instruction, Reg, Width};
//!
//! let add = Instruction::AddImm { d: Reg::new(0), n: Reg::new(1), imm: -1 };
//! assert_eq!(add.encode(Width::Short), Some(0x0793));
//! assert_eq!(Instruction::decode(0x0793), Some((add, Width::Short)));
//! assert_eq!(add.to_string(), "add r0,r1,#-1");
//! ```

#![cfg_attr(not(test), no_std)]

mod encoding;
mod instruction;
pub mod map;
mod operands;
pub mod pipeline;
mod print;
pub mod registers;

pub use encoding::Width;
pub use instruction::{Address, AluOp, Control, FpuOp, Instruction, Offset, ShiftOp, UnaryOp};
pub use operands::{Cond, Reg, RegSet, Size};
pub use registers::Special;

/// The `e_machine` of an Epiphany ELF file.
pub const ELF_MACHINE: u16 = 0x1223;
