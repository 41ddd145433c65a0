//! What costs.c measures, through the typed interface.

#![no_std]
#![no_main]

use hyperstep_kernel::bsp::ebsp_raw_time;
use hyperstep_kernel::prelude::*;

#[entry]
fn main(mut world: World) -> Result<()> {
    let next = (world.pid() + 1) % world.nprocs();
    let source = Buffer::<u32>::new(256)?;
    let target = world.coarray::<u32>(256)?;
    for words in core::hint::black_box([0, 1, 256]) {
        world.sync();
        ebsp_raw_time();
        for _ in 0..50 {
            if words > 0 {
                target.put(next, 0, &source[..words]);
            }
            world.sync();
        }
        let cycles = ebsp_raw_time();
        if world.pid() == 0 {
            world.send_up(&cycles)?;
        }
    }
    Ok(())
}
