//! The measured cycles of the kernels' inner loops. `just calibrate` writes them to `rates.toml`.

use std::sync::LazyLock;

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
