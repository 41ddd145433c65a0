//! Two-level Cannon. The host has skewed the blocks, so each core starts with a matching pair.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod matmul;

use hyperstep_kernel::blocks::multiply_add;
use hyperstep_kernel::prelude::*;
use matmul::or_stop;

#[entry]
fn main(world: World) {
    let arguments = or_stop(world.argument::<matmul::Arguments>());
    let side = arguments.grid_rows as usize;
    let grid = or_stop(world.grid(side, side));
    let (west, north) = (grid.neighbour(0, -1), grid.neighbour(-1, 0));
    matmul::for_each_pair(&world, &arguments, |c, a, b| {
        for shifts_left in (0..side).rev() {
            multiply_add(c, a, b, arguments.block());
            if shifts_left > 0 {
                shift(&world, west, a);
                shift(&world, north, b);
            }
        }
    });
}

/// One copy of the code serves both blocks.
#[inline(never)]
fn shift(world: &World, to: usize, block: &mut [f32]) {
    world.shift(to, block);
}
