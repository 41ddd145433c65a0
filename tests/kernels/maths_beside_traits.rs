//! A kernel with methods of its own that are named as the prelude's. Sends up what each call gives.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]
#![deny(warnings)]

use core::hint::black_box;

use hyperstep_kernel::prelude::*;

trait Own: Copy {
    fn sqrt(self) -> Self;
    fn rsqrt(self) -> Self;
    fn round(self) -> i32;
}

impl Own for f32 {
    fn sqrt(self) -> f32 {
        -1.0
    }

    fn rsqrt(self) -> f32 {
        -2.0
    }

    fn round(self) -> i32 {
        -3
    }
}

fn generic<T: Own>(x: &T) -> T {
    x.sqrt()
}

#[entry]
fn main(world: World) -> Result<()> {
    let x = black_box(4f32);
    let own = [x.sqrt(), x.rsqrt(), x.round() as f32, generic(&x), Own::sqrt(x)];
    let ours = [x.log2(), f32::sqrt(x), [x].iter().map(|x| x.sqrt()).sum()];
    let of_the_type = [f32::from(7u8), f32::max(x, f32::MIN)];
    world.send_up_slice(&own)?;
    world.send_up_slice(&ours)?;
    world.send_up_slice(&of_the_type)
}
