//! Runs programs, and compares what they do.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::simulate;

/// What a program shows of itself.
#[derive(Clone, PartialEq, Eq)]
pub struct Outcome {
    /// Its standard output.
    pub output: Vec<u8>,
    /// Its exit status.
    pub status: u8,
}

impl Outcome {
    /// Fails unless this is the `expected` outcome.
    pub fn check(&self, expected: &Self) -> Result<()> {
        let same = self.output.iter().zip(&expected.output).take_while(|(a, b)| a == b).count();
        let describe = |outcome: &Self| {
            let shown: Vec<u8> =
                outcome.output.iter().skip(same.saturating_sub(20)).take(60).copied().collect();
            format!("status {} and \"{}\"", outcome.status, shown.escape_ascii())
        };
        ensure!(self == expected, "gave {}, not {}", describe(self), describe(expected));
        Ok(())
    }
}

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

/// Fails unless a RISC-V program does the same in the simulator, optimised and not, as under QEMU.
pub fn agree(program: &Path) -> Result<Outcome> {
    let expected = emulate(program)?;
    for optimise in [false, true] {
        let check = || simulate(&translate(program, optimise)?)?.outcome.check(&expected);
        check().with_context(|| format!("{} with optimise = {optimise}", program.display()))?;
    }
    Ok(expected)
}

/// Makes an image of a RISC-V program.
pub fn translate(program: &Path, optimise: bool) -> Result<Vec<u8>> {
    let bytes = fs::read(program).with_context(|| program.display().to_string())?;
    Ok(hyperstep_linker::link(
        &bytes,
        &hyperstep_linker::Options::default().optimise(optimise).verify(true),
    )?)
}

/// Whether a translation failed for want of memory.
pub fn does_not_fit(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(hyperstep_linker::Error::DoesNotFit(_)))
}
