//! Two-level Cannon: its blocks and its cost.

use hyperstep_host::cost::{Accelerator, Hyperstep, Prediction, Program, Superstep, Work};

use super::tiling::{Grid, Piece, Tiling};
use super::{Algorithm, Shape};
use crate::memory::whole_doubles;
use crate::rates::Rates;

pub(super) static KERNEL: &[u8] = hyperstep_host::include_image!("cannon");

/// A shift passes a block on in chunks of this many words, with two synchronisations for each.
/// Room for a whole block would save those, but smaller blocks would cost far more on the link.
const CHUNK: usize = 128;

/// Blocks of `side` × `side` on a square grid.
pub(super) fn tiling(shape: Shape, grid: Grid, side: usize) -> Tiling {
    let token = whole_doubles(side * side);
    Tiling {
        algorithm: Algorithm::Cannon,
        shape,
        grid,
        block: Shape::square(side),
        step_depth: grid.rows * side,
        a_token: token,
        b_token: token,
        inbox: 0,
    }
}

/// What a core streams of A and of B. The host makes the initial skew.
pub(super) fn pieces(tiling: &Tiling, row: usize, column: usize) -> [Piece; 2] {
    let depth = (row + column) % tiling.grid.rows * tiling.block.depth;
    [Piece { depth, word: 0 }, Piece { depth, word: 0 }]
}

pub(super) fn predict(machine: &Accelerator, tiling: &Tiling) -> Prediction {
    let rates = Rates::get();
    let side = tiling.grid.rows as f64;
    let (words, chunks) = (tiling.a_token as f64, tiling.a_token.div_ceil(CHUNK) as f64);
    let shifts = 2.0 * (side - 1.0);
    let shift = Work::overhead(rates.shift.cycles(chunks) + words * rates.shifted_word);
    let inner = Hyperstep::new(tiling.local_product() * side)
        .work(shift * shifts)
        .supersteps(shifts * chunks, Superstep::default().words(words / chunks))
        .supersteps(shifts * (chunks + 1.0), Superstep::default());

    let mut prediction = machine.predict(&tiling.program(inner));
    prediction.published_cycles =
        machine.published_cost(&published(tiling)) / machine.flops_per_cycle;
    prediction
}

/// The algorithm as the paper counts it: M³ · max(N(2k³ + 2k²g + l), 2k²e).
fn published(tiling: &Tiling) -> Program {
    let area = tiling.block.rows.pow(2) as f64;
    let superstep = Superstep::new(Work::flops(tiling.block.flops())).words(2.0 * area);
    let hyperstep =
        Hyperstep::new(Work::NONE).supersteps(tiling.grid.rows as f64, superstep).reads(2.0, area);
    Program::new().hypersteps(tiling.outer().flops() / 2.0, hyperstep)
}
