//! A matrix product by two-level Cannon. The host's part is to deal out the blocks.
#![forbid(unsafe_code)]

use anyhow::ensure;
use hyperstep_examples::{Matrix, timing};
use hyperstep_host::{Chip, Config, include_image};

/// The side of the grid of cores.
const GRID: usize = 4;
/// The side of the block that a core holds.
const BLOCK: usize = 8;
/// The side of a matrix in outer blocks, each of which is spread over the whole grid.
const OUTER: usize = 3;
const SIZE: usize = OUTER * GRID * BLOCK;

fn main() -> anyhow::Result<()> {
    let (a, b) = (Matrix::random(SIZE, 1), Matrix::random(SIZE, 2));

    let mut chip = Chip::open(&Config::from_env()?.cores(GRID * GRID))?;
    let mut job = chip.load(include_image!("cannon"))?;
    job.argument(&[OUTER as u32, BLOCK as u32]);
    let mut results = Vec::new();
    for (s, t) in square(GRID) {
        // The skew gives each core blocks of A and B that belong together. B goes by columns.
        let skew = (s + t) % GRID;
        let a_cells = square(OUTER).flat_map(|(i, j)| block_cells((i, j), (s, skew)));
        let b_cells = square(OUTER).flat_map(|(j, i)| block_cells((i, j), (skew, t)));
        job.stream_from_iter(a_cells.map(|cell| a[cell]), BLOCK * BLOCK)?;
        job.stream_from_iter(b_cells.map(|cell| b[cell]), BLOCK * BLOCK)?;
        results.push(job.output::<f32>((OUTER * BLOCK).pow(2), BLOCK * BLOCK)?);
    }
    let outcome = job.run()?;

    let mut c = Matrix::from_fn(SIZE, |_, _| 0.0);
    for (core, result) in square(GRID).zip(results) {
        let cells = square(OUTER).flat_map(|outer| block_cells(outer, core));
        cells.zip(job.data(result)?).for_each(|(cell, &value)| c[cell] = value);
    }
    let error = c.distance(&a.times(&b));
    ensure!(error < 1e-4, "the product differs from the host's by {error}");
    println!("The {SIZE} × {SIZE} product is within {error:.1e} of the host's");
    println!("{}", timing(&outcome));
    Ok(())
}

/// The rows and columns of a square, row by row.
fn square(side: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..side * side).map(move |index| (index / side, index % side))
}

/// The cells of a matrix that make up one inner block of one outer block.
fn block_cells(
    outer: (usize, usize),
    inner: (usize, usize),
) -> impl Iterator<Item = (usize, usize)> {
    let (top, left) = ((outer.0 * GRID + inner.0) * BLOCK, (outer.1 * GRID + inner.1) * BLOCK);
    square(BLOCK).map(move |(row, column)| (top + row, left + column))
}
