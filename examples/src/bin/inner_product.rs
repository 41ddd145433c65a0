//! The inner product of two vectors that are too long for the cores' own memory.
#![forbid(unsafe_code)]

use hyperstep_host::{Chip, include_image};

const LENGTH: usize = 100_000;
const TOKEN_LEN: usize = 256;

fn main() -> anyhow::Result<()> {
    // Small whole numbers keep every partial sum exact.
    let u: Vec<f32> = (0..LENGTH).map(|i| (i % 7) as f32).collect();
    let v: Vec<f32> = (0..LENGTH).map(|i| (i % 11) as f32).collect();

    let mut chip = Chip::new()?;
    let cores = chip.cores();
    let mut job = chip.load(include_image!("inner_product"))?;
    for pid in 0..cores {
        let share = LENGTH * pid / cores..LENGTH * (pid + 1) / cores;
        job.stream(&u[share.clone()], TOKEN_LEN)?;
        job.stream(&v[share], TOKEN_LEN)?;
    }
    let outcome = job.run()?;

    println!("u · v = {}", outcome.messages[0].value::<f32>()?);
    println!("{}", hyperstep_examples::timing(&outcome));
    Ok(())
}
