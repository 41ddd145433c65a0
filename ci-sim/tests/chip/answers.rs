//! Making the simulator quicker must not change a cycle.
//!
//! Random programs check the quick paths against lockstep, which takes none of them. Frozen
//! answers check what the two have in common.

use std::fmt::Write;
use std::ops::Range;
use std::path::Path;
use std::{env, fs};

use hyperstep_isa::Special;
use hyperstep_isa::map::{DRAM_BASE, LOCAL_SIZE};
use hyperstep_isa::registers::dma::MESSAGE;
use hyperstep_sim::{Machine, Options, Statistics, Stop};

use crate::assembler::assemble;
use crate::bench::{Bench, await_dma, start_descriptor, start_dma};
use crate::generator::{FAR_CODE, Generator, Programs};

/// All that can be seen of a run.
#[derive(PartialEq)]
struct Answer {
    stops: Vec<(Stop, u64)>,
    registers: Vec<u32>,
    statistics: Statistics,
    memory: Vec<u8>,
}

/// Runs for `cycles`, and comes back to the host after each `budget` of them.
fn run(
    machine: &Machine,
    programs: &Programs,
    options: Options,
    cycles: u64,
    budget: u64,
) -> Answer {
    let mut bench = Bench::on(machine, options);
    bench.simulator.write(FAR_CODE, &programs.far).unwrap();
    for (core, image) in &programs.local {
        bench.simulator.write(bench.address(*core, 0), image).unwrap();
        bench.set(*core, Special::ILATST.offset(), 1);
    }
    let mut stops = Vec::new();
    loop {
        let left = cycles - bench.simulator.cycles();
        match bench.simulator.pass(left.min(budget)) {
            Stop::Elapsed | Stop::Stalled if left == 0 => break,
            // Looking at the chip must not disturb it either.
            Stop::Elapsed | Stop::Stalled => drop(bench.simulator.standing(programs.local[0].0)),
            stop => stops.push((stop, bench.simulator.cycles())),
        }
    }
    let (mut registers, mut memory) = (Vec::new(), vec![0; 0x400]);
    bench.simulator.read(DRAM_BASE + 0x3F00, &mut memory).unwrap();
    for &(core, _) in &programs.local {
        bench.set(core, Special::DEBUGCMD.offset(), 1);
        registers.extend((0..64).map(|number| bench.register(core, number)));
        let specials = [Special::PC, Special::STATUS, Special::LC, Special::ILAT, Special::CTIMER1];
        registers.extend(specials.map(|special| bench.get(core, special.offset())));
        let mut bytes = vec![0; LOCAL_SIZE as usize];
        bench.simulator.read(bench.address(core, 0), &mut bytes).unwrap();
        memory.append(&mut bytes);
    }
    Answer { stops, registers, statistics: bench.simulator.statistics(), memory }
}

fn options(seed: u64) -> Options {
    if seed % 4 == 3 { Options::default().chaos(seed) } else { Options::default() }
}

/// The built-in machines of 16 and 64 cores, and one whose odd timing makes events coincide.
fn machines() -> [Machine; 4] {
    let odd = [
        ("entry_cycles = 4", "entry_cycles = 1"),
        ("hop_half_cycles = 3", "hop_half_cycles = 2"),
        ("latency_cycles = 235", "latency_cycles = 9"),
        ("packet_cycles = 32", "packet_cycles = 3"),
        ("burst_cycles = 16", "burst_cycles = 2"),
        ("reply_cycles = 16", "reply_cycles = 1"),
        ("reads_in_flight = 15", "reads_in_flight = 4"),
        ("item_cycles = 2", "item_cycles = 1"),
    ];
    let odd =
        odd.iter().fold(Machine::default().to_toml(), |text, (from, to)| text.replace(from, to));
    let [slow, fast, large] =
        [0, 1, 2].map(|index| Machine::load(Machine::BUILT_IN[index]).unwrap());
    [slow, fast, large, Machine::from_toml(&odd).unwrap()]
}

/// `HYPERSTEP_SIM_PROGRAMS` sets how many there are, as `just sim-agree` does.
fn seeds() -> Range<u64> {
    1000..1000 + env::var("HYPERSTEP_SIM_PROGRAMS").map_or(120, |count| count.parse().unwrap())
}

#[test]
fn random_programs_run_as_they_do_in_lockstep() {
    let machines = machines();
    for seed in seeds() {
        let machine = &machines[[0, 0, 1, 2, 3][seed as usize % 5]];
        let (programs, cycles) = match seed % 7 {
            0 => (Generator::crowd(machine, seed), 12_000),
            _ => (Generator::programs(machine, seed), 40_000),
        };
        let budget = [u64::MAX, 6000, 1 + seed % 977][seed as usize % 3];
        compare_with_lockstep(
            &format!("seed {seed}"),
            machine,
            &programs,
            options(seed),
            cycles,
            budget,
        );
    }
}

