//! Dense matrices.

use crate::{Error, Result};

/// A dense matrix of `f32`, stored row by row.
///
/// ```
/// let matrix = hyperstep_algorithms::Matrix::new(2, 3, vec![1., 2., 3., 4., 5., 6.])?;
/// assert_eq!(matrix.row(1), [4., 5., 6.]);
/// # Ok::<(), hyperstep_algorithms::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    values: Vec<f32>,
}

impl Matrix {
    /// A matrix of `values`, of which there must be `rows` × `columns`.
    pub fn new(rows: usize, columns: usize, values: Vec<f32>) -> Result<Self> {
        if rows.checked_mul(columns) != Some(values.len()) {
            let count = values.len();
            return Err(Error::Shape(format!(
                "{count} values do not make a {rows}×{columns} matrix"
            )));
        }
        Ok(Self { rows, columns, values })
    }

    /// A matrix whose entry in each row and column is `entry(row, column)`.
    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> f32,
    ) -> Result<Self> {
        let bytes = (rows as u128 * columns as u128).saturating_mul(size_of::<f32>() as u128);
        let mut values = Vec::new();
        let count = rows
            .checked_mul(columns)
            .filter(|&count| values.try_reserve_exact(count).is_ok())
            .ok_or(Error::OutOfMemory { what: "a matrix", bytes })?;
        values.extend((0..count).map(|index| entry(index / columns, index % columns)));
        Ok(Self { rows, columns, values })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// One row.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn row(&self, row: usize) -> &[f32] {
        assert!(row < self.rows, "no row {row} in a matrix of {} rows", self.rows);
        &self.values[row * self.columns..][..self.columns]
    }

    /// All entries, row by row.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// All entries, row by row, for changing.
    pub fn values_mut(&mut self) -> &mut [f32] {
        &mut self.values
    }

    /// Gives up the entries, row by row.
    pub fn into_values(self) -> Vec<f32> {
        self.values
    }
}
