//! Times copies between local memory and DRAM for `hyperstep bench memory`.
#![no_std]
#![no_main]

#[expect(dead_code, reason = "only the host constructs a method")]
#[path = "memory/series.rs"]
mod series;

use hyperstep_kernel::chip::{load_pair, read_special, special, store_pair, write_special};
use hyperstep_kernel::prelude::*;
use series::{MOST_DWORDS, Method, Series};

/// Cores beyond this many share their scratch space, which does not matter to the timings.
const AREAS: usize = 64;

#[unsafe(link_section = ".dram.bss")]
static mut SCRATCH: [[u64; MOST_DWORDS]; AREAS] = [[0; MOST_DWORDS]; AREAS];

#[entry]
fn main(world: World) -> Result<()> {
    let series: Series = bytemuck::checked::cast(world.argument::<[u32; 3]>()?);
    let mut buffer = Buffer::<u64>::in_bank(2, MOST_DWORDS)?;
    let mut timings = Buffer::<u32>::new(series.sizes().count())?;
    let local = buffer.as_mut_ptr().expose_provenance();
    let remote = (&raw mut SCRATCH).expose_provenance() + world.pid() % AREAS * 8 * MOST_DWORDS;

    let together = series.together != 0;
    for turn in 0..if together { 1 } else { world.nprocs() } {
        world.barrier();
        if !together && turn != world.pid() {
            continue;
        }
        for (dwords, timing) in series.sizes().zip(timings.iter_mut()) {
            // SAFETY: Both ends are 8-aligned scratch space of `MOST_DWORDS` words.
            unsafe {
                // The round trip lets the last sample's writes drain from the mesh.
                (remote as *const u32).read_volatile();
                if together {
                    world.barrier();
                }
                let start = world.cycles();
                copy(series.method, local, remote, dwords);
                *timing = (world.cycles() - start) as u32;
            }
        }
    }
    world.barrier();
    world.send_up_slice(&timings)
}

/// # Safety
///
/// Both addresses are 8-aligned, with `dwords` words that nothing else depends on.
#[inline(never)]
unsafe fn copy(method: Method, local: usize, remote: usize, dwords: usize) {
    const WAIT_FOR_DATA: u32 = 1 << 10;
    let offsets = (0..dwords).map(|index| 8 * index);
    // SAFETY: The caller vouches for both ends.
    unsafe {
        let one = |from: usize, to: usize| store_pair::<0>(to, load_pair::<0>(from));
        match method {
            Method::RisingStores => offsets.for_each(|at| one(local + at, remote + at)),
            Method::FallingStores => offsets.rev().for_each(|at| one(local + at, remote + at)),
            Method::Loads => offsets.for_each(|at| one(remote + at, local + at)),
            Method::DmaWrite => dma(local, remote, dwords, 0),
            Method::DmaRead => dma(remote, local, dwords, WAIT_FOR_DATA),
        }
    }
}

/// One descriptor, polled until the channel is idle, as the published measurements were taken.
/// The runtime's own transfers would also wait for writes to land.
///
/// # Safety
///
/// As for [`copy`].
unsafe fn dma(from: usize, to: usize, dwords: usize, mode: u32) {
    const MASTER_OF_DWORDS: u32 = 0x63;
    const START_UP: u32 = 8;
    const STATE: u32 = 0xF;
    #[repr(C, align(8))]
    struct Descriptor([u32; 6]);

    if dwords == 0 {
        return;
    }
    let (strides, counts) = (8 << 16 | 8, 1 << 16 | dwords as u32);
    let descriptor =
        Descriptor([MASTER_OF_DWORDS | mode, strides, counts, 0, from as u32, to as u32]);
    let address = descriptor.0.as_ptr().expose_provenance() as u32;
    // SAFETY: This kernel opens no stream, so the runtime leaves the channel idle.
    unsafe { write_special::<{ special::DMA1CONFIG }>(address << 16 | START_UP) };
    while read_special::<{ special::DMA1STATUS }>() & STATE != 0 {}
}
