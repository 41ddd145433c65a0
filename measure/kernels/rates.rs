//! Times one inner loop, which the argument names, and sends up the cycles.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use core::hint::black_box;

use hyperstep_kernel::blocks::{Shape, dot, multiply_add};
use hyperstep_kernel::prelude::*;

#[path = "rates/task.rs"]
mod task;
use task::*;

/// The cycles of `REPEATS` calls.
#[inline(never)]
fn time(world: &mut World, call: &mut dyn FnMut(&mut World)) -> u32 {
    world.barrier();
    let start = world.cycles();
    for _ in 0..REPEATS {
        call(world);
    }
    (world.cycles() - start) as u32
}

#[entry]
fn main(mut world: World) -> Result<()> {
    let [task, x, y, z] = world.argument::<[u32; 4]>()?;
    let world = &mut world;
    let [x, y, z] = [x, y, z].map(|size| size as usize);
    // No fetch of an instruction should have to wait for these.
    let mut a = Buffer::<f32>::in_bank(1, 1024)?;
    let (b, mut c) = (Buffer::<f32>::new(1024)?, Buffer::<f32>::new(1024)?);
    // The runtime delivers words in another way once a core has used DMA, as streaming ones have.
    let mut stream = world.open::<f32>(world.pid())?;
    stream.move_down(Preload::None)?;
    let next = (world.pid() + 1) % world.nprocs();
    let cycles = match task {
        ALLOCATE => time(world, &mut |_| _ = black_box(Buffer::<f32>::new(x))),
        DOT => time(world, &mut |_| _ = black_box(dot(&a[..x], &b[..x]))),
        FILL => time(world, &mut |_| black_box(&mut c[..x]).fill(0.0)),
        MULTIPLY => time(world, &mut |_| {
            multiply_add(&mut c, &a, &b, Shape { rows: x, depth: y, columns: z })
        }),
        SHIFT => time(world, &mut |world| world.shift(next, &mut a[..x])),
        EXCHANGE => time(world, &mut |world| {
            world.exchange(&mut c, |out| (0..x).for_each(|_| out.put(next, 0, &a[..y])));
        }),
        _ => time(world, &mut |_| {}),
    };
    world.send_up(&cycles)
}
