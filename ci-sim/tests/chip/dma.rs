//! DMA: what it copies, and when it says that it is done.

use hyperstep_isa::Special;
use hyperstep_isa::map::DRAM_BASE;
use hyperstep_isa::registers::dma::{CHAIN, INTERRUPT, MESSAGE};
use hyperstep_isa::registers::interrupt;
use hyperstep_sim::{Defect, Options};

use crate::bench::{Bench, await_dma, start_descriptor, start_dma};

/// Runs a program with the numbers from 1 in DRAM and at 0x4000 of core 0.
fn run(options: Options, source: &str) -> Bench {
    let mut bench = Bench::new(options);
    let numbers: Vec<u8> = (1..=64u32).flat_map(u32::to_le_bytes).collect();
    for address in [DRAM_BASE, bench.address(0, 0x4000)] {
        bench.simulator.write(address, &numbers).unwrap();
    }
    bench.start(0, &format!("{source}; trap 3"));
    bench.finish(1);
    bench.simulator.run(10_000);
    bench
}

#[test]
fn the_outer_stride_replaces_the_inner_one_after_a_row() {
    let two_rows_of_three = [0x43, 4 << 16 | 4, 2 << 16 | 3, 4 << 16 | 24, DRAM_BASE, 0x5000];
    let mut bench = run(Options::default(), &start_descriptor(0, two_rows_of_three));
    assert_eq!(
        [0, 4, 8, 12, 16, 20, 24].map(|at| bench.get(0, 0x5000 + at)),
        [1, 2, 3, 9, 10, 11, 0]
    );
}

#[test]
fn a_read_is_complete_at_idle_only_in_message_mode() {
    let last_word_at_idle = |options, flags| {
        let (start, wait) = (start_dma(1, DRAM_BASE, 0x5000, 4, flags), await_dma(1, "busy"));
        run(options, &format!("{start}; {wait}; mov r1,#0x5000; ldr r0,[r1,#7]")).register(0, 0)
    };
    let sound = Options::default();
    assert_eq!(last_word_at_idle(sound, MESSAGE), 8);
    assert_eq!(last_word_at_idle(sound, 0), 0);
    assert_eq!(last_word_at_idle(sound.defect(Defect::DmaIgnoresMessageMode), MESSAGE), 0);
    assert_eq!(last_word_at_idle(sound.defect(Defect::DmaDropsLastItem), MESSAGE), 0);
}

#[test]
fn a_message_interrupts_the_receiver_and_the_end_interrupts_the_sender() {
    let mut bench =
        run(Options::default(), &start_dma(1, 0x4000, 0x8090_5000, 4, MESSAGE | INTERRUPT));
    assert_eq!(bench.get(1, 0x501C), 8);
    assert_eq!(bench.get(0, Special::ILAT.offset()), 1 << interrupt::DMA1);
    assert_eq!(bench.get(1, Special::IPEND.offset()), 1 << interrupt::MESSAGE);
}

#[test]
fn a_chain_runs_each_descriptor() {
    let second = start_dma(1, 0x4008, DRAM_BASE + 0x1008, 1, 0).replace("movts dma1config,r51", "");
    let first = start_dma(0, DRAM_BASE, DRAM_BASE + 0x1000, 1, CHAIN | 0x7020 << 16);
    let mut bench = run(Options::default().statistics(true), &format!("{second}; {first}"));
    let copied = [0, 4, 8, 12].map(|at| bench.simulator.read_u32(DRAM_BASE + 0x1000 + at).unwrap());
    assert_eq!(copied, [1, 2, 3, 4]);

    let statistics = bench.simulator.statistics();
    let [interval] = statistics.cores[0].dma[0][..] else { panic!("one interval was expected") };
    assert_eq!((interval.bytes, interval.off_chip), (16, true));
    assert_eq!((statistics.off_chip_read_bytes, statistics.off_chip_written_bytes), (8, 16));
}
