//! Two-level Cannon. The host has skewed the blocks, so each core starts with a matching pair.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod matmul;

use hyperstep_kernel::blocks::multiply_add;
use hyperstep_kernel::prelude::*;

#[entry]
fn main(mut world: World) -> Result<()> {
    let arguments = world.argument::<matmul::Arguments>()?;
    let side = arguments.grid_rows as usize;
    let grid = world.grid(side, side)?;
    let (west, north) = (grid.neighbour(0, -1), grid.neighbour(-1, 0));
    matmul::for_each_pair(&mut world, &arguments, |world, c, a, b| {
        for shifts_left in (0..side).rev() {
            multiply_add(c, a, b, arguments.block());
            if shifts_left > 0 {
                world.shift(west, a);
                world.shift(north, b);
            }
        }
    })
}
