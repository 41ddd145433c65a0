//! Orders instructions for the pipeline: those of one block, and those of overlapping passes of a loop.

mod list;
pub mod modulo;

pub use list::{around_spills, before_assignment};
