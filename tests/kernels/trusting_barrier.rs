//! A racy kernel: it takes a barrier to mean that earlier stores to other cores have landed.
#![no_std]
#![no_main]

use hyperstep_kernel::prelude::*;

static mut INBOX: u32 = 0;

/// Sends up the number of rounds in which this core, one of 16, saw an old value.
#[entry]
fn main(world: World) -> Result<()> {
    let partner = (world.pid() + 7) % 16;
    let base = (0x808 + 64 * (partner / 4) + partner % 4) << 20;
    let inbox = &raw mut INBOX;
    let mut stale = 0u32;
    for round in 1..=20 {
        // SAFETY: Both are aligned words that exist. The race can only give an older value.
        unsafe {
            ((base | inbox.expose_provenance()) as *mut u32).write_volatile(round);
            world.barrier();
            stale += u32::from(inbox.read_volatile() != round);
        }
        world.barrier();
    }
    world.send_up(&stale)
}
