//! How a product is cut into blocks and tokens.

use hyperstep_host::cost::{Hyperstep, Program, Traffic, Work};

use super::arguments::Arguments;
use super::{Algorithm, Shape};
use crate::memory::whole_doubles;
use crate::rates::{Overheads, Rates};
use crate::{Error, Result};

/// A core's current and preloaded tokens of A and B, its block of C, and its inbox.
pub(super) const BUFFERS: usize = 6;

/// The cores as a grid, numbered row by row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Grid {
    pub rows: usize,
    pub columns: usize,
}

impl Grid {
    /// The grid of `cores` that is nearest to a square.
    pub fn of(cores: usize) -> Self {
        let rows = (1..=cores.isqrt()).rfind(|&rows| cores.is_multiple_of(rows)).unwrap_or(1);
        Self { rows, columns: cores / rows }
    }
}

/// One way to run one product. Lengths are in words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Tiling {
    pub algorithm: Algorithm,
    /// The product, without padding.
    pub shape: Shape,
    pub grid: Grid,
    /// One local product.
    pub block: Shape,
    /// The columns of A that one hyperstep uses up.
    pub step_depth: usize,
    pub a_token: usize,
    pub b_token: usize,
    pub inbox: usize,
}

impl Tiling {
    /// The number of outer blocks along each side.
    pub fn outer(&self) -> Shape {
        Shape {
            rows: self.shape.rows.div_ceil(self.grid.rows * self.block.rows),
            depth: self.shape.depth.div_ceil(self.step_depth),
            columns: self.shape.columns.div_ceil(self.grid.columns * self.block.columns),
        }
    }

    pub fn c_token(&self) -> usize {
        whole_doubles(self.block.rows * self.block.columns)
    }

    /// The size of all [`BUFFERS`].
    pub fn local_words(&self) -> usize {
        2 * (self.a_token + self.b_token) + self.c_token() + self.inbox
    }

    pub fn local_product(&self) -> Work {
        Work::timed(self.block.flops(), Rates::get().multiply.cycles(self.block))
    }

    /// The outer level, in which `inner` is the BSP program of a hyperstep.
    pub fn program(&self, inner: Hyperstep) -> Program {
        let outer = self.outer();
        let blocks = outer.rows as f64 * outer.columns as f64;
        let step = inner.in_step().reads(1.0, self.a_token as f64).reads(1.0, self.b_token as f64);
        let c_token = self.c_token() as f64;
        let clearing = Work::overhead(Rates::get().fill.cycles(c_token));
        let overhead = match self.algorithm {
            Algorithm::Cannon => Overheads::get().cannon,
            Algorithm::Panel => Overheads::get().panel,
        };
        let words = |outer_blocks: usize, token: usize| {
            outer_blocks as f64 * outer.depth as f64 * token as f64
        };
        // The kernel goes back over one row of A at a time, but over all of B.
        let a = Traffic::input(words(outer.rows, self.a_token)).passes(outer.columns as f64);
        Program::new()
            .overhead(overhead)
            .stream(a.in_stretches_of(words(1, self.a_token)))
            .stream(Traffic::input(words(outer.columns, self.b_token)).passes(outer.rows as f64))
            .stream(Traffic::output(blocks * c_token))
            .work(Work::overhead(Rates::get().allocate.cycles(c_token + self.inbox as f64)))
            .hypersteps(blocks * (outer.depth - 1) as f64, step)
            .hypersteps(blocks, step.work(clearing).writes_and_waits(1.0, c_token))
    }

    pub fn arguments(&self) -> Result<Arguments> {
        let outer = self.outer();
        let word = |value: usize| {
            let too_many =
                || Error::Shape(format!("a product of {} has too many blocks", self.shape));
            i32::try_from(value).map(i32::cast_unsigned).map_err(|_| too_many())
        };
        // The kernel seeks back over all of B at once.
        word(outer.depth.saturating_mul(outer.columns))?;
        Ok(Arguments {
            grid_rows: word(self.grid.rows)?,
            grid_columns: word(self.grid.columns)?,
            block_rows: word(self.block.rows)?,
            block_depth: word(self.block.depth)?,
            block_columns: word(self.block.columns)?,
            outer_depth: word(outer.depth)?,
            inbox: word(self.inbox)?,
        })
    }
}

/// The part of an operand's block that one core streams in a hyperstep.
pub(super) struct Piece {
    /// Where the block starts in the hyperstep's range of depths.
    pub depth: usize,
    /// Where the token starts in the block.
    pub word: usize,
}
