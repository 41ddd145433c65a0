//! Runs programs, and compares what they do.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use hyperstep_linker::Options;

use crate::outcome::Outcome;
use crate::simulate::simulate;

/// Runs a RISC-V program under QEMU, for at most a second of processor time.
pub fn emulate(program: &Path) -> Result<Outcome> {
    let mut qemu = Command::new("prlimit");
    qemu.args(["--cpu=1", "--core=0", "qemu-riscv32"]).arg(program).stdin(Stdio::null());
    let result = qemu.output().context("cannot start prlimit")?;
    let complaint = String::from_utf8_lossy(&result.stderr);
    ensure!(!complaint.starts_with("prlimit"), "{complaint}");
    let status =
        result.status.code().with_context(|| format!("QEMU ended with {}", result.status))?;
    Ok(Outcome { output: result.stdout, status: status as u8 })
}

/// How hard the translator tries.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Level {
    /// Without the optimiser.
    Plain,
    /// As by default.
    Optimised,
    /// With tuning, which takes no access for volatile here, so that it acts on C too.
    Tuned,
}

impl Level {
    /// All levels.
    pub const ALL: [Self; 3] = [Self::Plain, Self::Optimised, Self::Tuned];

    /// The translator's options, with its checks of itself on.
    pub fn options(self) -> Options {
        let is_tuned = self == Self::Tuned;
        Options::default()
            .optimise(self != Self::Plain)
            .tune(is_tuned)
            .no_volatile(is_tuned)
            .verify(true)
    }
}

/// Fails unless a RISC-V program does the same in the simulator, at every level, as under QEMU.
pub fn agree(program: &Path) -> Result<Outcome> {
    let expected = emulate(program)?;
    for level in Level::ALL {
        let check = || simulate(&translate(program, &level.options())?)?.outcome.check(&expected);
        check().with_context(|| format!("{}, {level:?}", program.display()))?;
    }
    Ok(expected)
}

/// Makes an image of a RISC-V program.
pub fn translate(program: &Path, options: &Options) -> Result<Vec<u8>> {
    let bytes = fs::read(program).with_context(|| program.display().to_string())?;
    Ok(hyperstep_linker::link(&bytes, options)?)
}

/// Whether a translation failed for want of memory.
pub fn does_not_fit(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(hyperstep_linker::Error::DoesNotFit(_)))
}
