//! An instruction of a loop, with the memory that it touches.

use crate::analysis::memory::Place;
use crate::ir::Inst;

/// An access's region. Where the step is not constant, also which of the unrolled passes it is from.
pub type Stream = (usize, i32);

#[derive(Clone)]
pub struct Item {
    /// An access to a regular region has no address yet. A branch has the state as further operands.
    pub inst: Inst,
    pub place: Option<Place<Stream>>,
}
