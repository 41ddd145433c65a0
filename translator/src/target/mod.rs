//! The machine as translated code uses it.

mod clobbers;
pub mod flags;
pub mod newton;
pub mod registers;
mod support;
pub mod timing;

pub use clobbers::Clobbers;
