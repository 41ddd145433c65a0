//! The source of `kernel.elf`, which release 0.1.0 (commit 2bff2f7) built and which is never rebuilt.
//! Only the folders in its debug information have been blanked.
#![no_std]
#![no_main]

use hyperstep_kernel::prelude::*;

/// Copies stream `2 * pid` to the next, and passes the sum of its words round in three ways.
#[entry]
fn main(mut world: World) -> Result<()> {
    let mut input = world.open::<u32>(2 * world.pid())?;
    let mut output = world.open::<u32>(2 * world.pid() + 1)?;
    let mut sum = 0;
    while let Some(token) = input.move_down(Preload::Next)? {
        sum += token.iter().sum::<u32>();
        output.move_up(token)?;
    }
    let next = (world.pid() + 1) % world.nprocs();
    let (var, queue) = (world.var(0)?, world.queue());
    var.put(next, sum);
    queue.send(next, sum);
    world.sync();
    let sent: u32 = queue.received(&world).map(|(_, message)| message.value()).sum();
    world.host_sync();
    world.send_up(&[var.value(), sent, world.all_reduce(sum, |x, y| x + y)])
}
