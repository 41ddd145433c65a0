//! Runs one RISC-V program under `qemu-riscv32` and, translated, in the simulator.

pub mod assembly;
mod compare;
mod compile;
pub mod loops;
mod outcome;
mod run;
mod simulate;

use std::path::{Path, PathBuf};

pub use compare::{GccFigures, compare_with_gcc};
pub use compile::{Runtime, benchmarks, compile, compiler, epiphany_tool, succeed};
pub use outcome::Outcome;
pub use run::{Level, agree, does_not_fit, emulate, translate};
pub use simulate::{Run, simulate};

/// A file of this package.
pub fn file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}
