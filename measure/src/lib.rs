//! Benchmarks and self-tests for an Epiphany chip, real or simulated.
//!
//! Each module is the host half of the kernel of the same name in `kernels/`. All of them return
//! what they find, and print nothing.
//!
//! ```
//! use hyperstep_host::{Chip, Config};
//!
//! let mut chip = Chip::open(&Config::default().cores(2))?;
//! let sync = hyperstep_measure::machine::Bench::new(&mut chip).sync_cycles()?;
//! assert!(sync < 680.0);
//! # Ok::<(), hyperstep_measure::Error>(())
//! ```

pub mod cannon;
mod error;
mod line;
pub mod machine;
pub mod memory;
pub mod selftest;

pub use error::{Error, Result};
pub use line::Line;
