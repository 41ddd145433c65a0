//! The rows of a product that the host computes while the chip does the others.

use std::hint::black_box;
use std::num::NonZero;
use std::thread::{self, Scope};
use std::time::Instant;

use super::Shape;
use crate::{Matrix, Result};

/// How much of a product the host's own cores take.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum HostShare {
    /// Nothing.
    #[default]
    None,
    /// This fraction of the rows, from 0 to 1.
    Fraction(f64),
    /// So many rows that, by the predicted costs, host and chip finish together.
    Balanced {
        /// The rate of all the host's cores together, as [`measure_host`] gives it.
        flops_per_second: f64,
    },
}

/// Times a small product on all the host's cores, and gives their rate in FLOPs a second.
///
/// This is wall-clock time, so it varies a little from call to call.
pub fn measure_host() -> Result<f64> {
    const SIDE: usize = 256;
    const TRIES: usize = 3;
    let shape = Shape { rows: SIDE * threads(), ..Shape::square(SIDE) };
    let a = Matrix::from_fn(shape.rows, SIDE, |_, _| 1.0)?;
    let b = Matrix::from_fn(SIDE, SIDE, |_, _| 1.0)?;
    let mut c = a.clone();
    let rate = |_| {
        let start = Instant::now();
        thread::scope(|scope| spawn(scope, black_box(c.values_mut()), a.values(), &b));
        shape.flops() / start.elapsed().as_secs_f64()
    };
    Ok((0..TRIES).map(rate).fold(0.0, f64::max))
}

fn threads() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// Starts threads that set `c` to the product of the rows in `a` and `b`, which is not empty.
pub(super) fn spawn<'scope>(
    scope: &'scope Scope<'scope, '_>,
    c: &'scope mut [f32],
    a: &'scope [f32],
    b: &'scope Matrix,
) {
    let rows_each = (c.len() / b.columns()).div_ceil(threads()).max(1);
    for (c, a) in c.chunks_mut(rows_each * b.columns()).zip(a.chunks(rows_each * b.rows())) {
        scope.spawn(move || multiply(c, a, b));
    }
}

fn multiply(c: &mut [f32], a: &[f32], b: &Matrix) {
    let (depth, columns) = (b.rows(), b.columns());
    let rows = c.len() / columns;
    assert_eq!(a.len(), rows * depth);
    let (a_pitch, pitch) = (depth.cast_signed(), columns.cast_signed());
    let (c, a, b) = (c.as_mut_ptr(), a.as_ptr(), b.values().as_ptr());
    // SAFETY: all three are row-major matrices of the sizes given, and `c` is borrowed uniquely.
    unsafe {
        matrixmultiply::sgemm(
            rows, depth, columns, 1.0, a, a_pitch, 1, b, pitch, 1, 0.0, c, pitch, 1,
        );
    }
}
