//! Kernels that do one thing each, run plainly and under chaos: the collectives, each typed
//! failure, profiles, and the faults that users of this chip have met.

mod collectives;
mod failures;
mod pitfalls;
mod profile;

use hyperstep_host::{Chip, Config, DeviceKind};
use hyperstep_image::Location;

/// The simulator, with a limit that turns a hang into an error.
fn simulator(cores: usize) -> Config {
    Config::default().device(DeviceKind::Simulator).cores(cores).max_cycles(2_000_000_000)
}

/// A plain chip, and then one under chaos for each of `seeds` seeds.
fn chips(config: Config, seeds: u64) -> impl Iterator<Item = Chip> {
    std::iter::once(Chip::open(&config).unwrap()).chain(config.under_chaos(1..=seeds))
}

/// A kernel's source, in which a comment at the end of a line gives that line a name.
struct Source {
    file: &'static str,
    text: &'static str,
}

impl Source {
    fn is_at(&self, location: &Option<Location>, name: &str) -> bool {
        let comment = format!("// {name}");
        let index = self.text.lines().position(|line| line.ends_with(&comment));
        let line = index.unwrap_or_else(|| panic!("no line ends with {comment}")) as u32 + 1;
        location.as_ref().is_some_and(|at| at.file.ends_with(self.file) && at.line == line)
    }
}
