//! What a run leaves to compare.

use anyhow::{Result, ensure};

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
