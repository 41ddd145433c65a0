//! Sparse matrix times dense vector.
//!
//! Each core gets an equal share of the non-zeros, even if that cuts a row. It keeps the sums of
//! a block of rows on chip while their non-zeros stream past, column by column, beside just those
//! values of x that they need.
//!
//! ```
//! use hyperstep_algorithms::spmv::{self, SparseMatrix};
//! use hyperstep_host::Chip;
//!
//! let a = SparseMatrix::new(3, 2, vec![(0, 1, 2.0), (2, 0, -1.0)])?;
//! let product = spmv::run(&mut Chip::new()?, &a, &[10.0, 20.0])?;
//! assert_eq!(product.y, [40.0, 0.0, -10.0]);
//! # Ok::<(), hyperstep_algorithms::Error>(())
//! ```

mod cost;
mod share;
#[path = "../kernels/shared/spmv.rs"]
mod shared;

use hyperstep_host::cost::{Accelerator, Prediction};
use hyperstep_host::{Chip, Outcome};

use crate::{Error, Result};
pub use cost::{Pattern, predict};
use share::{Share, X_TOKEN_LEN};
use shared::BLOCK_ROWS;

static KERNEL: &[u8] = hyperstep_host::include_image!("spmv");

/// A matrix of which only the non-zeros are stored.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix {
    rows: usize,
    cols: usize,
    /// Sorted by row.
    entries: Vec<(u32, u32, f32)>,
}

impl SparseMatrix {
    /// Takes `(row, column, value)` entries, counted from 0, in any order. Duplicates add up.
    pub fn new(rows: usize, cols: usize, mut entries: Vec<(u32, u32, f32)>) -> Result<Self> {
        let outside =
            entries.iter().find(|&&(row, col, _)| row as usize >= rows || col as usize >= cols);
        if let Some((row, col, _)) = outside {
            return Err(Error::Shape(format!(
                "the entry at ({row}, {col}) lies outside a {rows} x {cols} matrix"
            )));
        }
        entries.sort_by_key(|&(row, _, _)| row);
        Ok(Self { rows, cols, entries })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// The number of stored entries.
    pub fn nonzeros(&self) -> usize {
        self.entries.len()
    }
}

/// A product, and what it took.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Product {
    /// A times x.
    pub y: Vec<f32>,
    /// The kernel's run.
    pub outcome: Outcome,
    /// What the cost model expected of it.
    pub prediction: Prediction,
}

/// Multiplies `a` by `x`.
pub fn run(chip: &mut Chip, a: &SparseMatrix, x: &[f32]) -> Result<Product> {
    if x.len() != a.cols {
        let (rows, cols, len) = (a.rows, a.cols, x.len());
        return Err(Error::Shape(format!(
            "a {rows} x {cols} matrix needs a vector of {cols} numbers, not {len}"
        )));
    }
    let mut y = Vec::new();
    let no_memory = |_| Error::OutOfMemory { what: "the product", bytes: 4 * a.rows as u128 };
    y.try_reserve_exact(a.rows).map_err(no_memory)?;
    y.resize(a.rows, 0.0);

    let shares = Share::split(&a.entries, chip.cores());
    let total = |count: fn(&Share) -> usize| shares.iter().map(|share| count(share) as u64).sum();
    let (rows, x_reads) = (total(|share| share.rows.len()), total(|share| share.columns.len()));
    let prediction = predict(&Accelerator::of(chip), rows, x_reads, a.entries.len() as u64);

    let mut job = chip.load(KERNEL)?;
    let mut sums = Vec::new();
    for share in &shares {
        job.stream(&share.tokens, 1)?;
        job.stream_from_fn(share.columns.len() as u64, X_TOKEN_LEN, |first, into: &mut [f32]| {
            for (value, &col) in into.iter_mut().zip(&share.columns[first as usize..]) {
                *value = x[col as usize];
            }
            Ok(())
        })?;
        sums.push(job.output::<f32>(share.rows.len(), BLOCK_ROWS)?);
    }
    let outcome = job.run()?;

    for (share, sums) in shares.iter().zip(sums) {
        for (&row, sum) in share.rows.iter().zip(job.data(sums)?) {
            y[row as usize] += sum;
        }
    }
    Ok(Product { y, outcome, prediction })
}
