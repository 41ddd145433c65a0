//! Behaviours that the runtime and the linker rely on. Each function counts what went wrong.

use core::arch::asm;
use core::hint::black_box;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use hyperstep_kernel::chip::{load_pair, read_special, special, store_pair, test_and_set};
use hyperstep_kernel::dma::{Region, Transfer};
use hyperstep_kernel::prelude::*;

use crate::bench::{self, BYTES, Bench, DMA_MESSAGE_MODE, Scratch};
use crate::experiment::HOST_WORD;

static TIMER_INTERRUPTS: AtomicU32 = AtomicU32::new(0);

#[unsafe(no_mangle)]
static SELFTEST_HOST_WORD: AtomicU32 = AtomicU32::new(HOST_WORD[0]);

#[unsafe(export_name = "__hyperstep_vector_4")]
extern "C" fn timer_ran_out() {
    TIMER_INTERRUPTS.store(TIMER_INTERRUPTS.load(Relaxed) + 1, Relaxed);
}

pub fn timer_interrupts() -> u32 {
    black_box(timer_ran_out as extern "C" fn());
    TIMER_INTERRUPTS.load(Relaxed)
}

fn failures<const N: usize>(holds: [bool; N]) -> u32 {
    holds.iter().filter(|&&holds| !holds).count() as u32
}

/// Not a count: the host compares it with the core's place.
pub fn position() -> u32 {
    read_special::<{ special::COREID }>()
}

pub fn timer() -> u32 {
    bench::start_timer(10_000);
    bench::dawdle(100);
    let early = (bench::timer(), timer_interrupts());
    bench::dawdle(10_000);
    failures([
        (8000..=9900).contains(&early.0),
        early.1 == 0,
        bench::timer() == 0,
        timer_interrupts() == 1,
    ])
}

fn fused(a: f32, b: f32, c: f32) -> f32 {
    let result;
    // SAFETY: the instruction only computes.
    unsafe {
        asm!("fmadd.s {}, {}, {}, {}", out(freg) result, in(freg) a, in(freg) b, in(freg) c, options(nomem, nostack))
    };
    result
}

pub fn arithmetic() -> u32 {
    let (mut integer, mut float) = (1_u32, 1.0_f32);
    for _ in 0..black_box(30) {
        integer = integer.wrapping_mul(black_box(3));
        float *= black_box(2.0);
    }
    let nearly_one = black_box(1.0 + f32::EPSILON);
    failures([
        integer == const { 3_u32.wrapping_pow(30) },
        float == 1_073_741_824.0,
        // A product that was rounded before the addition would give 0.
        fused(nearly_one, nearly_one, -1.0 - 2.0 * f32::EPSILON) == f32::EPSILON * f32::EPSILON,
        nearly_one + f32::EPSILON / 2.0 == 1.0 + 2.0 * f32::EPSILON,
        black_box(2.75_f32) as i32 == 2,
        black_box(-2.75_f32) as i32 == -2,
        black_box(3e9_f32) as i32 == i32::MAX,
        black_box(16_777_219_i32) as f32 == 16_777_220.0,
    ])
}

#[hyperstep_kernel::dram]
fn far_sum(count: u32) -> u32 {
    (0..count).map(black_box).sum()
}

pub fn code_in_dram() -> u32 {
    failures([far_sum as fn(u32) -> u32 as usize >= 0x8E00_0000, far_sum(black_box(10)) == 45])
}

/// Each core writes 16 bytes to every core, with accesses of every size, and reads them back.
pub fn mesh_access(bench: &Bench) -> u32 {
    let (pid, cores) = (bench.pid(), bench.world.nprocs());
    let pattern = |from: usize, to: usize| (0x0101_0101 * (16 * from + to) as u32) ^ 0x8040_2010;
    let mut wrong = 0;
    for other in 0..cores {
        let (there, value) = (bench.local_of(other), pattern(pid, other));
        // SAFETY: the pair is 8-aligned scratch memory.
        unsafe { store_pair::<0>(there.pointer::<u64>(2 * pid) as usize, [value, !value]) };
        there.write(16 * pid + 8, value as u8);
        there.write(16 * pid + 9, (value >> 8) as u8);
        there.write(8 * pid + 5, (value >> 16) as u16);
        there.write(4 * pid + 3, 1_u32);
        while there.read::<u32>(4 * pid + 3) != 1 {}
        wrong += failures([
            // SAFETY: as above.
            unsafe { load_pair::<0>(there.pointer::<u64>(2 * pid) as usize) } == [value, !value],
            there.read::<u16>(8 * pid + 4) == value as u16,
            there.read::<u8>(16 * pid + 11) == (value >> 24) as u8,
        ]);
    }
    bench.world.barrier();
    for other in 0..cores {
        let value = pattern(other, pid);
        wrong +=
            failures([0, 1, 2].map(|word| {
                bench.local.read::<u32>(4 * other + word) == [value, !value, value][word]
            }));
    }
    wrong
}

