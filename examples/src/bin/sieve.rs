//! Lists the primes below a limit. The tokens vary in length, and the host sees only the data.
#![forbid(unsafe_code)]

use hyperstep_host::{Chip, include_image};

const LIMIT: usize = 100_000;
/// How many numbers a core sieves at a time.
const SEGMENT: usize = 1024;

fn main() -> anyhow::Result<()> {
    let mut chip = Chip::new()?;
    let cores = chip.cores();
    let mut job = chip.load(include_image!("sieve"))?;
    job.argument(&(LIMIT as u32));
    let room = LIMIT.div_ceil(cores).next_multiple_of(SEGMENT);
    let streams =
        (0..cores).map(|_| job.output::<u32>(room, SEGMENT)).collect::<Result<Vec<_>, _>>()?;
    let outcome = job.run()?;

    let mut primes: Vec<u32> = Vec::new();
    for stream in streams {
        primes.extend(job.data(stream)?);
    }
    let sum: u64 = primes.iter().copied().map(u64::from).sum();
    println!("{} primes below {LIMIT}, with the sum {sum}", primes.len());
    println!("The last are {:?}", &primes[primes.len() - 3..]);
    println!("{}", hyperstep_examples::timing(&outcome));
    Ok(())
}
