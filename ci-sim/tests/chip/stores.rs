//! Stores that leave the core: their modes, their bursts, and what the routers count of them.

use hyperstep_isa::Special;
use hyperstep_isa::map::DRAM_BASE;
use hyperstep_isa::registers::{ctrlmode, interrupt, mesh_event, timer};
use hyperstep_sim::{FaultKind, Options, Stop};

use crate::bench::{Bench, PATIENCE, fault, pause, start_descriptor};

fn store_in_mode(mode: u32, address: u32) -> String {
    format!("li r1,{}; movts config,r1; li r1,{address}; mov r0,#7; str r0,[r1]", mode << 12)
}

#[test]
fn a_message_store_writes_and_interrupts() {
    let mut bench = Bench::new(Options::default());
    bench.set(1, Special::IMASK.offset(), u32::MAX);
    let store = store_in_mode(ctrlmode::MESSAGE, 0x8090_4000);
    bench.start(0, &format!("{store}; {}; trap 3", pause("on")));
    bench.finish(1);
    assert_eq!(bench.get(1, 0x4000), 7);
    assert_eq!(bench.get(1, Special::ILAT.offset()), 1 << interrupt::MESSAGE);
}

#[test]
fn a_multicast_store_reaches_the_other_cores_that_listen() {
    let listeners = [0, 1, 2, 3, 5, 6, 9, 12, 15];
    for options in [Options::default(), Options::default().chaos(1)] {
        let mut bench = Bench::new(options);
        for core in 0..16 {
            let group = if listeners.contains(&core) { 0x777 } else { 0x778 };
            bench.set(core, Special::MULTICAST.offset(), group);
            bench.set(core, 0x4000, 0);
        }
        bench.start(5, &format!("{}; trap 3", store_in_mode(ctrlmode::MULTICAST, 0x7770_4000)));
        bench.finish(1);
        bench.simulator.pass(10_000);
        for core in 0..16 {
            let is_reached = core != 5 && listeners.contains(&core);
            assert_eq!(bench.get(core, 0x4000), if is_reached { 7 } else { 0 }, "core {core}");
        }
    }
}

#[test]
fn only_the_unused_links_can_be_set() {
    Bench::ran(&store_in_mode(ctrlmode::NORTH, 0x80AF_0304));
    Bench::ran(&store_in_mode(ctrlmode::SOUTH, 0x8CAF_0308));
    Bench::ran(&store_in_mode(ctrlmode::WEST, 0x888F_0304));
    for (mode, address) in
        [(ctrlmode::EAST, 0x88BF_0300), (ctrlmode::NORTH, 0x84AF_0304), (2, 0x8090_4000)]
    {
        assert!(matches!(fault(&store_in_mode(mode, address)).1, FaultKind::Unsupported { .. }));
    }
}

#[test]
fn a_burst_to_one_address_is_a_fault() {
    let burst = FaultKind::SameAddressBurst { address: DRAM_BASE };
    // They queue for the link, so instructions between them do not keep them apart.
    let twice = format!("li r1,{DRAM_BASE}; strd r2,[r1]; nop; nop; nop; strd r2,[r1]");
    assert_eq!(fault(&twice), (18, burst));
    for source in [0x4000, 0x8090_4000] {
        let dma = start_descriptor(0, [0x63, 8, 1 << 16 | 3, 0, source, DRAM_BASE]);
        assert_eq!(fault(&dma), (84, burst));
    }

    let mut bench = Bench::new(Options::default());
    for core in [0, 4] {
        bench.start(core, &format!("li r1,{DRAM_BASE}; strd r2,[r1]; idle"));
    }
    assert!(matches!(bench.simulator.run(PATIENCE), Stop::Fault(fault) if fault.kind == burst));
}

#[test]
fn other_repeated_stores_are_sound() {
    for (address, stores) in [
        (DRAM_BASE, "str r2,[r1]; str r2,[r1]; str r2,[r1]"),
        (DRAM_BASE, "strd r2,[r1]; str r2,[r1,#4]; strd r2,[r1]"),
        (DRAM_BASE, &format!("strd r2,[r1]; {}; strd r2,[r1]", pause("apart"))),
        (0x8090_4000, "strd r2,[r1]; strd r2,[r1]; strd r2,[r1]"),
    ] {
        Bench::ran(&format!("li r1,{address}; {stores}; {}", pause("on")));
    }
}

/// What a timer of core 1 counts while the senders each store 100 words to core 2.
fn counted(mode: u32, meshconfig: u32, senders: &[usize]) -> u32 {
    let mut bench = Bench::new(Options::default());
    bench.set(1, Special::MESHCONFIG.offset(), meshconfig);
    bench.set(1, Special::CONFIG.offset(), mode << 4);
    bench.set(1, Special::CTIMER0.offset(), 10_000);
    let stores = "str r0,[r1];".repeat(100);
    for &core in senders {
        bench.start(core, &format!("li r1,0x80A04000; {stores} {}; trap 3", pause("on")));
    }
    bench.finish(senders.len());
    10_000 - bench.get(1, Special::CTIMER0.offset())
}

#[test]
fn timers_count_the_routers_accesses_and_waits() {
    use mesh_event::*;
    let first = |selector, senders| counted(timer::MESH0, selector << MESH0_SHIFT, senders);
    assert_eq!(first(CORE_ACCESS, &[1]), 100);
    assert_eq!(first(WEST_ACCESS, &[0, 1]), 100);
    assert_eq!(first(NORTH_ACCESS, &[0, 1]), 0);
    assert_eq!(first(ANY_WAIT, &[1]), 0);
    // Four senders are more than core 2 can take, so the queue reaches back to core 1.
    let crowd = &[0, 1, 3, 6];
    let (core, east) = (first(CORE_WAIT, crowd), first(EAST_WAIT, crowd));
    assert!(100 < core && core < east, "{core}, {east}");
    assert_eq!([ANY_WAIT, NORTH_WEST_WAIT].map(|selector| first(selector, crowd)), [east, 0]);
    assert_eq!(counted(timer::MESH1, CORE_ACCESS << MESH1_SHIFT, &[1]), 100);
    assert_eq!(counted(timer::MESH1, CORE_ACCESS << MESH0_SHIFT, &[1]), 0);
}
