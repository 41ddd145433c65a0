//! The run time of Cannon's algorithm by block size, beside the prediction.

use hyperstep_algorithms::Matrix;
use hyperstep_algorithms::matmul::{self, Algorithm, Options, Shape};
use hyperstep_host::Chip;
use hyperstep_host::cost::Accelerator;
use serde::Serialize;

use crate::Result;
use crate::error::expect;

/// A product that has been planned.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    size: usize,
    block: usize,
    /// What the cost model expects.
    pub predicted_cycles: u64,
}

/// A product that has been timed.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sample {
    /// The side of the matrices.
    pub size: usize,
    /// The side of a core's blocks.
    pub block: usize,
    /// The run's cycles.
    pub cycles: u64,
    /// What the cost model expected.
    pub predicted_cycles: u64,
    /// The run's rate.
    pub gflops: f64,
    /// Its instructions, which a board does not count.
    pub instructions: Option<u64>,
}

fn options(block: usize) -> Options {
    Options::default().algorithm(Algorithm::Cannon).block(block)
}

impl Case {
    /// Plans each size with each block, which refuses a wrong one before any time is spent.
    pub fn all(machine: &Accelerator, sizes: &[usize], blocks: &[usize]) -> Result<Vec<Self>> {
        let mut cases = Vec::new();
        for &size in sizes {
            for &block in blocks {
                let part = matmul::plan(machine, Shape::square(size), &options(block))?.chip;
                let predicted_cycles = part.map_or(0, |part| part.prediction.cycles.round() as u64);
                cases.push(Self { size, block, predicted_cycles });
            }
        }
        Ok(cases)
    }

    /// Runs the product, and checks it.
    pub fn run(self, chip: &mut Chip) -> Result<Sample> {
        let Self { size, block, predicted_cycles } = self;
        // A cyclic shift on the left only moves rows, so the product is cheap to check.
        let a = Matrix::from_fn(size, size, |row, column| f32::from(column == (row + 1) % size))?;
        let b = Matrix::from_fn(size, size, |row, column| (row * size + column) as f32)?;
        let product = matmul::run(chip, &a, &b, &options(block))?;
        expect((0..size).all(|row| product.matrix.row(row) == b.row((row + 1) % size)), || {
            format!(
                "the product of size {size} with blocks of {block} is wrong; run `hyperstep selftest`"
            )
        })?;
        let outcome = product.outcome.expect("the host was given no share");
        let gflops = Shape::square(size).flops() / outcome.seconds / 1e9;
        let (cycles, instructions) = (outcome.cycles, outcome.instructions);
        Ok(Sample { size, block, cycles, predicted_cycles, gflops, instructions })
    }
}
