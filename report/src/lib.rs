//! Shows where a command's time went: a self-contained page, a trace for Perfetto, and plots.
//!
//! The page has no script. Everything in it is summed or binned, so its size does not grow with
//! the length of a run.

mod boards;
mod code;
mod dram_code;
mod lanes;
mod memory;
mod mesh;
mod page;
mod paths;
mod perfetto;
mod plot;
mod recording;
mod runs;
mod scale;
mod steps;
mod table;
mod text;
mod verdict;

use std::fmt::{self, Display};

pub use boards::{Activity, Span, Timeline};
pub use paths::command_line;
pub use plot::{Axis, Plot, Series};
pub use recording::{Call, Cut, LinkCosts, Recording, Step};
use runs::Runs;
pub use text::grouped;

/// What a command measured. Whatever is missing is left off the page.
#[derive(Default)]
pub struct Report<'a> {
    /// What the command did.
    pub title: &'a str,
    /// The name of the machine's profile.
    pub machine: String,
    /// What the runs were given, in a few words each.
    pub inputs: Vec<String>,
    /// Whether the figures come from the simulator.
    pub simulated: bool,
    /// The chip's clock.
    pub clock_hz: f64,
    /// How many cores ran.
    pub cores: usize,
    /// The width of the whole mesh, however many of its cores ran.
    pub mesh_columns: usize,
    /// The machine's speeds, to judge how busy the link to DRAM was.
    pub link: Option<LinkCosts>,
    /// How long the runs took.
    pub cycles: Option<u64>,
    /// How long the jobs took, with loading the cores, filling DRAM and reading back.
    pub job_seconds: Option<f64>,
    /// How many instructions all cores ran.
    pub instructions: Option<u64>,
    /// What the cost model expected.
    pub predicted_cycles: Option<u64>,
    /// What to do about code in DRAM, if it took much of the runs.
    pub dram_advice: Option<String>,
    /// The command's runs, in order.
    pub profiles: Vec<&'a dyn Recording>,
    /// Plots to show above the runs.
    pub plots: &'a [Plot],
    /// What each board of a cluster did.
    pub boards: &'a [Timeline],
}

impl Report<'_> {
    /// The page.
    pub fn html(&self) -> impl Display {
        fmt::from_fn(|f| page::write(f, self, &Runs::new(&self.profiles)))
    }

    /// Every call, step and transfer, in the Trace Event format; for a cluster, each board's spans.
    pub fn timeline(&self) -> impl Display {
        fmt::from_fn(|f| match self.boards {
            [] => perfetto::write(f, self, &Runs::new(&self.profiles)),
            _ => writeln!(f, "{}", boards::trace(self)),
        })
    }
}
