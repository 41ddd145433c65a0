//! Greets. On three cores the last then panics, and on one it never stops talking.
#![no_std]
#![no_main]

use hyperstep_kernel::prelude::*;

#[entry]
fn main(world: World) -> Result<()> {
    loop {
        println!("hello");
        if world.nprocs() > 1 {
            break;
        }
    }
    world.barrier();
    assert!(world.pid() != 2, "three is a crowd");
    world.send_up(&(0xA0 + world.pid() as u8))
}
