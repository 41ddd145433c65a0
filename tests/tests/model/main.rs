//! Runs generated BSP programs under chaos, and compares them with a sequential model.
//!
//! A seed fixes both the program and the chaos. `HYPERSTEP_MODEL_SEEDS=FIRST..END` chooses others
//! than the usual few.

mod generate;
mod groups;
#[path = "../../kernels/interpreter/instruction.rs"]
mod instruction;
mod private;
mod program;
mod standard;
mod stream;

use std::collections::HashSet;
use std::ops::Range;
use std::sync::LazyLock;

use hyperstep_host::{Chip, Config, DeviceKind, Machine, Tiling};
use instruction::INTERPRETERS;
use program::{Code, Home, Program, Results};

const USUAL_SEEDS: Range<u64> = 0..600;

#[test]
fn programs_do_what_the_standard_says() {
    // A tuned kernel has this code in local memory, and only then uses it. These would not fit tuned.
    let options = hyperstep_linker::Options::default().local("*::stream::small::*");
    let build = |name| hyperstep_tests::kernels().only(name).options(options.clone());
    let images = INTERPRETERS.map(build).map(hyperstep_tests::image);
    let seeds = chosen_seeds();
    for seed in seeds.clone() {
        let program = generate::program(seed);
        let image = &images[program.interpreter()];
        if let Err(difference) = check(image, &program, seed) {
            panic!("{difference}\nRepeat it with HYPERSTEP_MODEL_SEEDS={seed}..{}", seed + 1);
        }
        if (seed + 1) % 1000 == 0 {
            println!("Seeds {}..{} agree", seeds.start, seed + 1);
        }
    }
    println!("{} programs agree with the model", seeds.count());
}

/// Runs programs on a runtime with a planted fault, until one of them disagrees with the model.
fn is_caught(file: &str, [right, wrong]: [&str; 2], program: impl Fn(u64) -> Program) {
    let kernel = INTERPRETERS[program(0).interpreter()];
    let image = hyperstep_tests::mutant(kernel, file, right, wrong);
    let mut differences =
        (0..1000).filter_map(|seed| Some((seed, check(&image, &program(seed), seed).err()?)));
    let (seed, difference) =
        differences.find(|(_, d)| d.contains("model")).expect("no program noticed");
    println!("Seed {seed}: {}", difference.lines().last().unwrap());
}

/// Up to 16 cores, the barrier's own stamps are the flush.
#[test]
fn a_sync_that_does_not_flush_its_writes_is_caught() {
    let on_20_cores = |seed| generate::program_on(20, 0, fastrand::Rng::with_seed(seed));
    let barriers = [
        "(|_| ());\n        meet_again(Link::Flushing)",
        "(|_| ());\n        meet_again(Link::Quick)",
    ];
    is_caught("runtime/superstep.rs", barriers, on_20_cores);
}

#[test]
fn a_word_that_lands_on_a_later_put_is_caught() {
    let without_teams = |seed| generate::program(3 * seed);
    is_caught("runtime/inbox.rs", ["if offset < bytes {", "if false {"], without_teams);
}

#[test]
fn a_transfer_between_two_far_places_that_ends_early_is_caught() {
    let without_teams = |seed| generate::program(3 * seed);
    is_caught("dma.rs", ["if to.min(from) >= GLOBAL {", "if false {"], without_teams);
}

#[test]
fn the_usual_programs_have_every_operation_and_size_of_mesh() {
    let programs: Vec<Program> = USUAL_SEEDS.map(generate::program).collect();
    let core_counts: HashSet<_> = programs.iter().map(|program| program.cores().min(17)).collect();
    assert_eq!(core_counts, (1..=17).collect());
    let large = programs.iter().filter(|program| program.cores() > 16);
    assert_eq!(large.map(Program::interpreter).collect::<HashSet<_>>().len(), INTERPRETERS.len());
    let repeated = programs.iter().filter(|program| program.runs.len() > 1);
    let homes: HashSet<_> = repeated.flat_map(|p| &p.streams).map(|plan| plan.home).collect();
    assert!(homes.is_superset(&[Home::Job, Home::Dram, Home::Matrix(2)].into()));
    let instructions = programs.iter().flat_map(|program| program.runs.iter().flatten().flatten());
    let operations: HashSet<_> = instructions.map(|i| i.operation as u16).collect();
    assert_eq!(operations, (0..=instruction::Operation::Seek as u16).collect());
}

fn chosen_seeds() -> Range<u64> {
    let Ok(text) = std::env::var("HYPERSTEP_MODEL_SEEDS") else { return USUAL_SEEDS };
    let parse = |(first, end): (&str, &str)| Some(first.parse().ok()?..end.parse().ok()?);
    text.split_once("..").and_then(parse).expect("HYPERSTEP_MODEL_SEEDS should look like 0..10000")
}

