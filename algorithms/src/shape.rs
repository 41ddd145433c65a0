//! The sizes of a dense product.

use std::fmt;

use crate::{Error, Matrix, Result};

/// The sizes in a product of a `rows` × `depth` matrix and a `depth` × `columns` matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// The rows of A and of C.
    pub rows: usize,
    /// The columns of A, and the rows of B.
    pub depth: usize,
    /// The columns of B and of C.
    pub columns: usize,
}

impl Shape {
    /// Three matrices of `side` × `side`.
    pub const fn square(side: usize) -> Self {
        Self { rows: side, depth: side, columns: side }
    }

    /// The shape of `a` times `b`, if they fit together.
    pub fn of(a: &Matrix, b: &Matrix) -> Result<Self> {
        let (rows, depth, b_rows, columns) = (a.rows(), a.columns(), b.rows(), b.columns());
        if depth != b_rows {
            return Err(Error::Shape(format!(
                "the shapes {rows}×{depth} and {b_rows}×{columns} do not match: the first needs as \
                 many columns as the second has rows"
            )));
        }
        Ok(Self { rows, depth, columns })
    }

    /// The multiplications and additions in the product.
    pub fn flops(self) -> f64 {
        2.0 * self.rows as f64 * self.depth as f64 * self.columns as f64
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}×{}×{}", self.rows, self.depth, self.columns)
    }
}
