//! Sample sort in two passes over the link. Each core has three streams: its share of the input,
//! the sorted runs of its bucket, and the bucket merged.
//!
//! A core whose runs found no room merges nothing, which the host sees from the count of keys.

#![no_std]
#![no_main]

#[path = "shared/classify.rs"]
mod classify;
#[path = "sorting/merge.rs"]
mod merge;
#[path = "sorting/route.rs"]
mod route;
#[path = "sorting/runs.rs"]
mod runs;
#[path = "shared/sort.rs"]
mod shared;

use hyperstep_kernel::prelude::*;
use runs::Runs;
use shared::{Plan, RUN_KEYS};

#[entry]
fn main(world: World) -> Result<()> {
    let plan = world.argument::<Plan>()?;
    let first = 3 * world.pid();
    let mut memory = Buffer::<u32>::new(2 * RUN_KEYS)?;
    let mut runs = Runs::new(world.open(first + 1)?, plan.run_tokens as usize);
    route::route(&world, &plan, world.open(first)?, &mut memory, &mut runs)?;
    if !runs.overflowed {
        merge::merge(&mut runs, &mut memory, plan.order, world.open(first + 2)?)?;
    }
    Ok(())
}