/// The short cuts reason about times, and a user's profile may have any.
#[test]
fn random_machines_run_as_they_do_in_lockstep() {
    for seed in seeds() {
        let machine = Generator::machine(seed);
        let mut kinds: Vec<_> = queues(&machine).into_iter().chain(crowds(&machine)).collect();
        kinds.push(("random", Generator::programs(&machine, seed)));
        let (kind, mut programs) = kinds.swap_remove(seed as usize % kinds.len());
        programs.local.truncate([2, 3, 7, usize::MAX, usize::MAX][seed as usize % 5]);
        let (name, budget) = (format!("seed {seed}, {kind}"), [u64::MAX, 611][seed as usize % 2]);
        compare_with_lockstep(
            &name,
            &machine,
            &programs,
            Options::default(),
            8000 + seed % 97,
            budget,
        );
    }
}

/// Requests for code skip the mesh unless they would meet, which takes many to happen.
#[test]
fn cores_fetch_in_turns_as_they_do_in_lockstep() {
    for seed in 0..100 {
        let machine = Generator::machine(seed);
        let programs = everywhere(&machine, &|_| format!("li r2,{FAR_CODE}; jalr r2"));
        let far = "fadd r8,r8,r9; fadd r8,r8,r9; add r0,r0,#1; eor.s r1,r1,r0;".repeat(300);
        let programs = Programs { far: assemble(&format!("{far} rts"), FAR_CODE), ..programs };
        let name = format!("seed {seed}");
        compare_with_lockstep(&name, &machine, &programs, Options::default(), 40_000, u64::MAX);
    }
}

fn compare_with_lockstep(
    name: &str,
    machine: &Machine,
    programs: &Programs,
    options: Options,
    cycles: u64,
    budget: u64,
) {
    let quick = run(machine, programs, options, cycles, budget);
    let plain = run(machine, programs, options.lockstep(true), cycles, u64::MAX);
    assert_eq!(quick.stops, plain.stops, "{name}");
    for (quick, plain) in quick.statistics.cores.iter().zip(&plain.statistics.cores) {
        assert_eq!(quick, plain, "{name}");
    }
    assert_eq!(quick.registers, plain.registers, "{name}");
    assert_eq!(quick.statistics, plain.statistics, "{name}");
    assert!(quick.memory == plain.memory, "{name}");
}

/// Each run ends in another cycle, since hops are made ahead of the clock and must not show.
#[test]
fn queues_for_the_link_move_as_they_do_in_lockstep() {
    for (index, machine) in machines().iter().enumerate() {
        for (case, (name, programs)) in queues(machine).iter().enumerate() {
            let (name, step) = (format!("machine {index}, {name}"), (5 * index + case) as u64);
            let (cycles, budget) = (8000 + 37 * step, [u64::MAX, 611][step as usize % 2]);
            compare_with_lockstep(&name, machine, programs, Options::default(), cycles, budget);
        }
    }
}

/// A program that repeats `body` on every core, with a routine in DRAM.
fn everywhere(machine: &Machine, body: &dyn Fn(usize) -> String) -> Programs {
    Programs {
        local: (0..machine.cores())
            .map(|core| (core, assemble(&format!("again: {}; b again", body(core)), 0)))
            .collect(),
        far: assemble(&format!("{} rts", "add r0,r0,#1; eor.s r1,r1,r0;".repeat(9)), FAR_CODE),
    }
}

fn dram(core: usize) -> u32 {
    DRAM_BASE + 0x1000 * core as u32
}

