//! Trait objects, jump tables, 64-bit arithmetic, sorting and formatting in a bare Rust program.

#![no_std]
#![no_main]

use core::arch::asm;
use core::fmt::{self, Write};
use core::hint::black_box;

struct Output;

impl Write for Output {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        // SAFETY: Linux's `write` only reads the text.
        unsafe {
            asm!("ecall", in("a7") 64, inout("a0") 1 => _, in("a1") text.as_ptr(), in("a2") text.len());
        }
        Ok(())
    }
}

fn exit(status: u32) -> ! {
    // SAFETY: Linux's `exit` does not return.
    unsafe { asm!("ecall", in("a7") 93, in("a0") status, options(noreturn)) }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    let _ = writeln!(Output, "panic: {}", info.message());
    exit(101)
}

trait Shape: fmt::Debug {
    fn area(&self) -> f32;
}

#[derive(Debug)]
struct Square(u8);

#[derive(Debug)]
struct Triangle {
    base: i16,
    height: i16,
}

impl Shape for Square {
    fn area(&self) -> f32 {
        f32::from(self.0) * f32::from(self.0)
    }
}

impl Shape for Triangle {
    fn area(&self) -> f32 {
        f32::from(self.base) * f32::from(self.height) / 2.0
    }
}

#[inline(never)]
fn step(operation: u8, x: u64, y: u64) -> u64 {
    match operation {
        0 => x.wrapping_add(y),
        1 => x.wrapping_sub(y),
        2 => x.wrapping_mul(y),
        3 => x / (y >> 20 | 1),
        4 => x % (y >> 33 | 1) + y / 3,
        5 => x.rotate_left(y as u32),
        6 => ((x as i64) >> (y & 63)) as u64 ^ y,
        7 => ((u128::from(x) * u128::from(y)) >> 64) as u64,
        8 => (x as i64).wrapping_div(y as i64 >> 40 | 1) as u64,
        9 => u64::from(x.leading_zeros() + y.count_ones()) ^ y,
        10 => (x as f32 * 0.75) as u64,
        _ => x.swap_bytes(),
    }
}

fn run() -> fmt::Result {
    let shapes: [&dyn Shape; 2] = [&Square(9), &Triangle { base: 7, height: -5 }];
    for shape in black_box(shapes) {
        writeln!(Output, "{shape:?} {}", (shape.area() * 10.0) as i32)?;
    }

    let mut values = [0; 120];
    let (mut x, mut y) = black_box((0x0123_4567_89AB_CDEF_u64, 0x9E37_79B9_7F4A_7C15_u64));
    for (index, value) in values.iter_mut().enumerate() {
        y = y.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        x = step((index % 12) as u8, x ^ y.rotate_left(17), y);
        *value = x;
    }
    values.sort_unstable();
    writeln!(Output, "{values:x?}")?;
    writeln!(Output, "{}", values[black_box(120)])
}

#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    exit(run().is_err().into())
}
