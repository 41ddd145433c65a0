//! Chaos breaks what the memory model does not promise, and nothing that it does.

use hyperstep_isa::Special;
use hyperstep_isa::map::DRAM_BASE;
use hyperstep_isa::registers::dma::MESSAGE;
use hyperstep_sim::{Defect, Options};

use crate::bench::{Bench, start_dma};

const DATA: u32 = 0x4000;
const FLAG: u32 = 0x4100;
const AWAIT_FLAG: &str = "mov r1,#0x4100; wait: ldr r2,[r1]; sub r2,r2,#0; beq wait";

/// Runs the programs on the first cores, and gives the last one's r0.
fn outcome(options: Options, programs: &[String]) -> u32 {
    let mut bench = Bench::new(options);
    for (core, program) in programs.iter().enumerate() {
        bench.load(core, &format!("{program}; trap 3"));
        bench.set(core, DATA, 0);
        bench.set(core, FLAG, 0);
    }
    (0..programs.len()).for_each(|core| bench.set(core, Special::ILATST.offset(), 1));
    bench.finish(programs.len());
    bench.register(programs.len() - 1, 0)
}

fn failures(options: impl Fn(u64) -> Options, programs: &[String]) -> usize {
    assert_eq!(outcome(Options::default(), programs), 7);
    (0..100).filter(|&seed| outcome(options(seed), programs) != 7).count()
}

fn chaos(seed: u64) -> Options {
    Options::default().chaos(seed)
}

fn write(address: u32) -> String {
    format!("li r1,{address}; mov r2,#7; str r2,[r1]")
}

fn receive() -> String {
    format!("{AWAIT_FLAG}; mov r1,#{DATA}; ldr r0,[r1]")
}

#[test]
fn a_barrier_does_not_flush_writes() {
    // Core 0 writes to core 2 and reports to core 1, which releases core 2.
    let programs = [
        format!("{}; {}", write(0x80A0_0000 + DATA), write(0x8090_0000 + FLAG)),
        format!("{AWAIT_FLAG}; {}", write(0x80A0_0000 + FLAG)),
        receive(),
    ];
    assert!(failures(chaos, &programs) > 0);
}

#[test]
fn a_read_can_overtake_a_write() {
    for address in [0x8090_0000 + DATA, DRAM_BASE] {
        let backlog = "str r3,[r1,#1];".repeat(40);
        let program = format!("li r1,{address}; {backlog} {}; ldr r0,[r1]", write(address));
        assert!(failures(chaos, &[program]) > 0);
    }
}

#[test]
fn writes_to_one_core_keep_their_order_unless_the_chip_is_broken() {
    let pause = "mov r3,#1000; pause: sub r3,r3,#1; bne pause";
    let send = format!("{pause}; {}; {}", write(0x8090_0000 + DATA), write(0x8090_0000 + FLAG));
    let programs = [send, receive()];
    assert_eq!(failures(chaos, &programs), 0);
    assert!(failures(|seed| chaos(seed).defect(Defect::WritesOvertake), &programs) > 0);
}

#[test]
fn a_seed_fixes_the_junk_and_the_start() {
    let observe = |options| {
        let mut bench = Bench::new(options);
        bench.start(0, "trap 3");
        bench.finish(1);
        let dram = bench.simulator.read_u32(DRAM_BASE + 0x12_3450).unwrap();
        [bench.register(0, 9), bench.get(3, DATA), dram, bench.simulator.cycles() as u32]
    };
    assert_eq!(observe(chaos(1)), observe(chaos(1)));
    assert!(observe(chaos(1)).iter().zip(observe(chaos(2))).all(|(&a, b)| a != b));
    assert_eq!(observe(Options::default())[..3], [0; 3]);
}

/// Adapteva's library starts DMA and waits for it through the registers' global addresses.
#[test]
fn a_core_sees_its_stores_to_its_own_registers() {
    let through_the_mesh = "li r1,0x808F0520; str r51,[r1]
        busy: ldr r2,[r1,#7]; lsl r2,r2,#28; bne busy";
    let start = start_dma(1, 0x8080_5000, DATA, 1, MESSAGE);
    let start = start.replace("movts dma1config,r51", through_the_mesh);
    // Stores to a distant core stand in the way of the one to the register.
    let backlog = format!("li r3,0x8CB05000; {}", "str r3,[r3];".repeat(8));
    let start = start.replace("li r1,0x808F0520", &format!("{backlog} li r1,0x808F0520"));
    let program = format!("{}; {start}; mov r1,#{DATA}; ldr r0,[r1]", write(0x5000));
    assert_eq!(failures(chaos, &[program]), 0);
}

#[test]
fn a_store_to_a_cores_own_register_follows_those_to_its_own_memory() {
    let register = "li r1,0x808F0414; str r2,[r1]; ldr r2,[r1]";
    let program = format!("{}; {register}; mov r1,#{DATA}; ldr r0,[r1]", write(0x8080_0000 + DATA));
    assert_eq!(failures(chaos, &[program]), 0);
}
