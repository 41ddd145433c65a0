//! What a host can do: wait, watch, halt, reset, trace and share DRAM through a file.

use std::io::{Read, Seek, SeekFrom};

use hyperstep_isa::Special;
use hyperstep_isa::map::{DRAM_BASE, DRAM_SIZE, REGISTERS};
use hyperstep_sim::{AccessError, Activity, Direction, Machine, Options, Simulator, Stop};

use crate::bench::{Bench, PATIENCE, START_CLOCK, STOP_CLOCK};

const COUNT_FOR_EVER: &str = "on: add r0,r0,#1; b on";

fn poll(address: u32) -> String {
    format!("li r1,{address}; wait: ldr r2,[r1]; sub r2,r2,#0; beq wait; trap 3")
}

#[test]
fn the_budget_is_kept_to_the_cycle() {
    let mut bench = Bench::new(Options::default());
    bench.start(0, COUNT_FOR_EVER);
    assert_eq!(bench.simulator.run(500_003), Stop::Elapsed);
    assert_eq!((bench.simulator.cycles(), bench.simulator.instructions()), (500_003, 200_000));
}

#[test]
fn polling_stalls_until_the_host_writes() {
    for address in [0x4000, 0x8090_4000, DRAM_BASE] {
        let mut bench = Bench::new(Options::default());
        bench.start(0, &format!("{START_CLOCK}; {}", poll(address)));
        assert_eq!(bench.simulator.run(PATIENCE), Stop::Stalled);
        assert!(bench.simulator.cycles() < 100_000);
        assert_eq!(bench.simulator.standing(0).activity, Activity::Polling);
        assert_eq!(bench.simulator.standing(1).activity, Activity::NotStarted);

        let global = if address == 0x4000 { bench.address(0, address) } else { address };
        bench.simulator.write_u32(global, 1).unwrap();
        bench.finish(1);
    }
}

#[test]
fn time_can_pass_on_a_stalled_chip() {
    for address in [0x4000, DRAM_BASE] {
        let mut bench = Bench::new(Options::default());
        let source = poll(address).replace("trap 3", &format!("{STOP_CLOCK}; trap 3"));
        bench.start(0, &format!("{START_CLOCK}; {source}"));
        assert_eq!(bench.simulator.pass(1_000_000), Stop::Stalled);
        assert_eq!(bench.simulator.cycles(), 1_000_000);

        let global = if address == 0x4000 { bench.address(0, address) } else { address };
        bench.simulator.write_u32(global, 1).unwrap();
        assert_eq!(bench.simulator.pass(1_000_000), Stop::Halted { core: 0 });
        assert!((999_990..1_001_100).contains(&bench.register(0, 61)));
    }
}

#[test]
fn a_long_loop_that_restores_what_it_changes_stalls() {
    let mut bench = Bench::new(Options::default());
    bench
        .start(0, "mov r1,#0x4000; all: mov r2,#301; on: str r2,[r1]; sub r2,r2,#1; bne on; b all");
    assert_eq!(bench.simulator.run(PATIENCE), Stop::Stalled);
}

#[test]
fn a_core_that_counts_in_memory_is_making_progress() {
    let mut bench = Bench::new(Options::default());
    bench.start(0, "mov r1,#0x4000; on: ldr r2,[r1]; add r2,r2,#1; str r2,[r1]; mov r2,#0; b on");
    bench.start(1, &poll(DRAM_BASE));
    assert_eq!(bench.simulator.run(2_000_000), Stop::Elapsed);
}

#[test]
fn a_watched_write_is_reported_when_it_lands() {
    let mut bench = Bench::new(Options::default());
    bench.simulator.watch(DRAM_BASE + 4..DRAM_BASE + 8);
    bench.start(0, &format!("li r1,{DRAM_BASE}; str r1,[r1]; str r1,[r1,#1]; trap 3"));
    bench.finish(1);
    assert!(bench.simulator.has_writes_in_flight(0));
    assert_eq!(bench.simulator.run(PATIENCE), Stop::Watched);
    assert_eq!(bench.simulator.read_u32(DRAM_BASE + 4), Ok(DRAM_BASE));
    assert_eq!(bench.simulator.run(PATIENCE), Stop::Stalled);
}

