//! Two-level Cannon: outer blocks stream in from DRAM, and their parts circle round the grid.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use hyperstep_kernel::prelude::*;

#[entry]
fn main(world: World) -> Result<()> {
    let [outer, side] = world.argument::<[u32; 2]>()?.map(|number| number as usize);
    let grid = world.square_grid()?;
    let mut a_blocks = world.open::<f32>(3 * world.pid())?;
    let mut b_blocks = world.open::<f32>(3 * world.pid() + 1)?;
    let mut c_blocks = world.open::<f32>(3 * world.pid() + 2)?;
    let mut spare = Buffer::<f32>::new(side * side)?;

    for row in 0..outer {
        for column in 0..outer {
            let c = c_blocks.draft()?;
            c.fill(0.0);
            a_blocks.seek_to(row * outer);
            b_blocks.seek_to(column * outer);
            for _ in 0..outer {
                let a = a_blocks.move_down(Preload::Next)?.expect("A has outer² blocks");
                let b = b_blocks.move_down(Preload::Next)?.expect("B has outer² blocks");
                multiply_add(side, a, b, c);
                for _ in 1..grid.rows() {
                    pass_on(&world, grid.neighbour(0, -1), a, &mut spare);
                    pass_on(&world, grid.neighbour(-1, 0), b, &mut spare);
                    multiply_add(side, a, b, c);
                }
            }
            c_blocks.move_up_draft(side * side)?;
        }
    }
    Ok(())
}

/// Gives `block` to core `to`, and replaces it with the one that another core gives to this one.
fn pass_on(world: &World, to: usize, block: &mut [f32], spare: &mut [f32]) {
    world.exchange(spare, |out| out.put(to, 0, block));
    block.copy_from_slice(spare);
}

fn multiply_add(side: usize, a: &[f32], b: &[f32], c: &mut [f32]) {
    for (a_row, c_row) in a.chunks_exact(side).zip(c.chunks_exact_mut(side)) {
        for (factor, b_row) in a_row.iter().zip(b.chunks_exact(side)) {
            for (sum, term) in c_row.iter_mut().zip(b_row) {
                *sum += factor * term;
            }
        }
    }
}
