//! The first pass: keys cross the mesh to the core that owns their bucket, and become runs there.

use hyperstep_kernel::prelude::*;

use crate::classify::Classifier;
use crate::runs::Runs;
use crate::shared::{BUCKETS, Plan, RUN_KEYS, TOKEN_KEYS};

/// When any core's run is full, those with this many keys end theirs too, and all sort at once.
const SHORTEST_RUN_KEYS: usize = RUN_KEYS / 2;

#[inline(never)]
pub fn route(
    world: &World,
    plan: &Plan,
    mut input: Stream<u32>,
    memory: &mut [u32],
    runs: &mut Runs,
) -> Result<()> {
    let (pid, cores) = (world.pid(), world.nprocs().min(BUCKETS));
    let (run, spare) = memory.split_at_mut(RUN_KEYS);
    let mut classifier = Classifier::new(plan, pid);

    // Every core follows how full every run is, so all know where keys go and when a run ends.
    let mut filled = [0; BUCKETS];

    for _ in 0..plan.rounds {
        let keys = input.move_down(Preload::Next)?.unwrap_or_default();
        let mine = group_by_bucket(keys, spare, plan, &mut classifier);
        let counts = &mut bytemuck::cast_slice_mut(spare)[..cores];
        world.all_gather(&[mine], counts);

        // Keys that a run has no room for wait here until it has moved up.
        let mut parcels = [Parcel::default(); BUCKETS];
        let mut start = 0;
        for bucket in 0..cores {
            for (sender, counts) in counts.iter().enumerate() {
                if sender == pid {
                    let end = start + usize::from(counts[bucket]);
                    parcels[bucket] = Parcel { start, end, place: filled[bucket] };
                    start = end;
                }
                filled[bucket] += usize::from(counts[bucket]);
            }
        }
        loop {
            world.exchange(run, |out| {
                for (bucket, parcel) in parcels.iter_mut().enumerate() {
                    let length =
                        (parcel.end - parcel.start).min(RUN_KEYS.saturating_sub(parcel.place));
                    if length > 0 {
                        out.put(bucket, parcel.place, &keys[parcel.start..][..length]);
                        parcel.start += length;
                    }
                    parcel.place = parcel.place.saturating_sub(RUN_KEYS);
                }
            });
            if filled.iter().all(|&keys| keys <= RUN_KEYS) {
                break;
            }
            if filled[pid] >= SHORTEST_RUN_KEYS {
                runs.add(run, filled[pid].min(RUN_KEYS), spare)?;
            }
            for keys in filled.iter_mut().filter(|keys| **keys >= SHORTEST_RUN_KEYS) {
                *keys = keys.saturating_sub(RUN_KEYS);
            }
        }
    }
    runs.add(run, filled[pid], spare)
}

/// The keys of a token that go to one bucket, and their place in its run.
#[derive(Clone, Copy, Default)]
struct Parcel {
    start: usize,
    end: usize,
    place: usize,
}

/// Turns `keys` into ranks in the order of their buckets, and counts those of each.
#[inline(never)]
fn group_by_bucket(
    keys: &mut [u32],
    spare: &mut [u32],
    plan: &Plan,
    classifier: &mut Classifier,
) -> [u16; BUCKETS] {
    let (ranks, buckets) = spare.split_at_mut(TOKEN_KEYS);
    let mut counts = [0; BUCKETS];
    for ((&key, rank), bucket) in keys.iter().zip(&mut *ranks).zip(&mut *buckets) {
        *rank = plan.order.rank(key);
        let found = classifier.bucket(*rank);
        *bucket = found as u32;
        counts[found] += 1;
    }
    let (mut places, mut before) = (counts, 0);
    for place in &mut places {
        before += core::mem::replace(place, before);
    }
    for (&rank, &bucket) in ranks.iter().zip(&*buckets).take(keys.len()) {
        let place = &mut places[bucket as usize % BUCKETS];
        keys[usize::from(*place)] = rank;
        *place += 1;
    }
    counts
}
