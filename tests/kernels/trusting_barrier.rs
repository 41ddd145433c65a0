//! A racy kernel: it takes a barrier of its own to mean that earlier stores to other cores have landed.
#![no_std]
#![no_main]

use hyperstep_kernel::prelude::*;

static mut INBOX: u32 = 0;

/// The last lap in which the signal has come round to this core.
static mut SIGNAL: u32 = 0;

/// The global address of a static on a core of the Parallella.
fn on_core(pid: usize, local: *mut u32) -> *mut u32 {
    ((0x808 + 64 * (pid / 4) + pid % 4) << 20 | local.expose_provenance()) as *mut u32
}

/// Sends up the number of laps in which this core, one of 16, saw an old value.
#[entry]
fn main(world: World) -> Result<()> {
    let (pid, inbox, signal) = (world.pid(), &raw mut INBOX, &raw mut SIGNAL);
    let mut stale = 0u32;
    for lap in 1..=20 {
        // SAFETY: All are aligned words that exist. The race can only give an older value.
        unsafe {
            // In each row, the first core stores to the last, and signals it through the others.
            if pid % 4 == 0 {
                on_core(pid + 3, inbox).write_volatile(lap);
            } else {
                while signal.read_volatile() != lap {}
            }
            if pid % 4 == 3 {
                stale += u32::from(inbox.read_volatile() != lap);
            } else {
                on_core(pid + 1, signal).write_volatile(lap);
            }
        }
        world.barrier();
    }
    world.send_up(&stale)
}
