//! A program with neither `.data` nor `.bss`, and so without the runtime, which has both.
#![no_std]
#![no_main]

use core::arch::asm;
use core::hint::black_box;

#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    exit(black_box([20, 21, 1]).iter().sum())
}

fn exit(status: u32) -> ! {
    // SAFETY: call 93 ends the program.
    unsafe { asm!("ecall", in("a0") status, in("a7") 93, options(noreturn)) }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    exit(1)
}
