//! Streams as the typed layer offers them. The argument picks a scenario.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use core::hint::black_box;

use hyperstep_kernel::FailureKind;
use hyperstep_kernel::prelude::*;

#[entry]
fn main(mut world: World) -> Result<()> {
    match world.argument::<u32>()? {
        0 => sum_slowly(&world, Preload::None),
        1 => sum_slowly(&world, Preload::Next),
        2 => merge(&world),
        3 => hand_over(&world),
        4 => reverse_in_place(&world),
        5 => forget(&world),
        _ => talk_while_preloading(&mut world),
    }
}

/// Works on each token for about as long as it takes to fetch one.
fn sum_slowly(world: &World, preload: Preload) -> Result<()> {
    let mut stream = world.open::<u32>(0)?;
    let mut sum = 0;
    while let Some(token) = stream.move_down(preload)? {
        for item in token {
            sum += black_box(black_box(*item));
        }
    }
    world.send_up(&sum)
}

/// Adds five streams into a sixth, with more transfers in flight than there are channels.
fn merge(world: &World) -> Result<()> {
    let open = |index| world.open::<u32>(6 * world.pid() + index);
    let mut inputs = [open(0)?, open(1)?, open(2)?, open(3)?, open(4)?];
    let mut output = open(5)?;
    while inputs[0].position() < inputs[0].len() {
        let sums = output.draft()?;
        sums.fill(0);
        let mut len = 0;
        for input in &mut inputs {
            let token = input.move_down(Preload::Next)?.unwrap();
            len = token.len();
            sums.iter_mut().zip(token).for_each(|(sum, item)| *sum += *item);
        }
        output.move_up_draft(len)?;
    }
    Ok(())
}

/// Each core in turn checks what the others wrote, and appends a token of its own length.
fn hand_over(world: &World) -> Result<()> {
    for turn in 0..world.nprocs() {
        let stream = (turn == world.pid()).then(|| world.open::<u8>(0)).transpose()?;
        world.barrier();
        assert!(world.open::<u8>(0).is_err_and(|error| error.kind() == FailureKind::StreamBusy));
        world.barrier();
        if let Some(mut stream) = stream {
            for earlier in 0..turn {
                assert!(
                    *stream.move_down(Preload::Next)?.unwrap() == [earlier as u8; 16][..earlier]
                );
            }
            stream.move_up(&[turn as u8; 16][..turn])?;
        }
        world.barrier();
    }
    Ok(())
}

/// Walks backwards, doubles each token where it is, and sends up what it then reads there.
fn reverse_in_place(world: &World) -> Result<()> {
    let mut stream = world.open::<u32>(world.pid())?;
    stream.seek(isize::MAX);
    stream.seek(-1);
    for token in (0..stream.len()).rev() {
        // This preloads the very token that is about to be overwritten.
        let len = stream.move_down(Preload::After(-1))?.unwrap().len();
        assert!(stream.position() == token);
        stream.draft()?.iter_mut().for_each(|item| *item = item.wrapping_mul(2));
        stream.move_up_draft(len)?;
        stream.seek_to(token);
        if token % 2 == 0 {
            stream.await_token()?;
        }
        world.send_up_slice(stream.move_down(Preload::After(-2))?.unwrap())?;
    }
    Ok(())
}

/// Ends with a write in flight, on a stream that is never closed.
fn forget(world: &World) -> Result<()> {
    let mut stream = world.open::<u32>(world.pid())?;
    stream.draft()?.fill(7);
    stream.move_up_draft(stream.token_len())?;
    core::mem::forget(stream);
    // These would land on the draft, if forgetting had freed it.
    Buffer::<u32>::new(2048)?.fill(1);
    Ok(())
}

/// Communicates in each way that only writes, and sends up the cycles that it took.
fn talk_while_preloading(world: &mut World) -> Result<()> {
    let (pid, next) = (world.pid() as u32, (world.pid() + 1) % world.nprocs());
    let var = world.var(0u32)?;
    let mut stream = world.open::<u32>(world.pid())?;
    // The first token is short, so all cores are soon here with the long second one under way.
    stream.move_down(Preload::Next)?;
    world.barrier();
    let start = world.cycles();
    let mut inbox = [0];
    world.exchange(&mut inbox, |cores| cores.put(next, 0, &[pid]));
    world.shift(next, &mut inbox);
    var.put(next, inbox[0]);
    world.sync();
    let total = world.all_reduce([var.value(); 3], |[x, ..], [y, ..]| [x + y; 3])[0];
    let total = world.all_reduce(total, u32::max);
    let talked = world.cycles();
    stream.close();
    world.send_up(&[total, (talked - start) as u32, (world.cycles() - start) as u32])
}
