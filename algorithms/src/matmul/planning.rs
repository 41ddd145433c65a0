//! Choosing the algorithm, the blocks and the host's share by their predicted cost.

use hyperstep_host::cost::{Accelerator, Prediction};

use super::arguments::STREAMS_PER_CORE;
use super::tiling::{BUFFERS, Grid, Tiling};
use super::{Algorithm, HostShare, Options, Shape, cannon, panel};
use crate::memory::free_words;
use crate::{Error, Result};

/// How a product will run, and what it will cost.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The rows of C, from the bottom, that the host's own cores compute.
    pub host_rows: usize,
    /// The chip's part, unless the host takes every row.
    pub chip: Option<ChipPlan>,
}

/// How the chip will compute its rows of a product.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ChipPlan {
    /// The algorithm.
    pub algorithm: Algorithm,
    /// The product that a core computes at a time; it holds `rows` × `columns` of C.
    pub block: Shape,
    /// The cost.
    pub prediction: Prediction,
    pub(super) tiling: Tiling,
}

/// Plans a product of the given shape, without running anything.
///
/// ```
/// use hyperstep_algorithms::matmul::{self, Algorithm, Options, Shape};
/// use hyperstep_host::cost::Accelerator;
///
/// let machine = Accelerator::of(&hyperstep_host::Chip::new()?);
/// let plan = matmul::plan(&machine, Shape::square(4096), &Options::default())?;
/// assert_eq!(plan.chip.unwrap().algorithm, Algorithm::Panel);
/// # Ok::<(), hyperstep_algorithms::Error>(())
/// ```
pub fn plan(machine: &Accelerator, shape: Shape, options: &Options) -> Result<Plan> {
    if shape.rows == 0 || shape.depth == 0 || shape.columns == 0 {
        return Err(Error::Shape(format!(
            "a product of {shape} is empty; each size must be 1 or more"
        )));
    }
    let planner = Planner::new(machine, options)?;
    let on_chip = |rows| planner.best(Shape { rows, ..shape });
    let host_rows = match options.host_share {
        HostShare::None => 0,
        HostShare::Fraction(fraction) if (0.0..=1.0).contains(&fraction) => {
            ((fraction * shape.rows as f64).round() as usize).min(shape.rows)
        }
        HostShare::Fraction(fraction) => {
            let message = format!("the host's share is {fraction}, but must lie between 0 and 1");
            return Err(Error::Setting(message));
        }
        HostShare::Balanced { flops_per_second } if flops_per_second > 0.0 => {
            let row_seconds = Shape { rows: 1, ..shape }.flops() / flops_per_second;
            balance(shape.rows, row_seconds, |rows| on_chip(rows).prediction.seconds)
        }
        HostShare::Balanced { flops_per_second } => {
            let message =
                format!("the host's rate is {flops_per_second} FLOP/s, but must be positive");
            return Err(Error::Setting(message));
        }
    };
    let chip = (host_rows < shape.rows).then(|| on_chip(shape.rows - host_rows));
    Ok(Plan { host_rows, chip })
}

/// The host's share of `rows` with which the later of host and chip finishes first.
fn balance(rows: usize, host_row_seconds: f64, chip_seconds: impl Fn(usize) -> f64) -> usize {
    let host = |share: usize| share as f64 * host_row_seconds;
    let chip = |share: usize| if share == rows { 0.0 } else { chip_seconds(rows - share) };
    // With `too_few` rows the host finishes first; with `enough` the chip does.
    let (mut too_few, mut enough) = (0, rows);
    while enough - too_few > 1 {
        let middle = too_few.midpoint(enough);
        if host(middle) < chip(middle) { too_few = middle } else { enough = middle }
    }
    if chip(too_few) <= host(enough) { too_few } else { enough }
}

/// An algorithm that can run with the caller's options.
#[derive(Clone, Copy)]
struct Candidate {
    algorithm: Algorithm,
    free_words: usize,
    /// The side of the largest square block that fits.
    largest: usize,
}

struct Planner<'a> {
    machine: &'a Accelerator,
    grid: Grid,
    block: Option<usize>,
    /// At least one, each with a block that fits.
    candidates: Vec<Candidate>,
}

