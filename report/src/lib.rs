//! Shows where a command's time went: a self-contained page, a trace for Perfetto, and plots.
//!
//! The page has no script. Everything in it is summed or binned, so its size does not grow with
//! the length of a run.

mod code;
mod dram_code;
mod lanes;
mod memory;
mod mesh;
mod page;
mod perfetto;
mod plot;
mod runs;
mod scale;
mod steps;
mod table;
mod text;
mod verdict;

use std::fmt::{self, Display};

use hyperstep_host::DramCode;
use hyperstep_host::cost::Accelerator;
use hyperstep_host::profile::Profile;

pub use plot::{Axis, Plot, Series};
use runs::Runs;

/// What a command measured. Whatever is missing is left off the page.
#[derive(Default)]
pub struct Report<'a> {
    /// What the command did.
    pub title: &'a str,
    /// Whether the figures come from the simulator.
    pub simulated: bool,
    /// The chip's clock.
    pub clock_hz: f64,
    /// How many cores ran.
    pub cores: usize,
    /// The width of the whole mesh, however many of its cores ran.
    pub mesh_columns: usize,
    /// The machine's speeds, to judge how busy the link to DRAM was.
    pub accelerator: Option<&'a Accelerator>,
    /// How long the runs took.
    pub cycles: Option<u64>,
    /// How long the jobs took, with loading the cores, filling DRAM and reading back.
    pub job_seconds: Option<f64>,
    /// How many instructions all cores ran.
    pub instructions: Option<u64>,
    /// What the cost model expected.
    pub predicted_cycles: Option<u64>,
    /// How much of the runs went on code in DRAM.
    pub dram_code: Option<&'a DramCode>,
    /// The command's runs, in order.
    pub profiles: &'a [&'a Profile],
    /// Plots to show above the runs.
    pub plots: &'a [Plot],
}

impl Report<'_> {
    /// The page.
    pub fn html(&self) -> impl Display {
        fmt::from_fn(|f| page::write(f, self, &Runs::new(self.profiles)))
    }

    /// Every call, step and transfer, in the Trace Event format.
    pub fn timeline(&self) -> impl Display {
        fmt::from_fn(|f| perfetto::write(f, self, &Runs::new(self.profiles)))
    }
}
