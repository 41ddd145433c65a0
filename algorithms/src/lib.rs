//! Streaming algorithms for the Epiphany chip, each with its cost formula.
//!
//! Every algorithm is a module with a `run` function, which takes an open
//! [`Chip`](hyperstep_host::Chip), and a way to predict its time from sizes alone. They use only
//! the public APIs of `hyperstep-kernel` and `hyperstep-host`, and their data may be larger than
//! the chip's shared memory.

pub mod dot;
mod error;
pub mod matmul;
mod matrix;
mod memory;
mod rates;
mod shape;
pub mod sort;
mod source;
pub mod spmv;
pub mod video;

pub use error::{Error, Result};
pub use matrix::Matrix;
pub use source::Source;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
