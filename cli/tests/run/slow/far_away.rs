//! Alone, a core works from DRAM. Two also print. More work locally.
#![no_std]
#![no_main]

use core::hint::black_box;

use hyperstep_kernel::dram;
use hyperstep_kernel::prelude::*;

#[dram]
fn triple<T: Into<u32>>(x: T) -> u32 {
    black_box(x.into()) * 3
}

#[entry]
fn main(world: World) {
    let is_far = world.nprocs() <= 2;
    let sum: u32 = (0..20u8).map(|x| if is_far { triple(x) } else { black_box(x.into()) }).sum();
    if world.nprocs() == 2 || world.nprocs() == 3 {
        println!("{:?}", sum as f32 / 7.0);
    }
}
