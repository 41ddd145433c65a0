//! Scenarios in which programs for this chip are known to have gone wrong.
//!
//! The test finds the line that an error should name by the comment at its end.
#![no_std]
#![no_main]

#[path = "pitfalls/scenario.rs"]
#[expect(dead_code, reason = "the host makes the values")]
mod scenario;

use core::hint::black_box;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use hyperstep_kernel::chip::{read_special, special, write_special};
use hyperstep_kernel::prelude::*;
use hyperstep_kernel::{bsp, memory};
use scenario::{CULPRIT, Scenario, mixed_arithmetic};

#[entry]
fn main(mut world: World) -> Result<()> {
    let [scenario, number] = world.argument::<[u32; 2]>()?;
    let is_culprit = world.pid() == CULPRIT;
    match bytemuck::checked::cast(scenario) {
        Scenario::Greet => greet(&mut world)?,
        Scenario::SkipSync if is_culprit => return Ok(()),
        Scenario::LostTransfer if is_culprit => {
            // SAFETY: with every interrupt masked no transfer ends, and that is all that happens.
            unsafe { write_special::<{ special::IMASK }>(0x3FF) };
            world.open::<u32>(0)?.move_down(Preload::None)?; // LostTransfer
        }
        Scenario::MoveUp => move_up(&world)?,
        Scenario::ManyRequests => many_requests(&mut world)?,
        Scenario::EmptySyncs => (0..number).for_each(|_| world.sync()),
        Scenario::FillHeap => fill_heap(&mut world)?,
        Scenario::RecurseIntoHeap if is_culprit => recurse_into_heap(number as usize)?,
        Scenario::Arithmetic => arithmetic(&world, number)?,
        Scenario::WildLoad if is_culprit => {
            // SAFETY: there is none; the simulator stops the core here.
            black_box(unsafe { (number as *const u32).read_volatile() }); // WildLoad
        }
        Scenario::WildStore if is_culprit => {
            // SAFETY: as above.
            unsafe { (number as *mut u32).write_volatile(1) }; // WildStore
        }
        Scenario::EmptyTransfers => empty_transfers(&mut world)?,
        Scenario::PrintLines => {
            (0..number).for_each(|line| println!("line {line} of core {} is whole", world.pid()));
        }
        Scenario::PrintFloats => print_floats(&world)?,
        _ => {}
    }
    world.sync(); // LastSync
    Ok(())
}

/// Writes to every core in the very first superstep, by message and by put.
#[inline(never)]
fn greet(world: &mut World) -> Result<()> {
    let queue = world.queue::<u32>();
    let own = world.pid() as u32 + 1;
    (0..world.nprocs()).for_each(|pid| queue.send(pid, own));
    let greetings = world.coarray::<u32>(world.nprocs())?;
    (0..world.nprocs()).for_each(|pid| greetings.put(pid, world.pid(), &[own]));
    world.sync();
    world.send_up_slice(greetings.local(world))?;
    queue.received(world).try_for_each(|(_, message)| world.send_up(&message.value()))
}

#[inline(never)]
fn move_up(world: &World) -> Result<()> {
    let mut stream = world.open::<f32>(0)?;
    (0..6).try_for_each(|token| {
        stream.move_up(&core::array::from_fn::<f32, 16, _>(|index| (16 * token + index) as f32))
    })
}

/// Each registration, put and message concerns one byte, and the host sees them all.
#[inline(never)]
fn many_requests(world: &mut World) -> Result<()> {
    let counts = world.host_messages::<[u32; 3]>().next().expect("the counts").value();
    let [registrations, puts, messages] = counts.map(|count| count as usize);
    let next = (world.pid() + 1) % world.nprocs();
    let value = |index: usize| (index % 250 + next) as u8;
    let mut variables = Buffer::<u8>::new(registrations)?;
    let mut inbox = Buffer::<u8>::new(messages)?;
    let array = world.coarray::<u8>(puts)?;
    let queue = world.queue::<u8>();

    let first = variables.as_mut_ptr();
    // SAFETY: each variable is one byte of `variables`, which is not touched until they are popped.
    unsafe {
        (0..registrations).for_each(|index| bsp::bsp_push_reg(first.add(index), 1));
        bsp::bsp_sync();
        for index in 0..registrations {
            bsp::bsp_put(next, &value(index), first.add(index), 0, 1);
            bsp::bsp_pop_reg(first.add(index));
        }
    }
    (0..puts).for_each(|index| array.put(next, index, &[value(index)]));
    (0..messages).for_each(|index| queue.send(next, value(index)));
    world.sync();

    inbox.iter_mut().zip(queue.received(world)).for_each(|(slot, (_, m))| *slot = m.value());
    [&variables, array.local(world), &inbox]
        .into_iter()
        .try_for_each(|all| world.send_up_slice(all))
}

