//! Chooses splitters, and the room that buckets get.

use std::io;

use hyperstep_host::cost::Accelerator;

use super::shared::{
    BUCKETS, MAX_RUNS, Order, Plan, RUN_KEYS, RUN_TOKEN_KEYS, Splitter, TOKEN_KEYS,
};

/// With so many, a bucket's size has a standard deviation of 4.4%.
const SAMPLES_PER_BUCKET: u64 = 512;
/// A bucket's room, as a multiple of an even share.
const HEADROOM: f64 = 1.25;
/// Room beyond that, for the larger spread of small samples.
const SPARE_KEYS: u64 = 1024;
/// A key, and its share of the word that holds a token's length.
const RUN_BYTES_PER_KEY: f64 = 4.0 + 4.0 / RUN_TOKEN_KEYS as f64;
/// Shared memory for the image and the runtime.
const RESERVED_BYTES: u64 = 1 << 20;

/// The bits of keys of any type, wherever they are.
#[derive(Clone, Copy)]
pub(super) struct Keys<'a> {
    pub len: u64,
    pub read: &'a dyn Fn(u64, &mut [u32]) -> io::Result<()>,
}

/// The most keys that two passes sort: each core merges its runs at once, and all streams stay in
/// shared memory, since a merge jumps about in its runs.
pub(super) fn capacity(machine: &Accelerator) -> u64 {
    let cores = machine.cores.min(BUCKETS);
    // A run may end a token early, because another core's is full.
    let by_runs = (cores * MAX_RUNS * (RUN_KEYS - TOKEN_KEYS)) as f64 / HEADROOM;
    let by_memory = machine.external_bytes.saturating_sub(RESERVED_BYTES) as f64
        / (4.0 + HEADROOM * (4.0 + RUN_BYTES_PER_KEY));
    (by_runs.min(by_memory) as u64).max(cores as u64 * SPARE_KEYS)
}

pub(super) fn sample_size(keys: u64, buckets: usize) -> u64 {
    (SAMPLES_PER_BUCKET * buckets as u64).min(keys.div_ceil(4))
}

/// The keys that each bucket has room for, if an even share is `share`.
pub(super) fn room(share: u64) -> u64 {
    (share as f64 * HEADROOM) as u64 + SPARE_KEYS
}

/// Each `attempt` draws another sample.
pub(super) fn plan(
    keys: Keys,
    order: Order,
    cores: usize,
    buckets: usize,
    attempt: usize,
) -> io::Result<Plan> {
    let size = sample_size(keys.len, buckets);
    let mut sample = Vec::new();
    for index in 0..size {
        // One key from anywhere in each of `size` equal stretches: no period can line up with that.
        let random = scramble((attempt as u64) << 32 | index);
        let [start, end] = [index, index + 1].map(|index| index * keys.len / size);
        let mut key = [0];
        (keys.read)(start + (random >> 32) % (end - start), &mut key)?;
        sample.push(Splitter { rank: order.rank(key[0]), lot: random as u32 });
    }
    sample.sort_unstable();

    let unused = Splitter { rank: u32::MAX, lot: u32::MAX };
    let splitter =
        |bucket: usize| sample.get(bucket * sample.len() / buckets).copied().unwrap_or(unused);
    let share = keys.len.div_ceil(cores as u64);
    Ok(Plan {
        order,
        rounds: share.div_ceil(TOKEN_KEYS as u64) as u32,
        run_tokens: room(share).div_ceil(RUN_TOKEN_KEYS as u64) as u32,
        splitters: std::array::from_fn::<_, BUCKETS, _>(splitter),
    })
}

/// The SplitMix64 generator's output for a counter. A fixed sample keeps runs repeatable.
fn scramble(counter: u64) -> u64 {
    let mut bits = counter.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}
