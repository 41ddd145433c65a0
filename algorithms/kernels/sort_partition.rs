//! Splits keys that are too many for `sort` into parts that can be sorted one after another.
//! Each core has an input stream, and after it an output stream for each part.

#![no_std]
#![no_main]

#[path = "shared/classify.rs"]
mod classify;
#[allow(dead_code, reason = "runs concern only the other kernel")]
#[path = "shared/sort.rs"]
mod shared;

use classify::Classifier;
use hyperstep_kernel::prelude::*;
use shared::{BUCKETS, Plan, TOKEN_KEYS};

#[entry]
fn main(world: World) -> Result<()> {
    let plan = world.argument::<Plan>()?;
    let first = (1 + BUCKETS) * world.pid();
    let mut input = world.open::<u32>(first)?;
    let mut parts = [const { None }; BUCKETS];
    for (index, part) in parts.iter_mut().enumerate() {
        *part = Some(world.open::<u32>(first + 1 + index)?);
    }
    let mut move_up = |part: usize, keys: &[u32]| match &mut parts[part] {
        Some(stream) if !keys.is_empty() => stream.move_up(keys),
        _ => Ok(()),
    };

    let mut classifier = Classifier::new(&plan, world.pid());
    let mut tokens = Buffer::<[u32; TOKEN_KEYS]>::new(BUCKETS)?;
    let mut lengths = [0; BUCKETS];
    while let Some(keys) = input.move_down(Preload::Next)? {
        for &key in &*keys {
            let part = classifier.bucket(plan.order.rank(key));
            tokens[part][lengths[part]] = key;
            lengths[part] = (lengths[part] + 1) % TOKEN_KEYS;
            if lengths[part] == 0 {
                move_up(part, &tokens[part])?;
            }
        }
    }
    (0..BUCKETS).try_for_each(|part| move_up(part, &tokens[part][..lengths[part]]))
}
