//! The kernel of the C inner product, in Rust, for the same C host.

#![no_std]
#![no_main]

use hyperstep_kernel::prelude::*;

#[entry]
fn main(world: World) -> Result<()> {
    let mut u = world.open::<f32>(2 * world.pid())?;
    let mut v = world.open::<f32>(2 * world.pid() + 1)?;
    let mut sum = 0.0;
    while let (Some(a), Some(b)) = (u.move_down(Preload::Next)?, v.move_down(Preload::Next)?) {
        sum += a.iter().zip(b).map(|(x, y)| *x * *y).sum::<f32>();
    }
    world.reduce(0, sum, |x, y| x + y).map_or(Ok(()), |total| world.send_up(&total))
}
