//! The product of two blocks in local memory.

use core::array;
use core::hint::{cold_path, select_unpredictable};

use super::mul_add;

/// The side of the piece of C that stays in registers. Each step of its product then has 16
/// multiplications and 8 loads, and the loads issue beside the multiplications.
const TILE: usize = 4;

/// Steps in one pass of the inner loop, enough to make its branch and its first loads cheap.
const UNROLL: usize = 8;

/// The sizes in a product of a `rows` × `depth` block and a `depth` × `columns` block.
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
    /// Three blocks of `side` × `side`.
    pub const fn square(side: usize) -> Self {
        Self { rows: side, depth: side, columns: side }
    }
}

/// Adds the product of `a` and `b` to `c`. Each holds its block row by row, from its start.
///
/// Any shape works. It is fastest when rows and columns are multiples of 4 and the depth a
/// multiple of 8.
///
/// ```
/// use hyperstep_kernel::blocks::{Shape, multiply_add};
///
/// let mut c = [10.0, 20.0];
/// let shape = Shape { rows: 2, depth: 2, columns: 1 };
/// multiply_add(&mut c, &[1.0, 2.0, 3.0, 4.0], &[1.0, 1.0], shape);
/// assert_eq!(c, [13.0, 27.0]);
/// ```
///
/// # Panics
/// If a slice is too short for its block.
#[inline(never)]
#[track_caller]
pub fn multiply_add(c: &mut [f32], a: &[f32], b: &[f32], shape: Shape) {
    let Shape { rows, depth, columns } = shape;
    // With sides of 16 bits the products cannot overflow, and no core holds a larger block.
    assert!(
        (rows | depth | columns) <= usize::from(u16::MAX)
            && a.len() >= rows * depth
            && b.len() >= depth * columns
            && c.len() >= rows * columns,
        "a block is smaller than its shape"
    );
    let (c, a, b) = (c.as_mut_ptr(), a.as_ptr(), b.as_ptr());
    let tiled_columns = columns - columns % TILE;
    let tiled_rows = if depth < 2 || tiled_columns == 0 { 0 } else { rows - rows % TILE };
    // SAFETY: each band and entry lies inside `rows` × `columns`, so by the check above it lies
    // inside `c`, and its rows of A and columns of B inside `a` and `b`.
    unsafe {
        let (mut c_row, mut a_row) = (c, a);
        for _ in 0..tiled_rows / TILE {
            add_band(c_row, a_row, b, depth, columns);
            (c_row, a_row) = (c_row.add(TILE * columns), a_row.add(TILE * depth));
        }
        if tiled_rows == rows && tiled_columns == columns {
            return;
        }
        let (mut c_row, mut a_row) = (c, a);
        for row in 0..rows {
            for column in if row < tiled_rows { tiled_columns } else { 0 }..columns {
                let term =
                    |sum, step| mul_add(*a_row.add(step), *b.add(step * columns + column), sum);
                *c_row.add(column) = (0..depth).fold(*c_row.add(column), term);
            }
            (c_row, a_row) = (c_row.add(columns), a_row.add(depth));
        }
    }
}

