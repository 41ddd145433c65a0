//! Times one kind of small superstep on 16 cores, and sends up this core's cycles for all rounds.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

#[path = "supersteps/step.rs"]
#[expect(dead_code, reason = "the host makes the values")]
mod step;

use alloc::vec::Vec;
use core::hint::black_box;

use hyperstep_kernel::memory::{self, Heap};
use hyperstep_kernel::prelude::*;
use step::{ROUNDS, Step};

#[global_allocator]
static HEAP: Heap = Heap;

#[inline(never)]
fn time(world: &mut World, round: &mut dyn FnMut(&mut World)) -> Result<()> {
    round(world);
    world.barrier();
    let start = world.cycles() as u32;
    (0..ROUNDS).for_each(|_| round(world));
    world.send_up(&(world.cycles() as u32 - start))
}

#[entry]
fn main(mut world: World) -> Result<()> {
    let [step, words] = world.argument::<[u32; 2]>()?;
    let (step, words, world) = (bytemuck::checked::cast(step), words as usize, &mut world);
    let (pid, grid) = (world.pid(), world.square_grid()?);
    let (next, sides) =
        (grid.neighbour(0, 1), [grid.north(), grid.south(), grid.west(), grid.east()]);
    let parts = match step {
        Step::AllToAll | Step::AllToAllByPuts | Step::AllGather => 16,
        Step::HaloByPuts | Step::HaloByExchange | Step::HaloOfNeighbours => 4,
        _ => 1,
    };
    let array = world.coarray::<u32>(parts * words)?;
    let (outgoing, mut incoming) =
        (Buffer::<u32>::new(parts * words)?, Buffer::new(parts * words)?);
    let part = &outgoing[..words];
    match step {
        Step::Sync => time(world, &mut World::sync),
        Step::Put | Step::CrampedPut | Step::SpilledPut => {
            let free = if step == Step::CrampedPut { 1000 } else { 200 };
            let _data =
                Buffer::<u8>::new(if step == Step::Put { 0 } else { memory::available() - free })?;
            time(world, &mut |world| {
                array.put(next, 0, part);
                world.sync();
            })
        }
        Step::OddPut => {
            let bytes = world.coarray::<u8>(4 * words + 1)?;
            time(world, &mut |world| {
                bytes.put(next, 1, bytemuck::cast_slice(part));
                world.sync();
            })
        }
        Step::PutInRow => {
            let row = world.team(grid.row())?;
            time(world, &mut |world| {
                array.put(next, 0, part);
                row.sync(world);
            })
        }
        Step::Gets if words == 1 => time(world, &mut |world| {
            let future = array.get(next, 0, 1).unwrap_or_else(|error| error.raise());
            world.sync();
            black_box(future.value(world));
        }),
        Step::Gets => {
            let mut futures = Vec::with_capacity(words);
            time(world, &mut |world| {
                futures.extend(
                    (0..words)
                        .map(|at| array.get(next, at, 1).unwrap_or_else(|error| error.raise())),
                );
                world.sync();
                futures.clear();
            })
        }
        Step::Message if words > 1 => {
            let queue = world.queue();
            time(world, &mut |world| {
                queue.send_slice(next, part);
                world.sync();
                queue.received(world).for_each(|(_, message)| message.read(0, &mut incoming));
            })
        }
        Step::Message => {
            let queue = world.queue();
            time(world, &mut |world| {
                queue.send(next, 1u32);
                world.sync();
                assert!(
                    queue.received(world).map(|(_, message)| message.value()).sum::<u32>() == 1
                );
            })
        }
        Step::Exchange => time(world, &mut |world| {
            world.exchange(&mut incoming, |cores| cores.put(next, 0, part))
        }),
        Step::HaloByPuts => time(world, &mut |world| {
            for (side, to) in sides.into_iter().enumerate() {
                to.inspect(|&to| array.put(to, side * words, part));
            }
            world.sync();
        }),
        Step::HaloByExchange => time(world, &mut |world| {
            world.exchange(&mut incoming, |cores| {
                for (side, to) in sides.into_iter().enumerate() {
                    to.inspect(|&to| cores.put(to, side * words, part));
                }
            });
        }),
        Step::HaloOfNeighbours => {
            let mut near = world.neighbours(&sides.into_iter().flatten().collect::<Vec<_>>())?;
            time(world, &mut |_| {
                near.exchange(&mut incoming, |cores| {
                    for (side, to) in sides.into_iter().enumerate() {
                        to.inspect(|&to| cores.put(to, side * words, part));
                    }
                });
            })
        }
        Step::AllToAll => time(world, &mut |world| world.all_to_all(&outgoing, &mut incoming)),
        Step::AllToAllByPuts => time(world, &mut |world| {
            (pid..pid + 16).for_each(|to| array.put(to % 16, pid * words, part));
            world.sync();
        }),
        Step::AllGather => time(world, &mut |world| world.all_gather(part, &mut incoming)),
        Step::Broadcast if words == 1 => {
            time(world, &mut |world| _ = black_box(world.broadcast(0, pid)))
        }
        Step::Broadcast => time(world, &mut |world| world.broadcast_slice(0, &mut incoming)),
        Step::AllReduce => {
            time(world, &mut |world| assert!(world.all_reduce(1.0, |x: f32, y| x + y) == 16.0))
        }
        Step::AllReduceOfThree => time(world, &mut |world| {
            let add = |x: [f32; 3], y: [f32; 3]| core::array::from_fn(|at| x[at] + y[at]);
            assert!(black_box(world.all_reduce([1.0; 3], add))[2] == 16.0);
        }),
    }
}
