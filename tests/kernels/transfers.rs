//! Checks DMA transfers against the same copies by the CPU, and sends up how many it has checked.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use hyperstep_kernel::dma::{Region, Transfer};
use hyperstep_kernel::prelude::*;

const LEN: usize = 512;

/// Rows, columns, and the offset and pitch at the source and at the destination.
type Case = [usize; 6];

const CASES: [Case; 8] = [
    [1, LEN, 0, 0, 0, 0],
    [1, 0, 9, 0, LEN, 0],
    [0, 8, 0, 8, 0, 8],
    [1, 13, 3, 0, 6, 0],
    [7, 16, 8, 40, 16, 24],
    [9, 6, 2, 50, 4, 6],
    [20, 1, 5, 21, 1, 3],
    [3, 4, 4, 0, 8, 12],
];

#[entry]
fn main(world: World) -> Result<()> {
    let (pid, cores) = (world.pid(), world.nprocs());
    let (next, previous) = ((pid + 1) % cores, (pid + cores - 1) % cores);
    let source = pattern(pid)?;
    let mut original = DramBuffer::new(LEN)?;
    original.write(0, &source);
    let mut stored = DramBuffer::new(LEN)?;
    let mut checked = 0u32;

    for case @ [rows, columns, from, from_pitch, to, to_pitch] in CASES {
        let region =
            Region::block(rows, columns).source(from, from_pitch).destination(to, to_pitch);
        let [mut fetched, mut inbox, mut read] =
            [Buffer::new(LEN)?, Buffer::new(LEN)?, Buffer::new(LEN)?];
        stored.write(0, &read);
        world.exchange(&mut inbox, |cores| {
            Transfer::fetch(original.view(), &mut fetched, region).run_while(|| {
                Transfer::store(&source, &mut stored, region)
                    .run_while(|| Transfer::put(&source, cores, next, region).run());
            });
        });
        stored.read(0, &mut read);
        let mut got = Buffer::new(LEN)?;
        world.share(&source, |cores| Transfer::fetch(cores.of(next), &mut got, region).run());
        for (result, sender) in [(inbox, previous), (fetched, pid), (read, pid), (got, next)] {
            assert!(*result == *expected(sender, case)?, "{case:?}");
            checked += 1;
        }
    }

    // Too long a step for the engine.
    if pid == 0 {
        let mut wide = DramBuffer::new(80_000)?;
        let mut back = [0; 16];
        Transfer::store(&source, &mut wide, Region::block(2, 8).destination(3, 40_000)).run();
        Transfer::fetch(wide.view(), &mut back, Region::block(2, 8).source(3, 40_000)).run();
        assert!(back == source[..16] && wide.view().get(40_003) == source[8]);
    }
    world.send_up(&checked)
}

#[inline(never)]
fn pattern(pid: usize) -> Result<Buffer<u8>> {
    let mut bytes = Buffer::new(LEN)?;
    bytes.iter_mut().enumerate().for_each(|(at, byte)| *byte = (at + at / 256 + 17 * pid) as u8);
    Ok(bytes)
}

fn expected(
    pid: usize,
    [rows, columns, from, from_pitch, to, to_pitch]: Case,
) -> Result<Buffer<u8>> {
    let (source, mut result) = (pattern(pid)?, Buffer::new(LEN)?);
    for row in 0..rows {
        result[to + row * to_pitch..][..columns]
            .copy_from_slice(&source[from + row * from_pitch..][..columns]);
    }
    Ok(result)
}