/// Adds to each whole tile in the four rows from `c` on the product of the four rows from `a` on
/// and its columns of `b`.
///
/// Each step loads the operands of the next, and a tile's last step those of the next tile's
/// first, so that the multiplier never waits for one.
///
/// # Safety
/// The rows must lie in blocks of this `depth` and so many `columns`, at least 2 and [`TILE`].
#[inline(always)]
unsafe fn add_band(
    mut c: *mut f32,
    a: *const f32,
    mut b: *const f32,
    depth: usize,
    columns: usize,
) {
    // SAFETY: a tile takes `depth` steps in all, as the caller allows. The loads for a tile after
    // the last one reach into the second row of B at most.
    unsafe {
        let mut a: [_; TILE] = array::from_fn(|row| a.add(row * depth));
        let mut operands = Operands { of_a: a.map(|row| row.read_volatile()), of_b: load_row(b) };
        let end = c.add(columns - columns % TILE);
        loop {
            let tile: [_; TILE] = array::from_fn(|row| c.add(row * columns).cast::<[f32; TILE]>());
            let mut sums = tile.map(|row| row.read());
            let (mut left, next_tile) = (depth, b.add(TILE));
            macro_rules! steps {
                ($count:expr; $($next:literal)*) => {
                    $(
                        b = b.add(columns);
                        operands.step(&mut sums, a.map(|row| row.add($next)), b);
                    )*
                    left -= $count;
                    let rewind = select_unpredictable(left == 0, depth, 0);
                    a = a.map(|row| row.offset($count as isize - rewind as isize));
                    b = select_unpredictable(left == 0, next_tile, b.wrapping_add(columns));
                    operands.step(&mut sums, a, b);
                };
            }
            while left >= UNROLL {
                steps!(UNROLL; 1 2 3 4 5 6 7);
            }
            while left > 0 {
                cold_path();
                steps!(1;);
            }
            for (row, sums) in tile.into_iter().zip(sums) {
                row.write(sums);
            }
            c = c.add(TILE);
            if c == end {
                return;
            }
        }
    }
}

/// What one step of a tile multiplies: part of a column of A and part of a row of B.
///
/// Their loads are volatile, so that they stay in order. LLVM would group those of several steps
/// by address, and run out of RISC-V's registers.
struct Operands {
    of_a: [f32; TILE],
    of_b: [f32; TILE],
}

impl Operands {
    /// Adds their products to `sums`, and replaces them with those at `a` and `b`.
    ///
    /// # Safety
    /// Each of `a` must be valid for one entry, and `b` for [`TILE`].
    #[inline(always)]
    unsafe fn step(
        &mut self,
        sums: &mut [[f32; TILE]; TILE],
        a: [*const f32; TILE],
        b: *const f32,
    ) {
        // SAFETY: the caller vouches for the pointers.
        unsafe {
            let of_b = core::mem::replace(&mut self.of_b, load_row(b));
            for ((sums, of_a), a) in sums.iter_mut().zip(&mut self.of_a).zip(a) {
                *sums = array::from_fn(|column| mul_add(*of_a, of_b[column], sums[column]));
                *of_a = a.read_volatile();
            }
        }
    }
}

/// # Safety
/// `b` must be valid for [`TILE`] entries.
#[inline(always)]
unsafe fn load_row(b: *const f32) -> [f32; TILE] {
    // SAFETY: the caller vouches for the pointer.
    array::from_fn(|column| unsafe { b.add(column).read_volatile() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_small_shape_matches_the_definition() {
        let a: [f32; 200] = array::from_fn(|index| (index * 7 % 23) as f32 - 11.0);
        let b: [f32; 200] = array::from_fn(|index| (index * 5 % 19) as f32 - 9.0);
        for index in 0..10 * 19 * 10 {
            let (rows, depth, columns) = (index % 10, index / 10 % 19, index / 190);
            let mut c: [f32; 100] = array::from_fn(|index| index as f32);
            let mut expected = c;
            for (at, entry) in expected[..rows * columns].iter_mut().enumerate() {
                let term = |k| a[at / columns * depth + k] * b[k * columns + at % columns];
                *entry += (0..depth).map(term).sum::<f32>();
            }
            multiply_add(&mut c, &a, &b, Shape { rows, depth, columns });
            assert_eq!(c, expected, "{rows}×{depth}×{columns}");
        }
    }

    #[test]
    #[should_panic(expected = "smaller than its shape")]
    fn a_short_block_is_refused() {
        multiply_add(&mut [0.0; 4], &[0.0; 3], &[0.0; 4], Shape::square(2));
    }

    #[test]
    #[should_panic(expected = "smaller than its shape")]
    fn a_shape_whose_area_overflows_is_refused() {
        multiply_add(&mut [], &[], &[], Shape::square(1 << (usize::BITS / 2)));
    }
}
