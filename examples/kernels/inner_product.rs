//! Each core multiplies its two streams, token by token, while the next tokens arrive.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use hyperstep_kernel::prelude::*;

#[entry]
fn main(world: World) -> Result<()> {
    let mut u = world.open::<f32>(2 * world.pid())?;
    let mut v = world.open::<f32>(2 * world.pid() + 1)?;
    let mut sum = 0.0;
    while let (Some(a), Some(b)) = (u.move_down(Preload::Next)?, v.move_down(Preload::Next)?) {
        sum += a.iter().zip(b.iter()).map(|(x, y)| x * y).sum::<f32>();
    }
    if let Some(total) = world.reduce(0, sum, |x, y| x + y) {
        world.send_up(&total)?;
    }
    Ok(())
}
