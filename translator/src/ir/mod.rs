//! The per-function representation that every stage works on.
//!
//! A function passes through three forms. The lifter writes it over RISC-V's registers, the
//! optimiser sees it in static single assignment form, and lowering leaves one machine instruction
//! for each [`Inst`], over virtual and physical registers.

mod function;
pub mod graph;
mod module;
mod op;
mod operand;
mod routine;
pub mod ssa;

pub use function::{Block, BlockId, Builder, Frame, Function, Inst, Phi};
pub use module::{Module, Roots, StackGuard};
pub use op::{Access, Call, Mode, Op, holds, negated, swapped};
pub use operand::{Area, Operand, Target, Value};
pub use routine::{Rounding, Routine};
