//! Runs each of `LOOPS` on slices of many lengths, alignments and overlaps, and writes a word for each
//! run: a hash of its result, of how it failed, and of all the memory that it could reach. The random
//! loops are added at the end of this file.
#![no_std]
#![no_main]
#![allow(unused)]

use core::arch::asm;
use core::cell::Cell;

const WORDS: usize = 192;
const RUNS: usize = 30;

#[repr(align(8))]
struct Arena([u32; WORDS]);

static mut ARENA: Arena = Arena([0; WORDS]);
static mut HASHES: [u32; LOOPS.len() * RUNS] = [0; LOOPS.len() * RUNS];
static mut NEXT: usize = 0;

/// A loop's three slices, as offsets and lengths in items, and its three numbers.
struct Run {
    slices: [(usize, usize); 3],
    numbers: [usize; 3],
}

struct Loop {
    call: fn(&Run) -> u32,
    is_float: bool,
    /// Whether its slices may overlap.
    shares: bool,
}

struct Random(u32);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        ((self.0 >> 16) as usize * bound) >> 16
    }
}

impl Run {
    fn slice<T>(&self, index: usize) -> &'static mut [T] {
        let (offset, length) = self.slices[index];
        // SAFETY: the slices lie in the arena. They overlap only if their items are cells.
        unsafe { core::slice::from_raw_parts_mut((&raw mut ARENA).cast::<T>().add(offset), length) }
    }
}

fn arena() -> &'static mut [u32; WORDS] {
    // SAFETY: no loop is running.
    unsafe { &mut (*(&raw mut ARENA)).0 }
}

#[inline(never)]
fn prepare(index: usize, of: &Loop) -> Run {
    let mut random = Random((index as u32).wrapping_mul(0x9E37_79B9) ^ SEED);
    let rare = [0, 1 << 31, 0x7F80_0000, 0x7FC0_0000, 0x6000_0000, 0x1F00_0000, 0x4F80_0000];
    for word in arena() {
        random.0 = random.0.wrapping_add(random.0 << 5) ^ random.0 >> 7 ^ 0x1234_5679;
        *word = if of.is_float { random.0 & 0x807F_FFFF | 0x4000_0000 } else { random.0 };
    }
    for _ in 0..random.below(3) * random.below(12) {
        arena()[random.below(WORDS)] = rare[random.below(rare.len())];
    }
    let overlaps = of.shares && index % 3 == 0;
    let length = if index % RUNS < 12 { index % RUNS } else { 12 + random.below(40) };
    let is_even = random.below(2) == 0;
    let slices = [0, 1, 2].map(|slice| {
        let offset = if overlaps { random.below(20) } else { 64 * slice + random.below(4) };
        let length = if random.below(12) == 0 { random.below(60) } else { length + random.below(2) * 8 };
        (if is_even { offset & !3 } else { offset }, length)
    });
    let rows = 1 + random.below(10);
    Run { slices, numbers: [length, rows, length / rows] }
}

#[inline(never)]
fn record(result: u32) {
    // SAFETY: there is one thread.
    unsafe {
        let is_float = LOOPS[NEXT / RUNS].is_float;
        let mix = |hash: u32, word: u32| {
            let word = if is_float && word << 1 > 0xFF00_0000 { 1 } else { word };
            (hash.wrapping_add(hash << 5) ^ hash >> 27).wrapping_add(word)
        };
        HASHES[NEXT] = arena().iter().copied().fold(mix(0, result), mix);
        NEXT += 1;
    }
}

/// A failure comes back here, on top of the stack that it had.
#[inline(never)]
#[unsafe(link_section = ".local.text")]
fn go_on() -> ! {
    // SAFETY: there is one thread, and the calls only write and exit.
    unsafe {
        while let Some(of) = LOOPS.get(NEXT / RUNS) {
            record((of.call)(&prepare(NEXT, of)));
        }
        let (hashes, bytes) = (&raw const HASHES, 4 * LOOPS.len() * RUNS);
        asm!("ecall", inout("a0") 1 => _, in("a1") hashes, in("a2") bytes, in("a7") 64);
        asm!("ecall", in("a0") 0, in("a7") 93, options(noreturn));
    }
}

#[cold]
#[inline(never)]
fn fail(index: usize) -> ! {
    record(!(index as u32) >> 2);
    restart()
}

/// Starts again with an empty stack.
#[inline(never)]
#[unsafe(link_section = ".local.text")]
fn restart() -> ! {
    static mut STACK: [u128; 96] = [0; 96];
    // SAFETY: nothing on the old stack is needed again.
    unsafe { asm!("mv sp, {}", "call {}", in(reg) (&raw mut STACK).add(1), sym go_on, options(noreturn)) }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    fail(info.location().map_or(0, |at| at.column() as usize) << 8)
}

#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    restart()
}

#[inline(always)]
fn root(x: f32) -> f32 {
    let root;
    // SAFETY: the instruction touches only the registers named.
    unsafe { asm!("fsqrt.s {}, {}", out(freg) root, in(freg) x, options(pure, nomem, nostack)) };
    root
}

#[inline(always)]
fn at<T>(slice: &[T], index: usize) -> &T {
    slice.get(index).unwrap_or_else(|| fail(index))
}