/// Programs whose cores, DMA channels and fetches compete for the link.
fn queues(machine: &Machine) -> [(&'static str, Programs); 6] {
    let beside_dma = |(source, destination), access: &str, core| {
        let starts = start_dma(0, source, destination, 50, 0);
        let accesses = format!("li r2,{}; {}", dram(core) + 0x800, access.repeat(5));
        format!("{starts}; {accesses} {}", await_dma(0, "idle"))
    };
    // Words that go down through the start of an aligned block of DRAM, and up past a core's last.
    let past_the_ends = |core: usize| {
        let words = [
            0x43,
            0x4_FFFC,
            2 << 16 | 20,
            0x4_FFF8,
            DRAM_BASE + 0x8030,
            0x7F70 + 4 * core as u32 % 32,
        ];
        format!("{}; {}", start_descriptor(1, words), await_dma(1, "idle"))
    };
    // The channel must not see a store that its core makes just after it has read the descriptor.
    let reuse_descriptor = |core: usize| {
        let (start, soon) = (start_dma(0, 0x4000, dram(core), 3, 0), "nop;".repeat(core % 12));
        format!("{start}; {soon} str r50,[r50,#-1]; {}", await_dma(0, "idle"))
    };
    let call = format!("li r2,{FAR_CODE}; jalr r2");
    [
        (
            "stores",
            everywhere(machine, &|core| beside_dma((0x4000, dram(core)), "str r1,[r2];", core)),
        ),
        (
            "loads",
            everywhere(machine, &|core| beside_dma((dram(core), 0x4000), "ldr r1,[r2];", core)),
        ),
        (
            "copies",
            everywhere(machine, &|core| beside_dma((dram(core), dram(core + 64)), "", core)),
        ),
        ("strides", everywhere(machine, &past_the_ends)),
        ("reused", everywhere(machine, &reuse_descriptor)),
        ("fetches", everywhere(machine, &|_| call.clone())),
    ]
}

/// Programs in which every core does the same, which fill the mesh and the link.
fn crowds(machine: &Machine) -> Vec<(&'static str, Programs)> {
    let everywhere = |body: &dyn Fn(usize) -> String| everywhere(machine, body);
    let other =
        |core: usize, step| machine.core_id((core + step) % machine.cores()).address(0x5000);
    let both = |first: (u32, u32), second: (u32, u32), flags| {
        let work =
            "mov r1,#0x4400; mov r2,#150; on: ldr r3,[r1]; str r2,[r1]; sub r2,r2,#1; bne on";
        let starts =
            [start_dma(0, first.0, first.1, 40, 0), start_dma(1, second.0, second.1, 90, flags)];
        format!(
            "{}; {work}; {}; {}",
            starts.join(";"),
            await_dma(0, "first"),
            await_dma(1, "second")
        )
    };
    vec![
        ("streams", everywhere(&|core| both((0x4000, dram(core)), (dram(core), 0x5000), MESSAGE))),
        ("shifts", everywhere(&|core| both((0x4000, other(core, 1)), (0x6000, other(core, 4)), 0))),
        (
            "gathers",
            everywhere(&|core| both((other(0, 5), dram(core)), (other(core, 7), 0x4000), MESSAGE)),
        ),
        (
            "one-target",
            everywhere(&|_| {
                format!("li r1,{}; str r1,[r1]; strd r2,[r1]; ldr r2,[r1]", other(0, 6))
            }),
        ),
        (
            "far-code",
            everywhere(&|core| {
                format!("li r2,{FAR_CODE}; jalr r2; li r2,{}; str r1,[r2]", dram(core))
            }),
        ),
    ]
}

fn hash(words: impl Iterator<Item = u64>) -> u32 {
    let mix =
        |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (words.fold(0, mix) >> 32) as u32
}

/// Cycles, instructions, dual issues, each kind of stall and packets, summed over the chip; then
/// hashes of those by core and by link, and of registers and memory.
fn summary(answer: &Answer) -> String {
    let Statistics { cores, links, .. } = &answer.statistics;
    let counts = cores.iter().map(|core| {
        let stalls = core.stalls.iter().map(|&(_, cycles)| cycles);
        [core.cycles, core.instructions, core.dual_issues].into_iter().chain(stalls).collect()
    });
    let counts: Vec<Vec<u64>> = counts.collect();
    let sums = (0..counts[0].len()).map(|kind| counts.iter().map(|core| core[kind]).sum::<u64>());
    let memory = answer.memory.as_chunks().0.iter().map(|&bytes| u64::from_le_bytes(bytes));
    format!(
        "{:?} {} {:08x} {:08x} {:08x}",
        sums.collect::<Vec<_>>(),
        links.iter().map(|link| link.packets).sum::<u64>(),
        hash(counts.concat().into_iter()),
        hash(links.iter().flat_map(|link| [link.core as u64, link.packets, link.bytes])),
        hash(answer.registers.iter().map(|&value| value.into()).chain(memory)),
    )
}

/// A deliberate change to the model rewrites the file, with `HYPERSTEP_SIM_FREEZE=1`.
#[test]
fn the_frozen_answers_hold() {
    let mut found = String::new();
    for (index, machine) in machines().iter().enumerate() {
        let mut note = |name: &str, programs: &Programs, options| {
            let answer = run(machine, programs, options, 60_000, u64::MAX);
            writeln!(found, "machine {index}, {name}: {}", summary(&answer)).unwrap();
        };
        for (name, programs) in crowds(machine) {
            note(name, &programs, Options::default());
        }
        for seed in 20 * index as u64..20 * index as u64 + 20 {
            note(&format!("seed {seed}"), &Generator::programs(machine, seed), options(seed));
        }
    }
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/chip/frozen.txt");
    if env::var_os("HYPERSTEP_SIM_FREEZE").is_some() {
        fs::write(&path, &found).unwrap();
    }
    let frozen = fs::read_to_string(path).unwrap();
    assert_eq!(found.lines().count(), frozen.lines().count());
    for (found, frozen) in found.lines().zip(frozen.lines()) {
        assert_eq!(found, frozen);
    }
}
