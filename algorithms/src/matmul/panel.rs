//! The panel product: its blocks and its cost.

use hyperstep_host::cost::{Accelerator, Hyperstep, Prediction, Superstep, Work};

use super::tiling::{Grid, Piece, Tiling};
use super::{Algorithm, Shape};
use crate::memory::whole_doubles;
use crate::rates::{Rates, TILE};

pub(super) static KERNEL: &[u8] = hyperstep_host::include_image!("panel");

/// The depths of panel that the model tries. Deeper ones gain nothing.
const DEPTHS: [usize; 9] = [1, 2, 4, 8, 16, 24, 32, 48, 64];

/// The longest side of a block that the model tries.
const LONGEST_SIDE: usize = 256;

/// The cores of a grid row each stream an equal part of the row's panel of A, and likewise
/// those of a column for B. Each gathers both panels whole in its inbox.
fn tiling(shape: Shape, grid: Grid, block: Shape) -> Tiling {
    let a_token = whole_doubles((block.rows * block.depth).div_ceil(grid.columns));
    let b_token = whole_doubles((block.depth * block.columns).div_ceil(grid.rows));
    Tiling {
        algorithm: Algorithm::Panel,
        shape,
        grid,
        block,
        step_depth: block.depth,
        a_token,
        b_token,
        inbox: a_token * grid.columns + b_token * grid.rows,
    }
}

/// A block of C of `rows` × `columns`, with each depth of panel worth trying.
pub(super) fn tilings(
    shape: Shape,
    grid: Grid,
    rows: usize,
    columns: usize,
) -> impl Iterator<Item = Tiling> {
    let depths = DEPTHS.map(|depth| depth.min(shape.depth));
    depths.into_iter().map(move |depth| tiling(shape, grid, Shape { rows, depth, columns }))
}

/// The sides of a block worth trying, where `cores` share `extent` rows or columns: for each
/// number of outer blocks the side that needs least padding, as it is and in whole tiles.
pub(super) fn sides(extent: usize, cores: usize) -> Vec<usize> {
    let share = extent.div_ceil(cores);
    let tightest = |side: usize| share.div_ceil(share.div_ceil(side));
    let mut sides: Vec<usize> = (TILE..=LONGEST_SIDE)
        .step_by(TILE)
        .flat_map(|side| [tightest(side), tightest(side).next_multiple_of(TILE)])
        .collect();
    sides.sort_unstable();
    sides.dedup();
    sides
}

/// What a core streams of A and of B.
pub(super) fn pieces(tiling: &Tiling, row: usize, column: usize) -> [Piece; 2] {
    [
        Piece { depth: 0, word: column * tiling.a_token },
        Piece { depth: 0, word: row * tiling.b_token },
    ]
}

pub(super) fn predict(machine: &Accelerator, tiling: &Tiling) -> Prediction {
    let puts = (tiling.grid.rows + tiling.grid.columns) as f64;
    let share = Superstep::new(Work::overhead(Rates::get().exchange.cycles(puts)))
        .words(tiling.inbox as f64);
    let multiply = Superstep::new(tiling.local_product());
    let inner = Hyperstep::new(Work::NONE).supersteps(1.0, share).supersteps(1.0, multiply);
    machine.predict(&tiling.program(inner))
}