/// Describes the first difference between the chip and the model.
fn check(image: &[u8], program: &Program, seed: u64) -> Result<(), String> {
    let actual = run(image, program, seed).map_err(|error| format!("The run failed: {error}"))?;
    let mut runs = program.runs.iter().zip(actual).zip(standard::run(program));
    runs.try_for_each(|((code, actual), (expected, authors))| {
        compare(code, &actual, &expected, &authors)
    })
}

fn compare(
    code: &Code,
    actual: &Results,
    expected: &Results,
    authors: &[Vec<usize>],
) -> Result<(), String> {
    for (pid, code) in code.iter().enumerate() {
        if let Some((note, difference)) = differ(&actual.notes[pid], &expected.notes[pid]) {
            let so_far = &code[..authors[pid].get(note).map_or(code.len(), |index| index + 1)];
            let listing: Vec<String> = so_far.iter().map(|i| format!("  {i:?}")).collect();
            return Err(format!("{}\nThere core {pid} noted {difference}", listing.join("\n")));
        }
    }
    for (pid, (actual, expected)) in actual.memories.iter().zip(&expected.memories).enumerate() {
        if let Some((address, difference)) = differ(actual, expected) {
            return Err(format!("Byte {address} of core {pid} ends as {difference}"));
        }
    }
    for (id, (actual, expected)) in actual.streams.iter().zip(&expected.streams).enumerate() {
        if let Some((token, difference)) = differ(actual, expected) {
            return Err(format!("Token {token} of stream {id} ends as {difference}"));
        }
    }
    Ok(())
}

fn differ<T: PartialEq + std::fmt::Debug>(actual: &[T], expected: &[T]) -> Option<(usize, String)> {
    let index =
        (0..actual.len().max(expected.len())).find(|&i| actual.get(i) != expected.get(i))?;
    Some((index, format!("{:?}, but the model has {:?}", actual.get(index), expected.get(index))))
}

fn run(image: &[u8], program: &Program, seed: u64) -> hyperstep_host::Result<Vec<Results>> {
    static LARGE: LazyLock<Machine> = LazyLock::new(|| Machine::load("epiphany-64").unwrap());
    let config = Config::default().device(DeviceKind::Simulator).cores(program.cores());
    let config = if program.cores() > 16 { config.machine(LARGE.clone()) } else { config };
    let mut chip = Chip::open(&config.chaos(seed).max_cycles(200_000_000))?;
    let (mut residents, mut matrices) = (Vec::new(), Vec::new());
    for plan in &program.streams {
        let kept =
            (plan.home == Home::Dram).then(|| chip.keep(&plan.tokens.concat(), plan.token_bytes));
        residents.push(kept.transpose()?);
        matrices.push(plan.matrix());
    }
    let mut job = chip.load(image)?;
    let mut streams = Vec::new();
    for ((plan, resident), matrix) in program.streams.iter().zip(&residents).zip(&mut matrices) {
        streams.push(match (plan.home, resident) {
            (_, Some(resident)) => job.attach(resident)?,
            (Home::Matrix(rows), _) => {
                let tiling =
                    Tiling::new([rows, matrix.len() / rows], [rows, plan.token_bytes / rows]);
                job.stream_tiles_mut(matrix, tiling)?[0]
            }
            _ if plan.tokens.is_empty() => {
                job.output::<u8>(plan.capacity * plan.token_bytes, plan.token_bytes)?
            }
            _ => job.stream_from_tokens(&plan.tokens, plan.token_bytes)?,
        });
    }
    for code in program.runs.iter().flatten() {
        job.stream::<u8>(bytemuck::cast_slice(code), 32 * size_of::<instruction::Instruction>())?;
    }
    let run_once = |index: u32| {
        let first_code = streams.len() as u32 + index * program.cores() as u32;
        let outcome = job.argument(&first_code).run()?;
        let mut results = Results { notes: Vec::new(), memories: Vec::new(), streams: Vec::new() };
        for messages in outcome.messages.chunk_by(|a, b| a.pid == b.pid) {
            let (memory, notes) = messages.split_last().unwrap();
            results
                .notes
                .push(notes.iter().flat_map(|notes| notes.values::<u32>().unwrap()).collect());
            results.memories.push(memory.payload.clone());
        }
        for ((plan, &stream), resident) in program.streams.iter().zip(&streams).zip(&residents) {
            results.streams.push(match (plan.home, resident) {
                (_, Some(resident)) => vec![job.read(resident)?],
                (Home::Job, _) => job.tokens(stream)?.map(<[u8]>::to_vec).collect(),
                _ => Vec::new(),
            });
        }
        Ok(results)
    };
    (0..program.runs.len() as u32).map(run_once).collect()
}
