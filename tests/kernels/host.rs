//! The other end for the tests of the host library.
#![no_std]
#![no_main]

#[path = "host/scenario.rs"]
mod scenario;

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use hyperstep_kernel::bsp::{bsp_stream_open, bsp_stream_seek};
use hyperstep_kernel::prelude::*;
use scenario::*;

#[unsafe(no_mangle)]
static HOST_FIELDS: [AtomicU32; 2] = {
    let [a, b, c, d, e, f, g, h] = FIELDS;
    [
        AtomicU32::new(u32::from_le_bytes([a, b, c, d])),
        AtomicU32::new(u32::from_le_bytes([e, f, g, h])),
    ]
};

#[entry]
fn main(mut world: World) -> Result<()> {
    let mut words = world.arguments::<u32>()?.iter();
    match words.next() {
        Some(COPY) => copy(&world)?,
        Some(SKIM) => skim(&world)?,
        Some(SCRIPT) => follow(&world, words)?,
        Some(ECHO) => {
            let messages = world.host_messages::<u32>().flat_map(|message| message.iter());
            words.chain(messages).try_for_each(|word| world.send_up(&word))?;
        }
        Some(MEET) => {
            let fields = core::hint::black_box(&HOST_FIELDS);
            for _ in 0..2 {
                world.send_up(&fields.each_ref().map(|word| word.load(Relaxed)))?;
                world.host_sync();
            }
            world.send_up(&fields.each_ref().map(|word| word.swap(0, Relaxed)))?;
        }
        Some(SPIN) if world.pid() == 1 => loop {
            HOST_FIELDS[0].store(HOST_FIELDS[0].load(Relaxed) + 1, Relaxed); // spins here
        },
        Some(PANIC) => {
            print!("one ");
            print!("line\nno end");
            world.barrier();
            assert!(world.pid() != 1, "as planned"); // panics here
        }
        Some(OPEN_AS) => open_as(&world, words.next())?,
        Some(REREAD) => reread(&world)?,
        Some(REWRITE) => rewrite(&world, words.next().unwrap_or(0))?,
        _ => {}
    }
    Ok(())
}

fn copy(world: &World) -> Result<()> {
    let mut input = world.open::<u32>(2 * world.pid())?;
    let mut output = world.open::<u32>(2 * world.pid() + 1)?;
    while let Some(token) = input.move_down(Preload::Next)? {
        token.iter_mut().for_each(|word| *word += 1);
        output.move_up(token)?;
    }
    Ok(())
}

fn skim(world: &World) -> Result<()> {
    let mut input = world.open::<u32>(world.pid())?;
    let (mut tokens, mut digest) = (0, 0);
    while let Some(token) = input.move_down(Preload::Next)? {
        tokens += 1;
        digest = hash(hash(digest, token[0]), token[token.len() - 1]);
    }
    world.send_up(&[tokens, digest])
}

fn open_as(world: &World, choice: Option<u32>) -> Result<()> {
    #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
    #[repr(C)]
    struct Point(f32, f32);
    match choice {
        Some(0) => world.open::<f32>(0).map(drop),
        Some(1) => world.open::<i32>(0).map(drop),
        Some(2) => world.open::<[f32; 2]>(0).map(drop),
        Some(3) => world.open::<usize>(0).map(drop),
        Some(4) => world.open::<u8>(0).map(drop),
        Some(5) => world.open::<u32>(0).map(drop),
        _ => world.open::<Point>(0).map(drop),
    }
}

fn reread(world: &World) -> Result<()> {
    let (mut input, mut count) = (world.open::<u32>(0)?, 0u32);
    while let Some(&mut [first, .., last]) = input.move_down(Preload::Next)? {
        input.seek(-1);
        assert!(
            matches!(input.move_down(Preload::None)?, Some(&mut [a, .., b]) if (a, b) == (first, last))
        );
        count += 1;
    }
    world.send_up(&count)
}

fn rewrite(world: &World, tokens: u32) -> Result<()> {
    let mut output = world.open::<u32>(0)?;
    output.move_up(&[0; 2])?;
    for index in 0..tokens {
        if index + 1 < tokens {
            output.seek_to(index as usize + 1);
            output.move_up(&[0; 2])?;
        }
        output.seek_to(index as usize);
        output.move_up(&[index])?;
    }
    Ok(())
}

fn follow(world: &World, mut words: impl Iterator<Item = u32>) -> Result<()> {
    let mut stream = world.open::<u32>(world.pid())?;
    while let (Some(step), Some(number)) = (words.next(), words.next()) {
        match step {
            DOWN => {
                let token =
                    stream.move_down(if number == 0 { Preload::None } else { Preload::Next })?;
                world.send_up_slice(token.as_deref().unwrap_or(&END))?;
            }
            UP => {
                stream.draft()?.iter_mut().zip(number..).for_each(|(word, value)| *word = value);
                stream.move_up_draft(number as usize & 0xFF)?;
            }
            SEEK => stream.seek(number as isize),
            SEEK_TO => stream.seek_to(number as usize),
            TRY_SEEK_TO => stream.try_seek_to(number as usize)?,
            CLAMPED_SEEK => {
                let (position, len) = (stream.position(), stream.len());
                stream.close();
                let mut raw = bsp_stream_open(world.pid())?;
                raw.seek_to(position);
                bsp_stream_seek(&mut raw, number as isize);
                world.send_up(&[raw.position(), len])?;
                raw.close();
                stream = world.open(world.pid())?;
            }
            COUNT => world.send_up(&stream.len())?,
            REOPEN => {
                stream.close();
                stream = world.open(world.pid())?;
            }
            _ => abort!("an unknown step"),
        }
    }
    Ok(())
}
