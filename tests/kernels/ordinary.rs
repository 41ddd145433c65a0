//! Times one of the ordinary loops, or a `Vec` that grows.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

#[path = "ordinary/loops.rs"]
mod loops;

use alloc::vec::Vec;
use core::hint::black_box;

use hyperstep_kernel::memory::Heap;
use hyperstep_kernel::prelude::*;

#[global_allocator]
static HEAP: Heap = Heap;

#[inline(never)]
fn push(_: &[f32], _: &mut [f32]) {
    let mut numbers = Vec::new();
    (0..black_box(100u32)).for_each(|number| numbers.push(number));
    black_box(numbers);
}

#[entry]
fn main(world: World) -> Result<()> {
    let chosen = loops::LOOPS.get(world.argument::<u32>()? as usize);
    let work = black_box(chosen.map_or(push as loops::Loop, |(_, work)| *work));
    let mut stream = world.open::<f32>(0)?;
    let both = stream.move_down(Preload::None)?.expect("the host gave a token");
    let (x, y) = both.split_at_mut(both.len() / 2);
    let start = world.cycles();
    work(x, y);
    world.send_up(&(world.cycles() - start))?;
    world.send_up_slice(y)
}
