//! The mesh and the link against measurements from boards, which `docs/simulator.md` credits.

use hyperstep_isa::map::DRAM_BASE;
use hyperstep_isa::registers::dma::MESSAGE;
use hyperstep_sim::{Machine, Options};

use crate::bench::{Bench, START_CLOCK, STOP_CLOCK, assert_near, await_dma, cycles, start_dma};

const LOCAL: u32 = 0x4000;
const NEIGHBOUR: u32 = 0x8090_4000;

#[derive(Clone, Copy)]
enum Copy {
    Stores { step: i32 },
    Loads,
    DmaWrite,
    DmaRead,
}

/// The cycles that each of the first `cores` cores takes to copy so many doubles.
fn time(machine: &str, copy: Copy, remote: u32, cores: usize, items: u32) -> Vec<f64> {
    let mut bench = Bench::on(&Machine::load(machine).unwrap(), Options::default());
    for core in 0..cores {
        let remote = remote + 0x1_0000 * core as u32;
        let repeat = |access: &str| {
            format!("li r1,{remote}; mov r2,#{items}; on: {access}; sub r2,r2,#1; bne on")
        };
        let body = match copy {
            Copy::Stores { step } => repeat(&format!("strd r4,[r1],#{step}")),
            Copy::Loads => repeat("ldrd r4,[r1],#1"),
            Copy::DmaWrite => start_dma(0, LOCAL, remote, items, 0),
            Copy::DmaRead => start_dma(0, remote, LOCAL, items, MESSAGE),
        };
        let wait = await_dma(0, "busy");
        bench.start(core, &format!("{START_CLOCK}; {body}; {wait}; {STOP_CLOCK}; trap 3"));
    }
    bench.finish(cores);
    (0..cores).map(|core| bench.register(core, 61).into()).collect()
}

fn slopes(machine: &str, copy: Copy, remote: u32, cores: usize) -> Vec<f64> {
    let [few, many] = [64, 256].map(|items| time(machine, copy, remote, cores, items));
    few.iter().zip(many).map(|(few, many)| (many - few) / 192.0).collect()
}

const DRAM: u32 = DRAM_BASE + 0x8000;

#[test]
fn one_core_copies_at_the_boards_rate() {
    for (name, copy, measured) in [
        ("cpu-write-burst-alone", Copy::Stores { step: 1 }, 18.3),
        ("cpu-write-alone", Copy::Stores { step: -1 }, 32.0),
        ("cpu-read-alone", Copy::Loads, 535.0),
        ("dma-write-alone", Copy::DmaWrite, 19.1),
        ("dma-read-alone", Copy::DmaRead, 51.2),
    ] {
        assert_near(name, slopes("parallella", copy, DRAM, 1)[0], measured, 0.05);
    }
}

#[test]
fn the_columns_get_the_boards_uneven_shares() {
    let slopes = slopes("parallella", Copy::DmaRead, DRAM, 16);
    println!("{slopes:.0?}");
    for (core, slope) in slopes.into_iter().enumerate() {
        assert_near(&format!("core {core}"), slope, [546.0, 435.0, 455.0, 318.0][core % 4], 0.1);
    }
}

#[test]
fn the_published_speeds_are_met_as_means_over_the_cores() {
    for (name, copy, cores, measured) in [
        ("CPU read, one core", Copy::Loads, 1, 8.9),
        ("CPU write, one core", Copy::Stores { step: 1 }, 1, 270.0),
        ("CPU read, all", Copy::Loads, 16, 8.3),
        ("CPU write, all", Copy::Stores { step: 1 }, 16, 14.1),
        ("DMA read, one core", Copy::DmaRead, 1, 80.0),
        ("DMA write, one core", Copy::DmaWrite, 1, 230.0),
        ("DMA read, all", Copy::DmaRead, 16, 11.0),
        ("DMA write, all", Copy::DmaWrite, 16, 12.1),
    ] {
        let speeds = slopes("parallella", copy, DRAM, cores).into_iter().map(|s| 8.0 * 600.0 / s);
        assert_near(name, speeds.sum::<f64>() / cores as f64, measured, 0.2);
    }
}

#[test]
fn the_fast_link_and_the_mesh_match_the_forum_benchmark() {
    for (name, copy, remote, measured, tolerance) in [
        ("DMA to DRAM", Copy::DmaWrite, DRAM, 9.3, 0.05),
        ("DMA from DRAM", Copy::DmaRead, DRAM, 30.0, 0.05),
        ("stores to DRAM", Copy::Stores { step: -1 }, DRAM, 16.0, 0.05),
        ("loads from DRAM", Copy::Loads, DRAM, 546.0, 0.05),
        ("DMA to a core", Copy::DmaWrite, NEIGHBOUR, 2.3, 0.2),
        ("DMA from a core", Copy::DmaRead, NEIGHBOUR, 9.5, 0.2),
    ] {
        assert_near(name, slopes("parallella-fast", copy, remote, 1)[0], measured, tolerance);
    }
}

#[test]
fn a_remote_load_takes_18_cycles_and_3_for_each_hop() {
    for core in 0..16 {
        let setup =
            format!("li r1,{}; mov r2,#0x4000", Machine::default().core_id(core).address(LOCAL));
        let hops = (core / 4 + core % 4) as u32;
        assert_eq!(cycles(&setup, "ldr r3,[r1]; str r3,[r2]"), 18 + 3 * hops, "core {core}");
    }
}
