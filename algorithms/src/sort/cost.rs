//! The cost of a sort.

use hyperstep_host::cost::{Accelerator, Hyperstep, Prediction, Program, Superstep, Traffic, Work};

use super::plan::{capacity, room, sample_size};
use super::shared::{BUCKETS, RUN_KEYS, RUN_TOKEN_KEYS, TOKEN_KEYS};
use crate::memory::APPEND_WORDS;
use crate::rates::{Overheads, Rates};

const TOKEN: f64 = TOKEN_KEYS as f64;
const RUN_TOKEN: f64 = RUN_TOKEN_KEYS as f64;
/// The comparisons that find a key's bucket.
const COMPARISONS: f64 = BUCKETS.ilog2() as f64;

/// The cost of sorting `keys` keys, in any order, of any type. A comparison counts as a FLOP.
pub fn predict(machine: &Accelerator, keys: u64) -> Prediction {
    let machine = &machine.with_cores(machine.cores.min(BUCKETS));
    if keys <= capacity(machine) {
        return machine.predict(&two_passes(machine, keys));
    }
    let part = predict(machine, keys.div_ceil(BUCKETS as u64));
    let share = keys as f64 / machine.cores as f64;
    machine.predict(&partition(share)).then(part.times(BUCKETS as f64))
}

fn partition(share: f64) -> Program {
    let cycles = Rates::get().sort.partition.cycles(share);
    let step = Hyperstep::new(Work::timed(COMPARISONS, cycles / share) * TOKEN)
        .reads(1.0, TOKEN)
        .writes_and_waits(1.0, TOKEN + APPEND_WORDS);
    let part = Traffic::output(share / BUCKETS as f64).room(f64::INFINITY);
    (0..BUCKETS)
        .fold(Program::new(), |program, _| program.stream(part))
        .stream(Traffic::input(share))
        .hypersteps(share / TOKEN, step)
}

/// The expected greatest of `count` normal variables, in standard deviations, to within 0.1.
fn expected_greatest(count: f64) -> f64 {
    let quantile = (count - 0.375) / (count + 0.25);
    4.91 * (quantile.powf(0.14) - (1.0 - quantile).powf(0.14))
}

/// The fullest bucket, as a multiple of an even share. The splitters come from a sample.
fn imbalance(keys: u64, cores: usize) -> f64 {
    let sample = sample_size(keys, cores).max(1) as f64;
    let unsampled = 1.0 - sample / keys.max(1) as f64;
    1.0 + expected_greatest(cores as f64) * (unsampled * cores as f64 / sample).sqrt()
}

/// A round in which each core classifies `keys` keys, tells all its counts, and sends the keys.
fn round(cores: f64, keys: f64) -> Hyperstep {
    let rates = &Rates::get().sort;
    let counting = rates.round.cycles(cores) + rates.round_pair * cores * cores;
    Hyperstep::new(Work::timed(COMPARISONS, rates.route) * keys + Work::overhead(counting))
        .reads(1.0, keys)
        .supersteps(1.0, Superstep::default().words(cores * BUCKETS as f64 / 2.0))
        .supersteps(1.0, Superstep::default().words(keys))
}

fn two_passes(machine: &Accelerator, keys: u64) -> Program {
    let (cores, rates) = (machine.cores as f64, &Rates::get().sort);
    let share = keys as f64 / cores;
    let fullest = share * imbalance(keys, machine.cores);
    // All cores end their runs when the fullest has to, and wait for it.
    let runs = (fullest / RUN_KEYS as f64).ceil().max(1.0);
    let run_tokens = share / runs / RUN_TOKEN + 0.5;
    let rounds = (share / TOKEN).ceil().max(runs);
    let route = round(cores, share / rounds);
    let end_of_run = |bucket: f64| {
        let radix = rates.radix.cycles(bucket / runs + RUN_TOKEN / 2.0);
        let radix = Work::timed(8.0 * bucket / runs, radix);
        route.work(radix).writes_and_waits(run_tokens, RUN_TOKEN + APPEND_WORDS)
    };

    // A merge cannot preload, so a core waits for each token even when the link is free.
    let (levels, tokens) = (runs.log2(), (share / TOKEN).ceil().max(1.0));
    let merging = Work::timed(levels, rates.merge.cycles(levels)) * (fullest / tokens);
    let merge = Hyperstep::new(merging)
        .reads_and_waits(runs * run_tokens / tokens, RUN_TOKEN)
        .writes_and_waits(1.0, share / tokens + APPEND_WORDS);

    let bucket = Traffic::output(share).room(room(share as u64) as f64);
    Program::new()
        .overhead(Overheads::get().sort)
        .reserve_dram(0)
        .stream(Traffic::input(share))
        .stream(bucket)
        .stream(bucket)
        .hypersteps(rounds - runs, route)
        .hypersteps(runs - 1.0, end_of_run(fullest))
        // After the last run no core waits for the fullest, so the others' writes hide part of it.
        .hypersteps(1.0, end_of_run(fullest.midpoint(share)))
        .work(Work::NONE)
        .hypersteps(tokens, merge)
}
