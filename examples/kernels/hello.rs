//! Every core greets the host.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use hyperstep_kernel::prelude::*;

#[entry]
fn main(world: World) {
    println!("Hello from core {} of {}", world.pid(), world.nprocs());
}
