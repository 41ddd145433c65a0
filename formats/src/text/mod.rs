//! What text tables and Matrix Market files share: lines, comments, cells and numbers.

pub mod cell;
pub mod comment;
pub mod lines;
pub mod number;
