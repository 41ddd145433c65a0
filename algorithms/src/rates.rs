//! The measured cycles of the kernels' loops, starts and ends. `just calibrate` writes them to
//! `rates.toml` and `overheads.toml`.

use std::sync::LazyLock;

use hyperstep_host::cost::Overhead;
use serde::Deserialize;

use crate::shape::Shape;

/// The block product works in tiles of this side, this many steps at a time.
pub(crate) const TILE: usize = 4;
const UNROLL: usize = 8;

#[derive(Deserialize)]
pub(crate) struct Rates {
    /// By components.
    pub dot: Line,
    /// Clearing a block, by words.
    pub fill: Line,
    /// A shift, by chunks, beyond its *g·h* and its synchronisations; and each word of it.
    pub shift: Line,
    pub shifted_word: f64,
    /// An exchange, by puts, beyond its *g·h* and its synchronisations.
    pub exchange: Line,
    pub multiply: Multiply,
    /// A new buffer, by words.
    pub allocate: Line,
    pub spmv: Spmv,
    pub sort: Sort,
    /// A filtered row, by pixels.
    pub sobel: Line,
    pub blur: Line,
}

#[derive(Deserialize)]
pub(crate) struct Spmv {
    pub entry: f64,
    /// What an entry costs more if it takes the next value of x.
    pub column: f64,
    /// Clearing a sum.
    pub row: f64,
}

/// All are beyond the runtime's own time.
#[derive(Deserialize)]
pub(crate) struct Sort {
    /// Classifying a key and sending it to its bucket.
    pub route: f64,
    /// A round of routing, by cores; and for each pair of cores, whose counts every core adds up.
    pub round: Line,
    pub round_pair: f64,
    /// Sorting a run, by keys.
    pub radix: Line,
    /// Merging a key, by levels of the tournament.
    pub merge: Line,
    /// The pass that splits keys into parts, by keys.
    pub partition: Line,
}

/// Of each kernel, on a core that has work.
#[derive(Deserialize)]
pub(crate) struct Overheads {
    pub dot: Overhead,
    pub cannon: Overhead,
    pub panel: Overhead,
    pub spmv: Overhead,
    pub sort: Overhead,
    pub video: Overhead,
    /// On a core that has no rows.
    pub idle_video: Overhead,
}

impl Overheads {
    pub fn get() -> &'static Self {
        static OVERHEADS: LazyLock<Overheads> = LazyLock::new(|| {
            toml::from_str(include_str!("overheads.toml")).expect("a test reads this file")
        });
        &OVERHEADS
    }
}

impl Rates {
    pub fn get() -> &'static Self {
        static RATES: LazyLock<Rates> = LazyLock::new(|| {
            toml::from_str(include_str!("rates.toml")).expect("a test reads this file")
        });
        &RATES
    }
}

#[derive(Deserialize)]
pub(crate) struct Line {
    fixed: f64,
    each: f64,
}

impl Line {
    pub fn cycles(&self, count: f64) -> f64 {
        self.fixed + self.each * count
    }
}

/// The loops of the block product.
#[derive(Deserialize)]
pub(crate) struct Multiply {
    call: f64,
    tile: f64,
    /// [`UNROLL`] steps of a tile.
    pass: f64,
    /// One of the steps that are left.
    step: f64,
    /// An entry outside the tiles, and one step of it.
    entry: f64,
    entry_step: f64,
}

impl Multiply {
    pub fn cycles(&self, Shape { rows, depth, columns }: Shape) -> f64 {
        let tiles = if depth < 2 { 0 } else { (rows / TILE) * (columns / TILE) };
        let entries = rows * columns - tiles * TILE * TILE;
        let tile =
            self.tile + (depth / UNROLL) as f64 * self.pass + (depth % UNROLL) as f64 * self.step;
        self.call
            + tiles as f64 * tile
            + entries as f64 * (self.entry + depth as f64 * self.entry_step)
    }
}
