//! The sums over a command's runs, for its summary and for its report.

use std::borrow::Borrow;

use crate::chip::Chip;
use crate::dram_code::DramCode;
use crate::outcome::Outcome;

/// The fields of some [`Outcome`]s, taken together.
#[doc(hidden)]
#[derive(Debug)]
#[non_exhaustive]
pub struct Totals {
    /// The most that any run had.
    pub cores: usize,
    pub cycles: u64,
    pub job_seconds: f64,
    pub instructions: Option<u64>,
    pub spilled_bytes: u64,
    pub dram_code: DramCode,
}

impl Totals {
    pub fn of(chip: &Chip, runs: &[impl Borrow<Outcome>]) -> Self {
        let runs = || runs.iter().map(Borrow::<Outcome>::borrow);
        Self {
            cores: runs().map(|run| run.cores).max().unwrap_or(chip.cores()),
            cycles: runs().map(|run| run.cycles).sum(),
            // An empty `sum` would be -0.
            job_seconds: runs().fold(0.0, |sum, run| sum + run.job_seconds()),
            instructions: runs().map(|run| run.instructions).sum(),
            spilled_bytes: runs().map(|run| run.spilled_bytes).sum(),
            dram_code: DramCode::of_all(runs().map(|run| &run.dram_code)),
        }
    }
}
