//! The cores as a rectangle.

use crate::error::{Error, Result};
use crate::{FailureKind, World};

impl World {
    /// Views the cores as `rows` by `columns`, in row-major order. Fails unless that is all of them.
    #[inline(always)]
    pub fn grid(&self, rows: usize, columns: usize) -> Result<Grid> {
        // The bound keeps the product from overflowing.
        if (rows | columns) >> 16 != 0 || rows * columns != self.nprocs() {
            return Err(Error::new(FailureKind::BadGrid, rows, columns).here());
        }
        Ok(Grid::new(rows, columns, self.pid()))
    }

    /// Views the cores as a square. Fails unless their number is one.
    #[inline(always)]
    pub fn square_grid(&self) -> Result<Grid> {
        let mut side = 1;
        while side * side < self.nprocs() {
            side += 1;
        }
        self.grid(side, side)
    }
}

/// The cores as a rectangle, seen from one of them. Making one needs no communication.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    rows: usize,
    columns: usize,
    row: usize,
    column: usize,
}

impl Grid {
    #[inline]
    fn new(rows: usize, columns: usize, pid: usize) -> Self {
        Self { rows, columns, row: pid / columns, column: pid % columns }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// This core's row.
    pub fn row(&self) -> usize {
        self.row
    }

    /// This core's column.
    pub fn column(&self) -> usize {
        self.column
    }

    /// The rank of the core at a position.
    ///
    /// # Panics
    ///
    /// If the position is outside the grid.
    pub fn pid(&self, row: usize, column: usize) -> usize {
        if row >= self.rows || column >= self.columns {
            outside(row, column);
        }
        row * self.columns + column
    }

    /// The rank of the core that many rows down and columns to the right, wrapping round the edges.
    pub fn neighbour(&self, rows: isize, columns: isize) -> usize {
        wrap(self.row, rows, self.rows) * self.columns + wrap(self.column, columns, self.columns)
    }

    /// The rank of the core one row up, unless this one is at the edge.
    pub fn north(&self) -> Option<usize> {
        (self.row > 0).then(|| self.own_pid() - self.columns)
    }

    /// The rank of the core one row down, unless this one is at the edge.
    pub fn south(&self) -> Option<usize> {
        (self.row + 1 < self.rows).then(|| self.own_pid() + self.columns)
    }

    /// The rank of the core one column to the left, unless this one is at the edge.
    pub fn west(&self) -> Option<usize> {
        (self.column > 0).then(|| self.own_pid() - 1)
    }

    /// The rank of the core one column to the right, unless this one is at the edge.
    pub fn east(&self) -> Option<usize> {
        (self.column + 1 < self.columns).then(|| self.own_pid() + 1)
    }

    fn own_pid(&self) -> usize {
        self.row * self.columns + self.column
    }
}

#[cold]
fn outside(row: usize, column: usize) -> ! {
    panic!("row {row}, column {column} is outside the grid")
}

/// A step of one needs no division, for which the chip has no instruction.
#[inline]
fn wrap(position: usize, step: isize, side: usize) -> usize {
    let distance = step.unsigned_abs();
    let distance = if distance > 1 { distance % side } else { distance };
    let moved = position + if step < 0 { side - distance } else { distance };
    if moved >= side { moved - side } else { moved }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_wrap_and_edges_do_not() {
        let corner = Grid::new(2, 3, 3);
        assert_eq!((corner.row(), corner.column(), corner.pid(1, 2)), (1, 0, 5));
        assert_eq!(
            [corner.north(), corner.east(), corner.south(), corner.west()],
            [Some(0), Some(4), None, None]
        );
        for side in 1..5 {
            for (position, step) in (0..side).flat_map(|at| (-9..9).map(move |step| (at, step))) {
                let expected = (position as isize + step).rem_euclid(side as isize) as usize;
                assert_eq!(Grid::new(1, side, position).neighbour(step, step), expected);
                assert_eq!(Grid::new(side, 1, position).neighbour(step, step), expected);
            }
        }
    }
}
