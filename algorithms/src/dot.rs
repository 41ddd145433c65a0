//! The inner product of two vectors.
//!
//! Each core streams its share of both vectors, a pair of tokens in every hyperstep, and adds
//! their product to a partial sum. One last superstep adds the partial sums.
//!
//! ```
//! use hyperstep_algorithms::dot;
//!
//! let mut chip = hyperstep_host::Chip::new()?;
//! let product = dot::run(&mut chip, &[1.0, 2.0, 3.0][..], &[4.0, 5.0, 6.0][..], None)?;
//! assert_eq!(product.value, 32.0);
//! # Ok::<(), hyperstep_algorithms::Error>(())
//! ```

use std::io;
use std::ops::Range;

use hyperstep_host::cost::{Accelerator, Hyperstep, Prediction, Program, Superstep, Traffic, Work};
use hyperstep_host::{Chip, Outcome};

use crate::memory::{free_words, whole_doubles};
use crate::rates::{Overheads, Rates};
use crate::{Error, Result, Source};

static KERNEL: &[u8] = hyperstep_host::include_image!("dot");

const STREAMS: usize = 2;
/// Each stream has a current token and a preloaded one.
const BUFFERS: usize = 2 * STREAMS;

/// How much slower than the best a token size may be and still win by being larger. Fewer tokens
/// are less work for the host, which the model does not count.
const TOLERANCE: f64 = 1.001;

/// With so many cores, long tokens starve the one farthest from the link, which then reads the
/// rest of its share alone. The gaps between short tokens let it in, and save 5% of the time.
const ONE_FULL_ROW: Range<usize> = 4..8;
const SHORT_TOKEN: usize = 16;

/// How an inner product will run, and what it will cost.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The components in a token.
    pub token_len: usize,
    /// The cost.
    pub prediction: Prediction,
}

/// An inner product, and how it was made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InnerProduct {
    /// The sum of the products of the components.
    pub value: f32,
    /// The token size and the predicted cost.
    pub plan: Plan,
    /// The measured cost.
    pub outcome: Outcome,
}

/// Plans the inner product of two vectors of `len` components, without running anything.
///
/// With no `token_len` the model chooses one. An odd one is rounded up, because the link carries
/// two components in the time of one.
pub fn plan(machine: &Accelerator, len: u64, token_len: Option<usize>) -> Result<Plan> {
    let largest = free_words(machine, KERNEL, STREAMS, BUFFERS)? / BUFFERS / 2 * 2;
    let plan = |token_len| Plan {
        token_len,
        prediction: machine.predict(&program(machine.cores, len, token_len)),
    };
    let refusal = |asked| {
        Error::Setting(format!(
            "a token of {asked} components does not work in a core's memory; take 1 to {largest}"
        ))
    };
    if let Some(asked) = token_len {
        let fits = (1..=largest).contains(&asked);
        return fits.then(|| plan(whole_doubles(asked))).ok_or_else(|| refusal(asked));
    }
    let longest_share = len.div_ceil(machine.cores as u64).max(2);
    let largest = if ONE_FULL_ROW.contains(&machine.cores) { SHORT_TOKEN } else { largest };
    let plans: Vec<Plan> = (1..usize::BITS)
        .map(|power| 1 << power)
        .take_while(|&size| size <= largest && size as u64 / 2 < longest_share)
        .map(plan)
        .collect();
    let least = plans.iter().map(|plan| plan.prediction.cycles).fold(f64::INFINITY, f64::min);
    plans
        .into_iter()
        .rfind(|plan| plan.prediction.cycles <= least * TOLERANCE)
        .ok_or_else(|| refusal(2))
}

fn program(cores: usize, len: u64, token_len: usize) -> Program {
    let (cores, token_len) = (cores as f64, token_len as f64);
    let share = len as f64 / cores;
    let hyperstep = |len: f64| {
        Hyperstep::new(Work::timed(2.0 * len, Rates::get().dot.cycles(len))).reads(2.0, len)
    };
    let rest = share % token_len;
    // A core looks up the length of each stream's last token, if that is short. A pair never is.
    let lookups = if rest > 0.0 && token_len > 2.0 { STREAMS as f64 } else { 0.0 };
    let mut overhead = Overheads::get().dot;
    overhead.round_trips += lookups;
    overhead.accesses += lookups * (share / 2.0).min(1.0);
    Program::new()
        .overhead(overhead)
        .stream(Traffic::input(share))
        .stream(Traffic::input(share))
        .hypersteps((share / token_len).floor(), hyperstep(token_len))
        .hypersteps(rest.ceil().min(1.0), hyperstep(rest))
        .supersteps(1.0, Superstep::new(Work::flops(cores)).words(cores - 1.0))
}

/// The inner product of `u` and `v`, on all cores of `chip`. `token_len` is as for [`plan`].
///
/// The vectors are read piece by piece, so they may be larger than the host's memory.
pub fn run(
    chip: &mut Chip,
    u: &(impl Source<f32> + ?Sized),
    v: &(impl Source<f32> + ?Sized),
    token_len: Option<usize>,
) -> Result<InnerProduct> {
    let len = u.len();
    if len != v.len() {
        return Err(Error::Shape(format!(
            "the vectors differ in length: {len} and {} components",
            v.len()
        )));
    }
    let plan = plan(&Accelerator::of(chip), len, token_len)?;
    let cores = chip.cores() as u64;
    let mut job = chip.load(KERNEL)?;
    // Shares are whole pairs of components, and differ by at most one pair.
    let pairs = len.div_ceil(2);
    let start_of = |pid: u64| 2 * (pairs / cores * pid + pid.min(pairs % cores));
    for pid in 0..cores {
        let start = start_of(pid);
        let share = start_of(pid + 1) - start;
        job.stream_from_fn(share, plan.token_len, move |at, into| {
            read_padded(u, start + at, into)
        })?;
        job.stream_from_fn(share, plan.token_len, move |at, into| {
            read_padded(v, start + at, into)
        })?;
    }
    let outcome = job.run()?;
    let value = outcome.messages[0].value()?;
    Ok(InnerProduct { value, plan, outcome })
}

/// Reads as if zeros followed the vector.
fn read_padded(
    vector: &(impl Source<f32> + ?Sized),
    start: u64,
    into: &mut [f32],
) -> io::Result<()> {
    let present = (vector.len() - start).min(into.len() as u64);
    let (values, padding) = into.split_at_mut(present as usize);
    padding.fill(0.0);
    vector.read(start, values)
}
