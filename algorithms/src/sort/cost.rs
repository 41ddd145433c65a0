//! The cost of a sort.

use hyperstep_host::cost::{Accelerator, Hyperstep, Prediction, Program, Superstep, Work};

use super::plan::capacity;
use super::shared::{BUCKETS, RUN_KEYS, RUN_TOKEN_KEYS, TOKEN_KEYS};

// Cycles of the kernels' inner loops, for one key.
const CLASSIFY_CYCLES: f64 = 75.0;
const ROUTE_CYCLES: f64 = 55.0;
const RADIX_CYCLES: f64 = 150.0;
const MERGE_CYCLES: f64 = 50.0;
const MERGE_LEVEL_CYCLES: f64 = 19.0;
/// Opening and closing streams, and setting up tables.
const SET_UP_CYCLES: f64 = 70_000.0;
/// Appending a token also updates two words of its stream, each in the time of two.
const APPEND_WORDS: f64 = 4.0;

/// The cost of sorting `keys` keys, in any order, of any type. A comparison counts as a FLOP.
pub fn predict(machine: &Accelerator, keys: u64) -> Prediction {
    let share = keys as f64 / machine.cores.min(BUCKETS) as f64;
    if keys <= capacity(machine) {
        return machine.predict(&two_passes(machine, share));
    }
    let part = predict(machine, keys.div_ceil(BUCKETS as u64));
    (0..BUCKETS).fold(machine.predict(&partition(share)), |sum, _| sum.then(part))
}

fn step(work: Work) -> Hyperstep {
    Hyperstep::new(work).on_cores(BUCKETS)
}

fn classify() -> Work {
    Work::timed(BUCKETS.ilog2().into(), CLASSIFY_CYCLES) * TOKEN_KEYS as f64
}

fn partition(share: f64) -> Program {
    let token = TOKEN_KEYS as f64;
    Program::new().hypersteps(
        share / token,
        step(classify()).reads(1.0, token).writes_and_waits(1.0, token + APPEND_WORDS),
    )
}

fn two_passes(machine: &Accelerator, share: f64) -> Program {
    let (token, run_token) = (TOKEN_KEYS as f64, RUN_TOKEN_KEYS as f64);
    let route = step(classify())
        .reads(1.0, token)
        .supersteps(
            1.0,
            Superstep::default().words((machine.cores.min(BUCKETS) * BUCKETS / 2) as f64),
        )
        .supersteps(1.0, Superstep::new(Work::overhead(ROUTE_CYCLES * token)).words(token));
    let store = step(Work::NONE).writes_and_waits(1.0, run_token + APPEND_WORDS);
    let levels = (share / RUN_KEYS as f64).max(1.0).log2();
    // A merge cannot preload, so a core waits for each token even when the link is free.
    let wait = machine.latency_cycles / run_token + machine.lone_stream_cycles_per_word;
    let merge =
        step(Work::timed(levels, MERGE_CYCLES + levels * MERGE_LEVEL_CYCLES + wait) * token)
            .reads(token / run_token, run_token)
            .writes_and_waits(1.0, token + APPEND_WORDS);
    Program::new()
        .hypersteps(share / token, route)
        .work(Work::timed(8.0, RADIX_CYCLES) * share + Work::overhead(SET_UP_CYCLES))
        .hypersteps(share / run_token, store)
        .hypersteps(share / token, merge)
}
