//! The cost of a sort.

use hyperstep_host::cost::{Accelerator, Hyperstep, Prediction, Program, Superstep, Work};

use super::plan::capacity;
use super::shared::{BUCKETS, RUN_KEYS, RUN_TOKEN_KEYS, TOKEN_KEYS};

// Cycles of the kernels' inner loops, for one key.
const CLASSIFY_CYCLES: f64 = 60.0;
const ROUTE_CYCLES: f64 = 60.0;
const RADIX_CYCLES: f64 = 120.0;
const MERGE_CYCLES: f64 = 40.0;
const MERGE_LEVEL_CYCLES: f64 = 16.0;

/// The cost of sorting `keys` keys, in any order, of any type. A comparison counts as a FLOP.
pub fn predict(machine: &Accelerator, keys: u64) -> Prediction {
    let share = keys as f64 / machine.cores as f64;
    if keys <= capacity(machine) {
        return machine.predict(&two_passes(machine, share));
    }
    let part = predict(machine, keys.div_ceil(BUCKETS as u64));
    (0..BUCKETS).fold(machine.predict(&partition(share)), |sum, _| sum.then(part))
}

fn classify() -> Work {
    Work::timed(BUCKETS.ilog2().into(), CLASSIFY_CYCLES) * TOKEN_KEYS as f64
}

fn partition(share: f64) -> Program {
    let token = TOKEN_KEYS as f64;
    Program::new()
        .hypersteps(share / token, Hyperstep::new(classify()).reads(1.0, token).writes(1.0, token))
}

fn two_passes(machine: &Accelerator, share: f64) -> Program {
    let (token, run_token) = (TOKEN_KEYS as f64, RUN_TOKEN_KEYS as f64);
    let route = Hyperstep::new(classify())
        .reads(1.0, token)
        .supersteps(1.0, Superstep::default().words((machine.cores * BUCKETS / 2) as f64))
        .supersteps(1.0, Superstep::new(Work::overhead(ROUTE_CYCLES * token)).words(token));
    let store = Hyperstep::new(Work::NONE).writes_and_waits(1.0, run_token);
    let levels = (share / RUN_KEYS as f64).max(1.0).log2();
    let merge =
        Hyperstep::new(Work::timed(levels, MERGE_CYCLES + levels * MERGE_LEVEL_CYCLES) * token)
            .reads(token / run_token, run_token)
            .writes_and_waits(1.0, token);
    Program::new()
        .hypersteps(share / token, route)
        .work(Work::timed(8.0, RADIX_CYCLES) * share)
        .hypersteps(share / run_token, store)
        .hypersteps(share / token, merge)
}