/// Takes every last byte, uses the stack and the runtime, and counts the blocks that kept their data.
#[inline(never)]
fn fill_heap(world: &mut World) -> Result<()> {
    let mut blocks = [const { None }; 64];
    let mut size = 2048;
    for (slot, mark) in blocks.iter_mut().zip(1..) {
        while slot.is_none() && size > 0 {
            match Buffer::<u8>::new(size) {
                Ok(block) => slot.insert(block).fill(mark),
                Err(_) => size /= 2,
            }
        }
    }
    black_box(mixed_arithmetic(black_box(1), 5));
    world.all_reduce(1, |x: u32, y| x + y);
    world.sync();

    let blocks = || blocks.iter().flatten().zip(1..);
    let intact = blocks().filter(|(block, mark)| block.iter().all(|byte| byte == mark));
    let bytes = blocks().map(|(block, _)| block.len()).sum();
    world.send_up(&[blocks().count(), intact.count(), bytes, memory::available()])
}

#[inline(never)]
fn recurse_into_heap(room: usize) -> Result<()> {
    let mut heap = Buffer::<u8>::new(memory::available() - room)?;
    heap.fill(0xA5);
    black_box(recurse(&heap[heap.len() - 64..]));
    Ok(())
}

#[inline(never)]
fn recurse(top_of_heap: &[u8]) -> u32 {
    let frame = black_box([0u32; 16]);
    assert!(black_box(top_of_heap).iter().all(|&byte| byte == 0xA5), "the heap is corrupt");
    if black_box(true) { recurse(top_of_heap) ^ black_box(&frame)[1] } else { 0 }
}

static INTERRUPTS: AtomicU32 = AtomicU32::new(0);
static INTERRUPT_SEED: AtomicU32 = AtomicU32::new(7);

/// Timer 1's handler does both kinds of arithmetic too. Its period drifts, to land everywhere.
#[unsafe(export_name = "__hyperstep_vector_4")]
extern "C" fn on_timer() {
    let count = INTERRUPTS.load(Relaxed) + 1;
    INTERRUPTS.store(count, Relaxed);
    INTERRUPT_SEED.store(mixed_arithmetic(INTERRUPT_SEED.load(Relaxed), 1).0, Relaxed);
    set_timer(800 + count % 61);
}

fn set_timer(cycles: u32) {
    const TIMER1_COUNTS_CYCLES: u32 = 1 << 8;
    // SAFETY: timer 1 is the program's, and the rest of CONFIG stays as it is.
    unsafe {
        write_special::<{ special::CTIMER1 }>(cycles);
        let config = read_special::<{ special::CONFIG }>();
        write_special::<{ special::CONFIG }>(config | TIMER1_COUNTS_CYCLES);
    }
}

#[inline(never)]
fn arithmetic(world: &World, rounds: u32) -> Result<()> {
    const TIMER1: u32 = 1 << 4;
    black_box(on_timer as extern "C" fn());
    set_timer(100);
    let (whole, real) = mixed_arithmetic(world.pid() as u32 + 1, rounds);
    // SAFETY: this masks only the program's own timer.
    unsafe { write_special::<{ special::IMASK }>(read_special::<{ special::IMASK }>() | TIMER1) };
    world.send_up(&[whole, real.to_bits(), INTERRUPTS.load(Relaxed), INTERRUPT_SEED.load(Relaxed)])
}

/// Stream `2 * pid` has no tokens, and the next has room for one.
#[inline(never)]
fn empty_transfers(world: &mut World) -> Result<()> {
    let next = (world.pid() + 1) % world.nprocs();
    let array = world.coarray::<u8>(0)?;
    let queue = world.queue::<u8>();
    array.put(next, 0, &[]);
    let got = array.get(next, 0, 0)?;
    queue.send_slice(next, &[]);
    world.sync();
    let messages = queue.received(world).filter(|(_, message)| message.is_empty()).count();

    let length = |token: Option<&mut [u8]>| token.map_or(-1, |token| token.len() as isize);
    let from_nothing = length(world.open(2 * world.pid())?.move_down(Preload::Next)?);
    let mut stream = world.open::<u8>(2 * world.pid() + 1)?;
    stream.move_up(&[])?;
    stream.seek(-1);
    let token = length(stream.move_down(Preload::Next)?);
    world.send_up_slice::<u8>(&[])?;
    world.send_up(&[got.values(world).len() as isize, messages as isize, from_nothing, token])
}

/// Copies stream `2 * pid` to the next, and prints with a preload and a write under way.
#[inline(never)]
fn print_floats(world: &World) -> Result<()> {
    let mut input = world.open::<f32>(2 * world.pid())?;
    let mut output = world.open::<f32>(2 * world.pid() + 1)?;
    while let Some(token) = input.move_down(Preload::Next)? {
        println!("{} {:.3}", token[0], token[1]);
        output.draft()?.copy_from_slice(token);
        output.move_up_draft(token.len())?;
    }
    Ok(())
}
