//! The inner product. Core `s` has its shares of the vectors in streams `2s` and `2s + 1`.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use hyperstep_kernel::blocks::dot;
use hyperstep_kernel::prelude::*;

/// Tokens are summed in groups. One running sum would grow so far beyond its terms that their
/// rounding errors show in the fourth digit of a long product.
const GROUP: usize = 128;

#[entry]
fn main(world: World) -> Result<()> {
    let mut u = world.open::<f32>(2 * world.pid())?;
    let mut v = world.open::<f32>(2 * world.pid() + 1)?;
    let (mut earlier, mut group, mut tokens) = (0.0, 0.0, 0);
    while let (Some(a), Some(b)) = (u.move_down(Preload::Next)?, v.move_down(Preload::Next)?) {
        group += dot(a, b);
        tokens += 1;
        if tokens % GROUP == 0 {
            earlier += core::mem::take(&mut group);
        }
    }
    let total = world.all_reduce(earlier + group, |x, y| x + y);
    if world.pid() == 0 {
        world.send_up(&total)?;
    }
    Ok(())
}
