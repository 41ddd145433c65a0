//! The sides of an array, and the limits on them.

/// The most numbers in a matrix that is held in memory, and the longest side of a sparse one.
pub(crate) const MAX_ELEMENTS: u64 = 1 << 28;

/// What a file is read for. A file of another shape is refused before its numbers are loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wanted {
    /// One row or one column, of any length.
    Vector,
    /// A matrix with all its zeros.
    Matrix,
    /// A matrix's non-zeros.
    Sparse,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub rows: u64,
    pub cols: u64,
    pub column_major: bool,
    pub is_1d: bool,
}

impl Shape {
    pub fn new(rows: u64, cols: u64) -> Self {
        Self { rows, cols, column_major: false, is_1d: false }
    }

    pub fn len(self) -> u64 {
        self.rows.saturating_mul(self.cols)
    }

    pub fn is_vector(self) -> bool {
        self.rows <= 1 || self.cols <= 1
    }

    /// The row and column of the file's `index`th number.
    pub fn position(self, index: u64) -> (u64, u64) {
        if self.column_major {
            (index % self.rows, index / self.rows)
        } else {
            (index / self.cols, index % self.cols)
        }
    }

    pub fn check_dense(self) -> Result<(), String> {
        let Self { rows, cols, .. } = self;
        if rows.max(1).saturating_mul(cols.max(1)) > MAX_ELEMENTS {
            return Err(format!(
                "{rows} x {cols} is too large for a dense matrix: the limit is {MAX_ELEMENTS} numbers"
            ));
        }
        Ok(())
    }

    pub fn check_sparse(self) -> Result<(), String> {
        let Self { rows, cols, .. } = self;
        if rows.max(cols) > MAX_ELEMENTS {
            return Err(format!(
                "{rows} x {cols} is too large: the limit is {MAX_ELEMENTS} rows or columns"
            ));
        }
        Ok(())
    }

    pub fn check_vector(self) -> Result<(), String> {
        let Self { rows, cols, .. } = self;
        if !self.is_vector() {
            return Err(format!(
                "expected a vector, one row or one column, but this is a {rows} x {cols} matrix"
            ));
        }
        Ok(())
    }
}
