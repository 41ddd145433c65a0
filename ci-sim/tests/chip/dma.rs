//! DMA: what it copies, and when it says that it is done.

use hyperstep_isa::Special;
use hyperstep_isa::map::DRAM_BASE;
use hyperstep_isa::registers::dma::{CHAIN, ENABLE, INTERRUPT, MESSAGE, SLAVE_WAITING};
use hyperstep_isa::registers::interrupt;
use hyperstep_sim::{Defect, Options, Stop};

use crate::bench::{Bench, await_dma, pause, start_descriptor, start_dma};

/// Runs a program with the numbers from 1 in DRAM and at 0x4000 of core 0.
fn run(options: Options, source: &str) -> Bench {
    let mut bench = Bench::new(options);
    let numbers: Vec<u8> = (1..=64u32).flat_map(u32::to_le_bytes).collect();
    for address in [DRAM_BASE, bench.address(0, 0x4000)] {
        bench.simulator.write(address, &numbers).unwrap();
    }
    bench.load(1, &"idle; nop;".repeat(10));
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

#[test]
fn a_slave_passes_on_what_is_written_to_its_register() {
    let mut bench = Bench::new(Options::default());
    let every_other_word = [0x40 | ENABLE | INTERRUPT, 8 << 16, 1 << 16 | 3, 0, 0xBAD, 0x4000];
    let (start, wait) = (start_descriptor(0, every_other_word), await_dma(0, "busy"));
    bench.start(0, &format!("{start}; {wait}; {}; trap 3", pause("on")));
    assert_eq!(bench.simulator.run(1_000_000), Stop::Stalled);
    assert_eq!(bench.get(0, Special::DMA0STATUS.offset()), 0x7000 << 16 | SLAVE_WAITING);

    let stores = [5, 6, 7, 8].map(|value| format!("mov r0,#{value}; str r0,[r1];")).concat();
    bench.start(1, &format!("li r1,0x808F0514; {stores} trap 3"));
    bench.finish(2);
    assert_eq!([0, 8, 16, 24].map(|at| bench.get(0, 0x4000 + at)), [5, 6, 7, 0]);
    assert_eq!(bench.get(0, Special::ILAT.offset()), 1 << interrupt::DMA0);
}

#[test]
fn a_master_feeds_doubles_to_a_chain_of_slave_descriptors() {
    let slave = |flags, to| [0x60 | ENABLE | flags, 8 << 16, 1 << 16 | 2, 0, 0, to];
    let second = start_descriptor(1, slave(0, DRAM_BASE + 0x1000));
    let second = second.replace("movts dma1config,r51", "").replace("28704", "28736");
    let first = start_descriptor(1, slave(CHAIN | 0x7040 << 16, 0x5000));
    let master = start_descriptor(0, [0x63, 8, 1 << 16 | 4, 0, 0x4000, 0x808F_0534]);
    let mut bench = run(Options::default(), &format!("{second}; {first}; {master}"));
    assert_eq!([0, 4, 8, 12].map(|at| bench.get(0, 0x5000 + at)), [1, 2, 3, 4]);
    let rest = [0, 4, 8, 12].map(|at| bench.simulator.read_u32(DRAM_BASE + 0x1000 + at).unwrap());
    assert_eq!(rest, [5, 6, 7, 8]);
    assert_eq!(bench.get(0, Special::DMA1AUTO1.offset()), 8);
}

#[test]
fn the_slave_registers_and_the_top_of_the_status_read_back() {
    for (register, expected) in
        [("dma0auto0", 0x1234_5678), ("dma1auto1", 0x1234_5678), ("dma1status", 0x1234_0000)]
    {
        let source = format!("li r1,0x12345678; movts {register},r1; movfs r0,{register}");
        assert_eq!(Bench::ran(&source).register(0, 0), expected, "{register}");
    }
}

#[test]
fn a_defect_can_lose_the_second_channels_interrupt() {
    let options = Options::default().defect(Defect::DmaInterruptLost);
    let starts = [0, 1].map(|channel| start_dma(channel, 0x4000, 0x5000, 4, INTERRUPT));
    let mut bench = run(options, &starts.join(";"));
    assert_eq!(bench.get(0, Special::ILAT.offset()), 1 << interrupt::DMA0);
}
