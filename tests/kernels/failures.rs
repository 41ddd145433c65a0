//! One core makes a mistake while the others go on to a sync.
//!
//! The test finds the line that an error should name by the comment at its end.
#![no_std]
#![no_main]

#[path = "failures/fault.rs"]
#[expect(dead_code, reason = "the host makes the values")]
mod fault;

use core::hint::black_box;

use fault::{CULPRIT, Fault};
use hyperstep_kernel::bsp;
use hyperstep_kernel::prelude::*;

#[entry]
fn main(mut world: World) -> Result<()> {
    let fault = bytemuck::checked::cast(world.arguments::<u32>()?.get(0));
    let cores = world.nprocs();
    let mut spare = 0u8;
    let array = world.coarray::<u32>(4)?;
    let queue = world.queue::<u32>();
    let mut stream = world.open::<u32>(world.pid())?;
    // Leave a transfer, a put and a message under way, none of which may trouble the next run.
    stream.move_down(Preload::Next)?;
    world.barrier();
    array.put((world.pid() + 1) % cores, 0, &[world.pid() as u32 + 1]);
    queue.send(0, 1);

    match if world.pid() == CULPRIT { fault } else { Fault::None } {
        Fault::None => {}
        Fault::Panic => panic!("{cores} is too many"), // Panic
        Fault::Index => world.send_up(&array.local(&world)[cores])?, // Index
        Fault::Abort => abort!("giving up on {cores} cores"), // Abort
        Fault::SkipSync => return Ok(()),
        Fault::BarrierForSync => world.barrier(), // BarrierForSync
        Fault::ExtraArray => drop(black_box(world.coarray::<u8>(1)?)), // ExtraArray
        // SAFETY: nothing is put there.
        Fault::ExtraRegistration => unsafe { bsp::bsp_push_reg(&raw mut spare, 1) },
        Fault::OwnTagSize => bsp::bsp_set_tagsize(&mut 4),
        // SAFETY: the run stops before anything is written.
        Fault::Unregistered => unsafe { bsp::bsp_put(0, &1, &raw mut spare, 0, 1) }, // Unregistered
        Fault::PutOutside => array.put(0, 3, &[1, 2]),                               // PutOutside
        Fault::GetOutside => drop(array.get(0, 4, 1)?),                              // GetOutside
        Fault::PutToNoCore => array.put(cores, 0, &[1]),                             // PutToNoCore
        Fault::SendToNoCore => queue.send(cores, 1),                                 // SendToNoCore
        Fault::EarlyRead => world.send_up(&array.get(0, 0, 1)?.value(&world))?,      // EarlyRead
        Fault::NoSuchStream => drop(world.open::<u32>(cores)?),                      // NoSuchStream
        Fault::BusyStream => drop(world.open::<u32>(0)?),                            // BusyStream
        Fault::LargeToken => stream.move_up(&[0; 5])?,                               // LargeToken
        Fault::FullStream => loop {
            stream.move_up(&[0; 4])?; // FullStream
        },
        Fault::WrongArgument => world.send_up(&world.argument::<u64>()?)?, // WrongArgument
        Fault::WrongGrid => world.send_up(&world.grid(3, 7)?.row())?,      // WrongGrid
        Fault::Recursion => world.send_up(&descend(0))?,
        Fault::FullHeap => loop {
            core::mem::forget(Buffer::<u8>::new(100)?); // FullHeap
        },
        Fault::FullDram => drop(DramBuffer::<u8>::new(40 << 20)?), // FullDram
        Fault::Spin => while black_box(true) {},                   // Spin
    }

    world.sync(); // Sync
    world.send_up(&[array.local(&world)[0], queue.received(&world).count() as u32])
}

#[inline(never)]
fn descend(depth: u32) -> u32 {
    let frame = black_box([depth; 8]);
    if black_box(true) { descend(depth + 1) ^ black_box(&frame)[3] } else { 0 } // Recursion
}
