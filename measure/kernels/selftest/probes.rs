//! Behaviours that the manuals leave open, and that nothing relies on.

use core::arch::asm;
use core::hint::black_box;

use hyperstep_kernel::chip::{disable_interrupts, read_special, special};

use crate::bench::{self, BYTES, Bench, Scratch};
use crate::checks::timer_interrupts;

const STICKY_UNDERFLOW: u32 = 1 << 15;

/// How many of 100 loads miss the store just before them.
pub fn stale_reads(written: Scratch, read: Scratch) -> u32 {
    let is_stale = |&round: &u32| {
        written.write(0, round);
        let stale = read.read::<u32>(0) != round;
        while read.read::<u32>(0) != round {}
        stale
    };
    (1..=100).filter(is_stale).count() as u32
}

/// How many words are missing when a flag arrives that the CPU stored after the channel went idle.
pub fn store_after_dma(bench: &Bench) -> u32 {
    if bench.pid().is_multiple_of(2) {
        bench.spare.fill(1000);
        bench::dma(0, bench.local_of(bench.next()), bench.spare, 3, 0);
        bench.local_of(bench.next()).write(0, 7_u32);
        return 0;
    }
    while bench.local.read::<u32>(0) != 7 {}
    bench.local.differences(1000) - 1
}

/// How many words are missing when a read without message mode goes idle.
pub fn early_dma_idle(bench: &Bench) -> u32 {
    let dram = bench.dram_of(bench.pid());
    dram.fill(1000);
    bench::dma(0, bench.local, dram, 3, 0);
    let missing = bench.local.differences(1000);
    while bench.local.read::<u32>(BYTES / 4 - 1) == 0 {}
    missing
}

/// How many words a transfer between two local addresses gets wrong.
pub fn local_dma(bench: &Bench) -> u32 {
    bench.spare.fill(1000);
    bench::dma(0, bench.local, bench.spare, 3, 0);
    bench::dawdle(10_000);
    bench.local.differences(1000)
}

/// Whether a running timer goes on after its count is written.
pub fn timer_reload() -> u32 {
    bench::start_timer(u32::MAX);
    bench::load_timer(1_000_000);
    bench::dawdle(100);
    (bench::timer() < 1_000_000 - 100).into()
}

/// Whether a timer wakes an idle core whose clock is gated. If not, the host gives up on the run.
pub fn timer_in_idle() -> u32 {
    const CLOCK_GATING: u32 = 1 << 22;
    disable_interrupts();
    bench::configure(0, CLOCK_GATING);
    bench::start_timer(1000);
    // SAFETY: this is the pair GIE, IDLE, which only waits for an interrupt.
    unsafe { asm!(".insn r 0x0b, 0, 8, x0, x0, x0", options(nostack)) };
    timer_interrupts()
}

/// Multiplies at exactly this point of the program, which plain Rust does not promise.
fn multiply(a: f32, b: f32) -> u32 {
    let product: f32;
    // SAFETY: the instruction only computes.
    unsafe {
        asm!("fence", "fmul.s {}, {}, {}", "fence", out(freg) product, in(freg) a, in(freg) b, options(nostack))
    };
    black_box(product).to_bits()
}

/// The bits of a negative NaN times a negative number.
pub fn nan_sign() -> u32 {
    multiply(f32::from_bits(0xFFC0_0001), -1.0)
}

/// Whether a denormal operand sets the sticky underflow flag.
pub fn denormal_flag() -> u32 {
    multiply(f32::from_bits(1), 1e30);
    (read_special::<{ special::STATUS }>() & STICKY_UNDERFLOW != 0).into()
}
