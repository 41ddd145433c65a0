//! Each core stores to a variable in DRAM, and after a sync sends up what the next core stored.
#![no_std]
#![no_main]

use hyperstep_kernel::prelude::*;

#[unsafe(link_section = ".dram.data")]
static mut CELLS: [u32; 16] = [0; 16];

#[entry]
fn main(mut world: World) -> Result<()> {
    let (pid, cells) = (world.pid(), (&raw mut CELLS).cast::<u32>());
    // SAFETY: Each of the 16 cores has its own cell, and the sync parts the store from the load.
    let seen = unsafe {
        cells.add(pid).write_volatile(100 + pid as u32);
        world.sync();
        cells.add((pid + 1) % 16).read_volatile()
    };
    world.send_up(&seen)
}
