//! The mesh and the link against measurements from boards, which `docs/simulator.md` credits.

use std::path::Path;
use std::{env, fs};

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
            Copy::Loads => {
                format!("mov r3,#{LOCAL}; {}", repeat("ldrd r4,[r1],#1; strd r4,[r3],#1"))
            }
            Copy::DmaWrite => start_dma(0, LOCAL, remote, items, 0),
            Copy::DmaRead => start_dma(0, remote, LOCAL, items, MESSAGE),
        };
        let wait = await_dma(0, "busy");
        bench.start(core, &format!("{START_CLOCK}; {body}; {wait}; {STOP_CLOCK}; trap 3"));
    }
    bench.finish(cores);
    (0..cores).map(|core| bench.register(core, 61).into()).collect()
}

/// The slope by least squares of cycles over sizes, which lie evenly from 64 to 256 doubles.
fn slope(points: &[(f64, f64)]) -> f64 {
    let sum =
        |term: fn(f64, f64) -> f64| points.iter().map(|&(x, y)| term(x - 160.0, y)).sum::<f64>();
    sum(|x, y| x * y) / sum(|x, _| x * x)
}

fn slopes(machine: &str, copy: Copy, remote: u32, cores: usize) -> Vec<f64> {
    let run = |items| (f64::from(items), time(machine, copy, remote, cores, items));
    let runs: Vec<_> = (64..=256).step_by(16).map(run).collect();
    let points =
        |core: usize| runs.iter().map(|(items, times)| (*items, times[core])).collect::<Vec<_>>();
    (0..cores).map(|core| slope(&points(core))).collect()
}

const DRAM: u32 = DRAM_BASE + 0x8000;

/// The series of one core, and the cycles that a board takes for each double.
const ALONE: [(&str, Copy, f64); 5] = [
    ("cpu-write-burst-alone", Copy::Stores { step: 1 }, 18.3),
    ("cpu-write-alone", Copy::Stores { step: -1 }, 32.0),
    ("cpu-read-alone", Copy::Loads, 535.0),
    ("dma-write-alone", Copy::DmaWrite, 19.1),
    ("dma-read-alone", Copy::DmaRead, 51.2),
];

#[test]
fn one_core_copies_at_the_boards_rate() {
    for (name, copy, measured) in ALONE {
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
fn writers_finish_in_the_boards_ratio_in_every_row() {
    for copy in [Copy::Stores { step: 1 }, Copy::DmaWrite] {
        let times = time("parallella", copy, DRAM, 16, 256);
        for (core, time) in times.iter().enumerate() {
            let share = [4.0, 4.0, 3.0, 2.0][core % 4];
            assert_near(&format!("writer {core}"), 400.0 * time / times[0], 100.0 * share, 0.03);
        }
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

/// Adapteva's test is built without optimisation, so three more instructions are in its figure.
#[test]
fn a_remote_load_and_its_neighbours_take_18_cycles_and_3_for_each_hop() {
    for core in 0..16 {
        let remote = Machine::default().core_id(core).address(0x5000);
        let setup = format!("li r1,{remote}; mov r4,#0x6000; str r1,[r4]");
        let group = "mov r2,#0x4000; ldr r3,[r4]; ldr r3,[r3]; str r3,[r2]";
        let hops = (core / 4 + core % 4) as u32;
        assert_eq!(cycles(&setup, group), 18 + 3 * hops, "core {core}");
    }
}

/// On the board, a copy of nothing takes 24 cycles between two calls of a routine that reads and
/// reloads a timer. Those hold a write of the timer and one of CONFIG, so neither can stall.
#[test]
fn writing_a_special_register_costs_what_the_board_allows() {
    let constants = "li r1,-1; li r2,0xFFFFFF0F; mov r3,#16";
    let restart = "movfs r16,config; and r16,r16,r2; orr r16,r16,r3; movts config,r16";
    let routine =
        format!("{constants}; movfs r0,ctimer0; movts ctimer0,r1; eor r0,r0,r1; {restart}; rts");
    let caller = "bl time; sub r5,r5,#0; beq done; done: bl time";
    let source = format!("b main; time: {routine}; main: {START_CLOCK}; {caller}");
    assert_eq!(Bench::ran(&source).register(0, 0), 24);
}

fn measured_slopes(table: &str, series: &str) -> Vec<f64> {
    let mut points = vec![Vec::new(); 16];
    for line in table.lines().filter_map(|line| line.strip_prefix(series)?.strip_prefix(',')) {
        let numbers: Vec<f64> = line.split(',').map(|text| text.parse().unwrap()).collect();
        if let [core, items, cycles] = numbers[..]
            && items >= 64.0
        {
            points[core as usize].push((items, cycles));
        }
    }
    points.iter().map(|points| slope(points)).collect()
}

#[test]
#[ignore = "needs HYPERSTEP_REFERENCE_DATA"]
fn every_series_of_the_reference_data_fits() {
    let folder =
        env::var_os("HYPERSTEP_REFERENCE_DATA").expect("HYPERSTEP_REFERENCE_DATA is not set");
    let table = fs::read_to_string(Path::new(&folder).join("dram-timings.csv")).unwrap();
    let mean = |slopes: &[f64]| slopes.iter().sum::<f64>() / slopes.len() as f64;
    for (name, copy, _) in ALONE {
        let simulated = slopes("parallella", copy, DRAM, 1)[0];
        assert_near(name, simulated, mean(&measured_slopes(&table, name)), 0.04);
    }
    let both =
        [slopes("parallella", Copy::DmaRead, DRAM, 16), measured_slopes(&table, "dma-read-all")];
    for column in 0..4 {
        let [simulated, measured] =
            both.each_ref().map(|slopes| mean(&[0, 4, 8, 12].map(|row| slopes[row + column])));
        assert_near(&format!("dma-read-all, column {column}"), simulated, measured, 0.08);
    }
}
