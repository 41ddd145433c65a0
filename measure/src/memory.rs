//! The speed of shared DRAM, by size of transfer.

#[path = "../kernels/memory/series.rs"]
mod series;

use hyperstep_host::{Chip, Outcome};

use crate::{Line, Result};
pub use series::MOST_DWORDS;
use series::{Method, Series};

static KERNEL: &[u8] = hyperstep_host::include_image!("memory");

/// Each series' name, its method, and whether all cores copy at once.
const SERIES: [(&str, Method, bool); SERIES_COUNT] = [
    ("cpu-write-burst-alone", Method::RisingStores, false),
    ("cpu-write-alone", Method::FallingStores, false),
    ("cpu-read-alone", Method::Loads, false),
    ("dma-write-alone", Method::DmaWrite, false),
    ("dma-read-alone", Method::DmaRead, false),
    ("dma-read-all", Method::DmaRead, true),
    ("cpu-write-all", Method::RisingStores, true),
    ("cpu-read-all", Method::Loads, true),
    ("dma-write-all", Method::DmaWrite, true),
];
/// Shorter copies fit in the mesh's buffers or are mostly overhead, so slopes start here.
pub const FIRST_STEADY_DWORDS: usize = 64;

/// How many ways of copying [`measure`] times.
pub const SERIES_COUNT: usize = 9;

/// The times of one way of copying.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Timings {
    /// The way, such as `dma-read-all`.
    pub name: &'static str,
    /// Whether all cores copied at once, and not in turn.
    pub together: bool,
    /// The lengths of the copies, in words of 8 bytes.
    pub sizes: Vec<usize>,
    /// By core, and then by size.
    pub cycles: Vec<Vec<u32>>,
    /// The kernel's run.
    pub outcome: Outcome,
}

/// Times copies of every multiple of `step` words in each way, and calls `on_series` after each.
pub fn measure(chip: &mut Chip, step: u32, mut on_series: impl FnMut()) -> Result<Vec<Timings>> {
    let mut all = Vec::new();
    for (name, method, together) in SERIES {
        let series = Series { method, together: together.into(), step: step.max(1) };
        let outcome = chip.load(KERNEL)?.argument(&bytemuck::cast::<_, [u32; 3]>(series)).run()?;
        let cycles = outcome.messages.iter().map(|message| message.values());
        let cycles = cycles.collect::<Result<_, _>>()?;
        all.push(Timings { name, together, sizes: series.sizes().collect(), cycles, outcome });
        on_series();
    }
    Ok(all)
}

impl Timings {
    /// Each core's cycles for one more word, by least squares.
    pub fn slopes(&self) -> Vec<f64> {
        let slope = |cycles: &Vec<u32>| {
            let steady = self.sizes.iter().zip(cycles).filter(|(x, _)| **x >= FIRST_STEADY_DWORDS);
            Line::fit(&steady.map(|(&x, &y)| (x as f64, y.into())).collect::<Vec<_>>()).slope
        };
        self.cycles.iter().map(slope).collect()
    }
}
