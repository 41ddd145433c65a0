//! The per-function representation that every stage works on.
//!
//! A function passes through the four stages of [`Form`], whose rules the verifier holds it to.

mod function;
pub mod graph;
mod module;
mod op;
mod operand;
mod routine;
pub mod ssa;
pub mod text;

pub use function::{Block, BlockId, Builder, Form, Frame, Function, Inst, Phi};
pub use module::{Module, Roots, StackGuard};
pub use op::{Access, Call, Mode, Op, holds, negated, swapped};
pub use operand::{Area, Operand, Target, Value};
pub use routine::{Rounding, Routine};
