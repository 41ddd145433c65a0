//! Running ahead, taking batches back and skipping loops must change nothing.

use hyperstep_isa::map::{DRAM_BASE, LOCAL_SIZE};
use hyperstep_isa::registers::dma::{INTERRUPT, MESSAGE};
use hyperstep_sim::{Machine, Options, Statistics, Stop};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::bench::{Bench, LEAVE_START, await_dma, start_dma};

const CORES: [usize; 4] = [0, 1, 4, 7];
/// All cores fight over a few lines, on both sides of a bank boundary.
const SHARED: u32 = 0x3FE0;

/// A piece of program; `@` stands for a unique label.
fn fragment() -> impl Strategy<Value = String> {
    let node = (0..=CORES.len()).prop_map(|index| match CORES.get(index) {
        Some(&core) => Machine::default().core_id(core).address(0),
        None => DRAM_BASE,
    });
    (0..14, node, 0..8u32, 1..60u32).prop_map(|(kind, node, slot, count)| {
        let (local, channel) = (SHARED + 8 * slot, slot % 2);
        let (remote, idle) = (node + local, await_dma(channel, "@"));
        let repeat = |body: &str| format!("mov r3,#{count}; @: {body}; sub r3,r3,#1; bne @");
        match kind {
            0 => format!("li r1,{remote}; add r4,r4,#1; str r4,[r1]"),
            1 => format!("li r1,{remote}; ldr r5,[r1]; add r4,r4,r5"),
            2 => format!(
                "mov r1,#{local}; {}",
                repeat("ldr r5,[r1]; add r4,r4,r5; float r9,r5; fmadd r8,r9,r9")
            ),
            3 => format!("mov r1,#{local}; {}", repeat("ldrb r5,[r1]; add r5,r5,#3; strh r5,[r1]")),
            4 if node == DRAM_BASE => format!("li r1,{remote}; {}", repeat("str r2,[r1]")),
            4 => format!("li r1,{remote}; {}", repeat("strd r2,[r1]")),
            // Two cores must not send doubles to one place in DRAM.
            5 if node == DRAM_BASE => {
                let start = start_dma(channel, SHARED, DRAM_BASE, count, INTERRUPT);
                let own_place = "movfs r52,coreid; lsl r52,r52,#12; add r51,r51,r52";
                let destination = format!("li r51,{DRAM_BASE};");
                format!(
                    "{idle}; {}",
                    start.replace(
                        &destination,
                        &format!(
                            "{destination} {own_place}; mov r52,#{}; add r51,r51,r52;",
                            0x800 * channel
                        )
                    )
                )
            }
            5 => format!("{idle}; {}", start_dma(channel, SHARED, remote, count, INTERRUPT)),
            6 => format!("{idle}; {}", start_dma(channel, remote, SHARED, count, MESSAGE)),
            7 => idle,
            8 => "movfs r5,ctimer0; add r4,r4,r5; movfs r5,ctimer1; add r4,r4,r5".to_owned(),
            // Waits for a neighbour's write, or for the timer's handler to give up.
            9 | 10 => format!(
                "mov r1,#{local}; ldr r6,[r1]; mov r7,r20; mov r5,#{}; movts ctimer0,r5
                 @: ldr r5,[r1]; eor r5,r5,r6; eor r9,r7,r20; orr r5,r5,r9; beq @",
                count * 70
            ),
            11 => format!("gid; mov r5,#{count}; movts ctimer0,r5; .align; gie; idle"),
            12 if node != DRAM_BASE => {
                format!("li r1,{remote}; mov r2,#0; mov r5,#1; testset r5,[r1,r2]")
            }
            _ => repeat("lsl r4,r4,#1; eor r4,r4,r3"),
        }
    })
}

fn program(fragments: &[String]) -> String {
    let label = |(index, text): (usize, &String)| text.replace('@', &format!("l{index}")) + ";";
    let body: String = fragments.iter().enumerate().map(label).collect();
    format!(
        "b main; {}
         handler: movfs r21,status; add r20,r20,#1; add r22,r22,r3; movts status,r21; rti
         main: {LEAVE_START} mov r5,#0x810; movts config,r5; li r5,-1; movts ctimer1,r5; mov r23,#3
         again: {body} sub r23,r23,#1; bne again; trap 3",
        "b handler;".repeat(9)
    )
}

#[derive(Debug, PartialEq)]
struct Ending {
    halts: Vec<(Stop, u64)>,
    registers: Vec<Vec<u32>>,
    statistics: Statistics,
}

fn run(programs: &[Vec<String>], options: Options, budget: u64) -> (Ending, Vec<u8>) {
    let mut bench = Bench::new(options);
    for (&core, fragments) in CORES.iter().zip(programs) {
        bench.start(core, &program(fragments));
    }
    let mut halts = Vec::new();
    while halts.len() < CORES.len() {
        match bench.simulator.run(budget) {
            // Looking at the chip must not disturb it either.
            Stop::Elapsed => drop(bench.simulator.standing(CORES[halts.len()])),
            stop @ Stop::Halted { .. } => halts.push((stop, bench.simulator.cycles())),
            other => panic!("{other:?}"),
        }
    }
    let mut memory = vec![0; CORES.len() * LOCAL_SIZE as usize];
    for (core, bytes) in CORES.into_iter().zip(memory.chunks_mut(LOCAL_SIZE as usize)) {
        bench.simulator.read(bench.address(core, 0), bytes).unwrap();
    }
    let registers = CORES.map(|core| (0..64).map(|r| bench.register(core, r)).collect()).to_vec();
    (Ending { halts, registers, statistics: bench.simulator.statistics() }, memory)
}

proptest! {
    #![proptest_config(Config {
        cases: 150,
        rng_seed: RngSeed::Fixed(3),
        max_shrink_iters: 500,
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn racing_programs_end_as_they_do_in_lockstep(
        programs in prop::collection::vec(prop::collection::vec(fragment(), 1..10), CORES.len()),
        chaos in prop::option::of(0..1000u64),
        budget in prop_oneof![Just(u64::MAX), 1..2000u64],
    ) {
        let options = chaos.map_or(Options::default(), |seed| Options::default().chaos(seed));
        let (batched, batched_memory) = run(&programs, options.statistics(true), budget);
        let (stepped, stepped_memory) = run(&programs, options.statistics(true).lockstep(true), u64::MAX);
        prop_assert_eq!(&batched.halts, &stepped.halts);
        prop_assert_eq!(&batched, &stepped);
        prop_assert!(batched_memory == stepped_memory);
        // Without statistics another form of the interpreter runs.
        let (unobserved, _) = run(&programs, options, budget);
        prop_assert_eq!((&unobserved.halts, &unobserved.registers), (&stepped.halts, &stepped.registers));
        for core in &batched.statistics.cores {
            prop_assert_eq!(core.cycles_by_pc.values().sum::<u64>(), core.cycles);
        }
    }
}
