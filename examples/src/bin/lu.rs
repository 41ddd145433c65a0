//! Factors a matrix as PA = LU, and multiplies the factors to check them.
#![forbid(unsafe_code)]

use anyhow::ensure;
use hyperstep_examples::{Matrix, timing};
use hyperstep_host::{Chip, include_image};

const SIZE: usize = 50;

fn main() -> anyhow::Result<()> {
    let mut a = Matrix::random(SIZE, 1);
    // Elimination without pivoting would divide by this.
    a[(0, 0)] = 0.0;

    let mut chip = Chip::new()?;
    let cores = chip.cores();
    let mut job = chip.load(include_image!("lu"))?;
    let mut streams = Vec::new();
    for pid in 0..cores {
        let rows = (pid..SIZE).step_by(cores).map(|row| a.row(row));
        streams.push(job.stream_from_tokens(rows, SIZE)?);
    }
    let outcome = job.run()?;

    // The kernel has overwritten its rows: L lies below the diagonal, and U on and above it.
    let shares = streams.iter().map(|&stream| job.data(stream)).collect::<Result<Vec<_>, _>>()?;
    let entry = |i: usize, j: usize| shares[i % cores][i / cores * SIZE + j];
    let l = Matrix::from_fn(SIZE, |i, j| if j < i { entry(i, j) } else { f32::from(i == j) });
    let u = Matrix::from_fn(SIZE, |i, j| if j < i { 0.0 } else { entry(i, j) });

    let mut order: Vec<usize> = (0..SIZE).collect();
    for (step, pivot) in outcome.values::<u32>()?.into_iter().enumerate() {
        order.swap(step, pivot as usize);
    }
    let error = l.times(&u).distance(&Matrix::from_fn(SIZE, |i, j| a[(order[i], j)]));
    ensure!(error < 1e-4, "LU differs from PA by {error}");
    println!("For a {SIZE} × {SIZE} matrix, LU is within {error:.1e} of PA");
    println!("{}", timing(&outcome));
    Ok(())
}
