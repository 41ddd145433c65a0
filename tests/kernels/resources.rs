//! Heaps, placement, spilling, messages and the clock. The argument picks a scenario, which checks itself.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::hint::black_box;

use hyperstep_kernel::chip::{Registers, read_special, special, write_special};
use hyperstep_kernel::memory::{self, BANK_BYTES, Heap, Static};
use hyperstep_kernel::prelude::*;
use hyperstep_kernel::{FailureKind, bank, dram};

#[global_allocator]
static HEAP: Heap = Heap;

#[entry]
fn main(mut world: World) -> Result<()> {
    let before = memory::available();
    match world.argument::<u32>()? {
        0 => collections(),
        1 => placement()?,
        2 => shared_dram(&world)?,
        3 => return spill(&mut world),
        4 => return greetings(&mut world),
        5 => long_run(&world),
        7 => registers(&world),
        _ => world.shift(0, &mut [1u8]),
    }
    assert!(memory::available() == before);
    world.send_up(&1u32)
}

/// The block of registers shows what the instructions that the runtime uses do.
fn registers(world: &World) {
    let registers = Registers::own();
    assert!(registers.coreid.read() == read_special::<{ special::COREID }>());
    assert!(registers.dma.iter().all(|channel| channel.status.read() & 0xF == 0));
    let (before, ticks, after) = (world.cycles(), !registers.ctimer[0].read(), world.cycles());
    assert!((before..after).contains(&ticks.into()));
}

fn collections() {
    #[repr(align(64))]
    struct Wide(u32);
    let wide = black_box(Box::new(Wide(5)));
    let mut squares = Vec::new();
    (0..500u32).for_each(|root| black_box(&mut squares).push(root * root));
    assert!(squares.iter().sum::<u32>() == 41_541_750 && wide.0 == 5);
    assert!(black_box(&raw const *wide).addr().is_multiple_of(64));
    assert!(squares.try_reserve(10_000).is_err());
}

#[dram]
static TABLE: [u32; 3] = [2, 3, 5];

#[bank(1)]
static COUNTS: Static<[u32; 4]> = Static::new([1; 4]);

#[dram]
fn far(index: usize) -> u32 {
    black_box(&TABLE)[index]
}

#[bank(1)]
fn near(value: u32) -> u32 {
    value + 1
}

fn placement() -> Result<()> {
    let counts = COUNTS.take().unwrap();
    counts[0] += near(far(black_box(2)));
    assert!(black_box(*counts) == [7, 1, 1, 1] && COUNTS.take().is_none());
    for address in [counts.as_ptr().addr(), (near as *const ()).addr()] {
        assert!(black_box(address) / BANK_BYTES == 1);
    }
    for address in [TABLE.as_ptr().addr(), (far as *const ()).addr()] {
        assert!(black_box(address) >> 25 == 0x8E00_0000 >> 25);
    }
    assert!(Buffer::<u8>::in_bank(3, 100)?.as_ptr().addr() == 3 * BANK_BYTES);
    assert!(
        Buffer::<u8>::in_bank(0, 9000).is_err_and(|error| error.kind() == FailureKind::OutOfMemory)
    );
    Ok(())
}

/// All cores allocate and free at once, and none may get another's block.
fn shared_dram(world: &World) -> Result<()> {
    let mark = [world.pid() as u32; 8];
    drop(DramBuffer::<u32>::new(3 + world.pid())?);
    let mut own = DramBuffer::new(8)?;
    own.write(0, &mark);
    world.barrier();
    assert!(own.view().iter().eq(mark));
    Ok(())
}

/// Buffers three times as much in a superstep as local memory holds, as puts and as messages.
fn spill(world: &mut World) -> Result<()> {
    const PART: usize = 256;
    const PARTS: u32 = 48;
    let next = (world.pid() + 1) % world.nprocs();
    let (array, queue) = (world.coarray::<u32>(PART + PARTS as usize)?, world.queue::<u32>());
    let mut part = Buffer::new(PART)?;
    let before = memory::available();
    for index in 0..PARTS {
        part.fill(index);
        array.put(next, index as usize, &part);
        queue.send_slice(next, &part);
    }
    world.sync();
    assert!(array.local(world)[..PARTS as usize].iter().copied().eq(0..PARTS));
    assert!(queue.received(world).map(|(_, message)| message.get(PART - 1)).eq(0..PARTS));
    world.sync();
    assert!(memory::available() == before);
    world.send_up(&1u32)
}

/// Each core greets a few others, some of which share a chain of messages on a large chip.
fn greetings(world: &mut World) -> Result<()> {
    let (pid, cores) = (world.pid(), world.nprocs());
    let queue = world.queue::<usize>();
    for distance in [1, 17, 33] {
        queue.send((pid + distance) % cores, distance);
    }
    world.sync();
    let mut sum = 0;
    for (sender, distance) in queue.received(world) {
        assert!((sender + distance.value()) % cores == pid);
        sum += distance.value();
    }
    assert!(world.scan(sum, |x, y| x + y) == 51 * (pid + 1));
    assert!(world.all_reduce(pid, |x, y| x + y) == cores * (cores - 1) / 2);
    assert!(world.broadcast(cores / 3, pid) == cores / 3);
    world.send_up(&1u32)
}

/// Skips ahead to just before the timer runs out, three times, and lets it run out unwatched.
fn long_run(world: &World) {
    for lap in 0..3 {
        // SAFETY: This only puts the clock forward.
        unsafe { write_special::<{ special::CTIMER0 }>(1000) };
        let before = world.cycles();
        assert!(before >> 10 == (((lap + 2) << 31) - 1) >> 10);
        for step in 0..2000 {
            black_box(step);
        }
        assert!((2000..100_000).contains(&(world.cycles() - before)));
    }
    assert!((14.3..14.4).contains(&world.seconds()));
}