/// Even cores write rising numbers to `there`. Whenever the next core sees one in a word of
/// `here`, the word before must be at least as far.
pub fn order(bench: &Bench, there: Scratch, here: Scratch) -> u32 {
    const ROUNDS: u32 = 200;
    let mut wrong = 0;
    if bench.pid().is_multiple_of(2) {
        for round in 1..=ROUNDS {
            there.write(0, round);
            there.write(1, round);
            bench::dawdle(round);
        }
    } else {
        let mut seen = 0;
        // The limit ends a wait for a last write that an earlier one has overwritten.
        for _ in 0..100 * ROUNDS {
            let flag = here.read::<u32>(1);
            wrong += failures([flag >= seen, here.read::<u32>(0) >= flag]);
            seen = flag;
            if seen == ROUNDS {
                break;
            }
        }
    }
    wrong
}

/// All cores add to a counter on core 0, under a lock there.
pub fn testset(bench: &Bench) -> u32 {
    const ROUNDS: u32 = 20;
    let home = bench.local_of(0);
    for _ in 0..ROUNDS {
        // SAFETY: the word is in a core's memory, by its global address.
        while unsafe { test_and_set(home.address(), 1) } != 0 {}
        let count = home.read::<u32>(1) + 1;
        home.write(1, count);
        home.write(0, 0_u32);
    }
    bench::dawdle(10_000);
    bench.world.barrier();
    failures([home.read::<u32>(1) == ROUNDS * bench.world.nprocs() as u32])
}

fn channels_and_sizes() -> impl Iterator<Item = (usize, u32)> {
    (0..8).map(|case| (case as usize / 4, case % 4))
}

/// In message mode, the data is there as soon as the channel is idle.
pub fn dma_read(bench: &Bench) -> u32 {
    bench.local.fill(1000);
    bench.dram_of(bench.pid()).fill(1000);
    bench.world.barrier();
    let mut wrong = 0;
    for from in [bench.local_of(bench.next()), bench.dram_of(bench.pid())] {
        for (channel, size) in channels_and_sizes() {
            bench.spare.fill(0x5555_0000);
            bench::dma(channel, bench.spare, from, size, DMA_MESSAGE_MODE);
            wrong += bench.spare.differences(1000);
        }
    }
    wrong
}

/// A transfer's last item arrives after all the others.
pub fn dma_write(bench: &Bench) -> u32 {
    let mut wrong = 0;
    let dram = bench.dram_of(bench.pid());
    for (there, here) in [(bench.local_of(bench.next()), bench.local), (dram, dram)] {
        for (channel, size) in channels_and_sizes() {
            let first = 0x0101_0000 * (4 * channel as u32 + size + 1);
            bench.spare.fill(first);
            bench.world.barrier();
            bench::dma(channel, there, bench.spare, size, 0);
            let arrived =
                (0..2000).any(|_| here.read::<u32>(BYTES / 4 - 1) == first + BYTES as u32 / 4 - 1);
            wrong += failures([arrived]) + here.differences(first);
        }
    }
    wrong
}

/// Cores take turns, so that allocating DRAM needs no working lock.
pub fn both_channels(bench: &Bench) -> Result<u32> {
    let mut wrong = 0;
    for turn in 0..bench.world.nprocs() {
        if turn == bench.pid() {
            wrong = queue_on_both_channels()?;
        }
        bench.world.barrier();
    }
    Ok(wrong)
}

/// Two fetches and two stores are queued together, as those of streams are. The second of each
/// starts only from the interrupt of the first.
fn queue_on_both_channels() -> Result<u32> {
    const WORDS: usize = 128;
    let line = Region::line(WORDS);
    let mut local = Buffer::<u32>::new(3 * WORDS)?;
    let (sent, fetched) = local.split_at_mut(WORDS);
    (1000..).zip(&mut *sent).for_each(|(number, word)| *word = number);
    let mut source = DramBuffer::<u32>::new(WORDS)?;
    let [mut first_copy, mut second_copy] = [DramBuffer::new(WORDS)?, DramBuffer::new(WORDS)?];
    source.write(0, sent);
    let (first, second) = fetched.split_at_mut(WORDS);
    Transfer::fetch(source.view(), first, line).run_while(|| {
        Transfer::store(sent, &mut first_copy, line).run_while(|| {
            Transfer::fetch(source.view(), second, line)
                .run_while(|| Transfer::store(sent, &mut second_copy, line).run());
        });
    });
    let wrong = failures([first == sent, second == sent]);
    first_copy.read(0, first);
    second_copy.read(0, second);
    Ok(wrong + failures([first == sent, second == sent]))
}

/// The host writes one byte of a word during a host sync.
pub fn host_write(bench: &mut Bench) -> u32 {
    black_box(&SELFTEST_HOST_WORD);
    bench.world.host_sync();
    failures([SELFTEST_HOST_WORD.load(Relaxed) == HOST_WORD[1]])
}
