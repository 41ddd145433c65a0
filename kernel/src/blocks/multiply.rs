//! The product of two blocks in local memory.

use core::array;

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
    if depth == 0 {
        return;
    }
    let (c, a, b) = (c.as_mut_ptr(), a.as_ptr(), b.as_ptr());
    let (tiled_rows, tiled_columns) = (rows - rows % TILE, columns - columns % TILE);
    let mut row = 0;
    // SAFETY: each tile and entry lies inside `rows` × `columns`, so by the check above it lies
    // inside `c`, and its rows of A and columns of B inside `a` and `b`.
    unsafe {
        while row < tiled_rows {
            let (c, a) = (c.add(row * columns), a.add(row * depth));
            let mut column = 0;
            while column < tiled_columns {
                add_tile(c.add(column), a, b.add(column), shape);
                column += TILE;
            }
            row += TILE;
        }
        if tiled_rows == rows && tiled_columns == columns {
            return;
        }
        for row in 0..rows {
            let (c, a) = (c.add(row * columns), a.add(row * depth));
            for column in if row < tiled_rows { tiled_columns } else { 0 }..columns {
                let term = |sum, step| mul_add(*a.add(step), *b.add(step * columns + column), sum);
                *c.add(column) = (0..depth).fold(*c.add(column), term);
            }
        }
    }
}

/// Adds to the tile at `c` the product of the rows from `a` on and the columns from `b` on.
///
/// # Safety
/// The whole tile, its rows of A and its columns of B must lie in blocks of the given shape, whose
/// depth is not 0.
#[inline(always)]
unsafe fn add_tile(c: *mut f32, a: *const f32, mut b: *const f32, shape: Shape) {
    // SAFETY: the loops take `shape.depth` steps in all, as the caller allows, and load no
    // further.
    unsafe {
        let c: [_; TILE] = array::from_fn(|row| c.add(row * shape.columns).cast::<[f32; TILE]>());
        let mut a: [_; TILE] = array::from_fn(|row| a.add(row * shape.depth));
        let mut sums = c.map(|row| row.read());
        // Volatile loads stay in this order. LLVM would group those of several steps by address,
        // and run out of RISC-V's registers.
        let load_row = |b: *const f32| array::from_fn(|column| b.add(column).read_volatile());
        let add_row = |sums: &mut [f32; TILE], scale: f32, factors: [f32; TILE]| {
            *sums = array::from_fn(|column| mul_add(scale, factors[column], sums[column]));
        };

        // Each step loads the operands of the next, so that the multiplier never waits for one.
        let mut scales = a.map(|row| row.read_volatile());
        let mut factors = load_row(b);
        let mut step = |a: [*const f32; TILE], b: *const f32| {
            let next_factors = load_row(b);
            for row in 0..TILE {
                add_row(&mut sums[row], scales[row], factors);
                scales[row] = a[row].read_volatile();
            }
            factors = next_factors;
        };
        let mut left = shape.depth;
        // After the last step there is nothing to load, so the pointers stay where they are.
        let unless_last =
            |left: usize, distance: usize| distance & usize::from(left == 0).wrapping_sub(1);
        while left >= UNROLL {
            macro_rules! steps {
                ($($next:literal)*) => {$(
                    b = b.add(shape.columns);
                    step(a.map(|row| row.add($next)), b);
                )*};
            }
            steps!(1 2 3 4 5 6 7);
            left -= UNROLL;
            a = a.map(|row| row.add(unless_last(left, UNROLL)));
            b = b.add(unless_last(left, shape.columns));
            step(a, b);
        }
        while left > 0 {
            left -= 1;
            a = a.map(|row| row.add(unless_last(left, 1)));
            b = b.add(unless_last(left, shape.columns));
            step(a, b);
        }
        for (row, sums) in c.into_iter().zip(sums) {
            row.write(sums);
        }
    }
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