#[test]
fn a_core_can_be_halted_resumed_and_reset() {
    let mut bench = Bench::new(Options::default());
    bench.start(0, COUNT_FOR_EVER);
    bench.simulator.run(503);
    let r0 = bench.address(0, REGISTERS);
    assert_eq!(bench.simulator.read_u32(r0), Err(AccessError::Running { core: 0 }));
    for expected in [100, 200] {
        bench.set(0, Special::DEBUGCMD.offset(), 1);
        assert_eq!(bench.get(0, Special::DEBUGSTATUS.offset()), 1);
        assert_eq!(bench.register(0, 0), expected);
        bench.set(0, Special::DEBUGCMD.offset(), 0);
        bench.simulator.run(500);
    }
    bench.set(0, Special::RESETCORE.offset(), 1);
    bench.set(0, Special::RESETCORE.offset(), 0);
    assert_eq!(bench.simulator.run(PATIENCE), Stop::Stalled);
    bench.start(0, "movfs r0,coreid; trap 3");
    bench.finish(1);
    assert_eq!(bench.register(0, 0), 0x808);
}

#[test]
fn accesses_outside_the_map_are_refused() {
    let mut simulator = Bench::new(Options::default()).simulator;
    for address in [0, 0x8080_7FFC, 0x80C0_0000, 0x808F_00FC, DRAM_BASE + DRAM_SIZE - 4, u32::MAX] {
        let refusal = Err(AccessError::Unmapped { address, bytes: 8 });
        assert_eq!(simulator.write(address, &[0; 8]), refusal);
        assert_eq!(simulator.read(address, &mut [0; 8]), refusal);
    }
}

#[test]
fn the_trace_shows_each_instruction_and_its_results() {
    let mut file = tempfile::tempfile().unwrap();
    let mut bench = Bench::new(Options::default());
    bench.simulator.trace(0, file.try_clone().unwrap());
    bench.start(0, "mov r1,#0x4000; ldr r2,[r1],#1; trap 3");
    bench.finish(1);
    let mut trace = String::new();
    file.rewind().and_then(|()| file.read_to_string(&mut trace)).unwrap();
    let lines: Vec<_> =
        trace.lines().map(|l| l.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let expected = [
        "3 00000000 mov r1,#0x4000 r1=0x4000",
        "4 00000004 ldr r2,[r1],#1 r1=0x4004 r2=0x0",
        "5 00000008 trap 3",
    ];
    assert_eq!(lines, expected);
}

#[test]
fn packets_go_along_the_row_and_then_the_column() {
    let mut bench = Bench::ran("li r1,0x84A04000; strd r2,[r1]");
    bench.simulator.run(100);
    let links = bench.simulator.statistics().links;
    let route: Vec<_> = links.iter().map(|link| (link.core, link.direction, link.bytes)).collect();
    assert_eq!(route, [(0, Direction::East, 8), (1, Direction::East, 8), (2, Direction::South, 8)]);
}

#[test]
fn dram_can_live_in_a_file() {
    let (mut file, machine) = (tempfile::tempfile().unwrap(), Machine::default());
    assert!(Simulator::with_dram_file(&machine, Options::default(), &file, 4096).is_err());
    file.set_len(4096 + u64::from(DRAM_SIZE)).unwrap();
    let simulator = Simulator::with_dram_file(&machine, Options::default(), &file, 4096).unwrap();
    let mut bench = Bench { simulator };
    bench.start(0, &format!("li r1,{DRAM_BASE}; str r1,[r1]; idle"));
    bench.simulator.run(1000);
    let mut word = [0; 4];
    file.seek(SeekFrom::Start(4096)).and_then(|_| file.read_exact(&mut word)).unwrap();
    assert_eq!(u32::from_le_bytes(word), DRAM_BASE);
}
