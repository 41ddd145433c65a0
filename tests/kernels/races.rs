//! Code that once raced, mixed up types or stopped without need. Each case checks itself.
//!
//! The test finds the line that a failure should name by the comment at its end.
#![no_std]
#![no_main]

#[path = "races/race.rs"]
#[expect(dead_code, reason = "the host makes the values")]
mod race;

use core::hint::black_box;
use core::mem::{forget, transmute};

use hyperstep_kernel::dma::{Region, Transfer};
use hyperstep_kernel::prelude::*;
use hyperstep_kernel::{bsp, dram, memory};
use race::{Race, TABLE_WORDS};

#[dram]
static TABLE: [u32; TABLE_WORDS] = [7; _];

static NOT_CODE: [u32; 4] = [0x01A2_01A2; 4];

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Weight(f32);

#[entry]
fn main(mut world: World) -> Result<()> {
    let first = world.pid() == 0;
    match bytemuck::checked::cast(world.argument::<u32>()?) {
        Race::ConstantToCore => {
            [1, 4, 9, TABLE_WORDS].iter().try_for_each(|&len| put(&world, &TABLE[..len]))?;
            put_a_literal(&world)?;
        }
        Race::ConstantToDram if first => store_constants(&world)?,
        Race::OneAddressAgain if first => repeat_an_address(&world)?,
        Race::BorrowedDramPointer => store_through_anothers_pointer(&mut world),
        Race::ResultsOnFullHeap => ask_until_refused(&mut world)?,
        Race::CrossedVariables if first => forget(world.var(0f32)?), // CrossedVariables
        Race::CrossedVariables => forget(world.var(0u32)?),
        Race::CrossedQueues if first => _ = world.queue::<[f32; 2]>(), // CrossedQueues
        Race::CrossedQueues => _ = world.queue::<[u32; 2]>(),
        Race::CrossedExchanges if first => world.exchange(&mut [0f32], |_| ()), // CrossedExchanges
        Race::CrossedExchanges => world.exchange(&mut [0u32], |_| ()),
        Race::CrossedReductions if first => _ = world.all_reduce(0f32, f32::max), // CrossedReductions
        Race::CrossedReductions => _ = world.all_reduce(0u32, u32::max),
        Race::StructWithNumber if first => assert!(world.broadcast(1, Weight(0.0)).0 == 2.0),
        Race::StructWithNumber => _ = world.broadcast(1, 2f32),
        Race::CallToData if !first => call(NOT_CODE.as_ptr().addr()),
        Race::CallToNull if !first => call(0),
        _ => {}
    }
    Ok(())
}

/// The data must be there when the exchange returns, and must not land again later.
#[inline(never)]
fn put(world: &World, sevens: &[u32]) -> Result<()> {
    let mut inbox = Buffer::new(sevens.len())?;
    world.exchange(&mut inbox, |cores| {
        Transfer::put(sevens, cores, 1 - world.pid(), Region::line(sevens.len())).run();
    });
    assert!(inbox.iter().rev().all(|&word| word == 7));
    black_box(&mut inbox).fill(1);
    let until = world.cycles() + 5000;
    while world.cycles() < until {}
    assert!(black_box(&inbox).iter().all(|&word| word == 1));
    Ok(())
}

/// The linker moves a constant to DRAM if only cold code uses it.
#[cold]
#[inline(never)]
fn put_a_literal(world: &World) -> Result<()> {
    let literal: &[u32] = black_box(&[7; 5]);
    assert!(literal.as_ptr().addr() >= 0x8E00_0000);
    put(world, literal)
}

fn store_constants(world: &World) -> Result<()> {
    let mut stream = world.open::<u32>(0)?;
    for len in [2, 50, TABLE_WORDS] {
        let mut far = DramBuffer::new(len)?;
        Transfer::store(&TABLE, &mut far, Region::line(len)).run();
        assert!(far.view().get(len - 1) == 7);
        stream.move_up(&TABLE[..len])?;
        stream.seek(-1);
        assert!(
            stream
                .move_down(Preload::None)?
                .is_some_and(|token| token.len() == len && token[len - 1] == 7)
        );
    }
    let _full = Buffer::<u8>::new(memory::available() - 200)?;
    stream.move_up(&TABLE[..99])
}

/// The simulator stops at two 8-byte writes in a row to one address in DRAM.
fn repeat_an_address(world: &World) -> Result<()> {
    let (mut values, mut far) = (Buffer::<u64>::new(8)?, DramBuffer::<u64>::new(8)?);
    values.iter_mut().zip(1..).for_each(|(value, number)| *value = number);
    Transfer::store(&values, &mut far, Region::block(8, 1).destination(0, 0)).run();
    assert!(far.view().iter().eq([8, 0, 0, 0, 0, 0, 0, 0]));
    Transfer::store(&values, &mut far, Region::block(4, 2).destination(0, 1)).run();
    assert!(far.view().iter().eq([1, 3, 5, 7, 8, 0, 0, 0]));

    let mut stream = world.open::<u64>(1)?;
    let (shared, mut handles) =
        (bsp::ebsp_ext_malloc(8), [(); 8].map(|()| bsp::DmaHandle::default()));
    for value in values.chunks(1) {
        stream.seek_to(0);
        stream.move_up(value)?;
    }
    // SAFETY: Each handle and each value stays until its wait.
    unsafe {
        for (handle, value) in handles.iter_mut().zip(&*values) {
            bsp::ebsp_dma_push(handle, shared, (&raw const *value).cast(), 8);
        }
        handles.iter_mut().for_each(|handle| bsp::ebsp_dma_wait(handle));
        assert!(shared.cast::<u64>().read_volatile() == 8);
    }
    Ok(())
}

/// Only core 0 allocates, and only core 1 stores.
fn store_through_anothers_pointer(world: &mut World) {
    let own = if world.pid() == 0 { bsp::ebsp_ext_malloc(256) as usize } else { 0 };
    let words = world.broadcast(0, own) as *mut u32;
    for round in 1..5 {
        // SAFETY: The words are in the allocation, and syncs part the stores from the loads.
        unsafe {
            if world.pid() == 1 {
                (0..64).for_each(|index| words.add(index).write_volatile(round));
            }
            world.sync();
            assert!(words.add(63).read_volatile() == round);
            world.sync();
        }
    }
}

/// Whatever is left, a call that returns a `Result` either works or returns its failure.
fn ask_until_refused(world: &mut World) -> Result<()> {
    assert!(world.coarray::<u8>(memory::available()).is_err());
    let var = world.var(5u32)?;
    for left in (0..200).step_by(24) {
        let _full = Buffer::<u8>::new(memory::available() - left)?;
        let futures = [(); 9].map(|()| var.get(0));
        forget((world.var(0u8), world.open::<u32>(0).map(drop)));
        world.sync();
        assert!(futures.iter().flatten().all(|future| future.value(world) == 5));
    }
    Ok(())
}

#[inline(never)]
fn call(address: usize) {
    // SAFETY: It is not; the simulator stops the run there.
    unsafe { transmute::<usize, fn()>(black_box(address))() }; // Call
    black_box(());
}