impl<'a> Planner<'a> {
    fn new(machine: &'a Accelerator, options: &Options) -> Result<Self> {
        let grid = Grid::of(machine.cores);
        let square = grid.rows == grid.columns;
        let algorithms = match options.algorithm {
            Some(Algorithm::Cannon) if !square => {
                return Err(Error::Setting(format!(
                    "Cannon's algorithm needs a square grid, which {} cores do not make; take {} \
                     cores or the panel product",
                    machine.cores,
                    machine.cores.isqrt().pow(2)
                )));
            }
            Some(algorithm) => vec![algorithm],
            None if square => vec![Algorithm::Cannon, Algorithm::Panel],
            None => vec![Algorithm::Panel],
        };
        let mut planner = Self { machine, grid, block: options.block, candidates: Vec::new() };
        for algorithm in algorithms {
            let free_words = free_words(machine, algorithm.kernel(), STREAMS_PER_CORE, BUFFERS)?;
            let fits = |&side: &usize| {
                let tilings = planner.square_tilings(algorithm, Shape::square(1), side);
                tilings.iter().any(|tiling| tiling.local_words() <= free_words)
            };
            let largest = (1..).take_while(fits).count();
            planner.candidates.push(Candidate { algorithm, free_words, largest });
        }
        let side = options.block.unwrap_or(1);
        let limits: Vec<String> = (planner.candidates.iter())
            .map(|candidate| format!("1 to {} for {}", candidate.largest, candidate.algorithm))
            .collect();
        planner.candidates.retain(|candidate| (1..=candidate.largest).contains(&side));
        if planner.candidates.is_empty() {
            return Err(Error::Setting(format!(
                "a block of {side}×{side} does not work in a core's memory; take {}",
                limits.join(", or ")
            )));
        }
        Ok(planner)
    }

    fn square_tilings(&self, algorithm: Algorithm, shape: Shape, side: usize) -> Vec<Tiling> {
        match algorithm {
            Algorithm::Cannon => vec![cannon::tiling(shape, self.grid, side)],
            Algorithm::Panel => panel::tilings(shape, self.grid, side, side).collect(),
        }
    }

    fn tilings(&self, candidate: Candidate, shape: Shape) -> Vec<Tiling> {
        let Self { grid, block, .. } = *self;
        let sides = block.map_or(1..=candidate.largest, |side| side..=side);
        let mut tilings: Vec<Tiling> =
            sides.flat_map(|side| self.square_tilings(candidate.algorithm, shape, side)).collect();
        if candidate.algorithm == Algorithm::Panel && block.is_none() {
            let widths = panel::sides(shape.columns, grid.columns);
            for rows in panel::sides(shape.rows, grid.rows) {
                let widths = widths.iter().filter(|&columns| rows * columns < candidate.free_words);
                tilings
                    .extend(widths.flat_map(|&columns| panel::tilings(shape, grid, rows, columns)));
            }
        }
        tilings.retain(|tiling| tiling.local_words() <= candidate.free_words);
        tilings
    }

    fn best(&self, shape: Shape) -> ChipPlan {
        let plan = |tiling: Tiling| {
            let prediction = match tiling.algorithm {
                Algorithm::Cannon => cannon::predict(self.machine, &tiling),
                Algorithm::Panel => panel::predict(self.machine, &tiling),
            };
            ChipPlan { algorithm: tiling.algorithm, block: tiling.block, prediction, tiling }
        };
        (self.candidates.iter())
            .flat_map(|&candidate| self.tilings(candidate, shape))
            .map(plan)
            .min_by(|a, b| a.prediction.cycles.total_cmp(&b.prediction.cycles))
            .expect("`new` keeps only algorithms with a block that fits")
    }
}

impl Algorithm {
    pub(super) fn kernel(self) -> &'static [u8] {
        match self {
            Self::Cannon => cannon::KERNEL,
            Self::Panel => panel::KERNEL,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn host_and_chip_finish_together() {
        assert_eq!(balance(100, 3.0, |rows| rows as f64), 25);
        assert_eq!(balance(100, 1e9, |rows| rows as f64), 0);
        assert_eq!(balance(100, 1.0, |rows| 1e9 + rows as f64), 100);
        assert_eq!(balance(1, 2.0, |_| 1.0), 0);
    }
}
