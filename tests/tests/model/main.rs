//! Runs generated BSP programs under chaos, and compares them with a sequential model.
//!
//! A seed fixes both the program and the chaos. `HYPERSTEP_MODEL_SEEDS=FIRST..END` chooses others
//! than the usual few.

mod generate;
#[path = "../../kernels/interpreter/instruction.rs"]
mod instruction;
mod program;
mod standard;

use std::collections::HashSet;
use std::ops::Range;

use hyperstep_host::{Chip, Config, DeviceKind};
use program::{Program, Results};

const USUAL_SEEDS: Range<u64> = 0..100;

#[test]
fn programs_do_what_the_standard_says() {
    let image = hyperstep_tests::kernel("interpreter");
    let seeds = chosen_seeds();
    for seed in seeds.clone() {
        if let Err(difference) = check(&image, seed) {
            panic!("{difference}\nRepeat it with HYPERSTEP_MODEL_SEEDS={seed}..{}", seed + 1);
        }
    }
    println!("{} programs agree with the model", seeds.count());
}

#[test]
fn a_sync_that_does_not_flush_its_writes_is_caught() {
    let image = hyperstep_tests::mutant(
        "interpreter",
        "runtime/mesh.rs",
        "if UNFLUSHED.get() == 0 {",
        "if true {",
    );
    let caught =
        USUAL_SEEDS.filter_map(|seed| check(&image, seed).err()).find(|d| d.contains("model"));
    println!("{}", caught.expect("no program noticed that writes were not flushed"));
}

#[test]
fn the_usual_programs_have_every_operation_and_core_count() {
    let programs: Vec<Program> = USUAL_SEEDS.map(generate::program).collect();
    let core_counts: HashSet<_> = programs.iter().map(|program| program.code.len()).collect();
    assert_eq!(core_counts, (1..=16).collect());
    let instructions = programs.iter().flat_map(|program| program.code.iter().flatten());
    let operations: HashSet<_> = instructions.map(|i| i.operation as u16).collect();
    assert_eq!(operations, (0..=instruction::Operation::Seek as u16).collect());
}

fn chosen_seeds() -> Range<u64> {
    let Ok(text) = std::env::var("HYPERSTEP_MODEL_SEEDS") else { return USUAL_SEEDS };
    let parse = |(first, end): (&str, &str)| Some(first.parse().ok()?..end.parse().ok()?);
    text.split_once("..").and_then(parse).expect("HYPERSTEP_MODEL_SEEDS should look like 0..10000")
}

/// Describes the first difference between the chip and the model.
fn check(image: &[u8], seed: u64) -> Result<(), String> {
    let program = generate::program(seed);
    let (expected, authors) = standard::run(&program);
    let actual = run(image, &program, seed).map_err(|error| format!("The run failed: {error}"))?;

    for (pid, code) in program.code.iter().enumerate() {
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

fn run(image: &[u8], program: &Program, seed: u64) -> hyperstep_host::Result<Results> {
    let config = Config::default().device(DeviceKind::Simulator).cores(program.code.len());
    let mut chip = Chip::open(&config.chaos(seed).max_cycles(100_000_000))?;
    let mut job = chip.load(image)?;
    for code in &program.code {
        let bytes: &[u8] = bytemuck::cast_slice(code);
        job.stream(bytes, bytes.len())?;
    }
    let mut streams = Vec::new();
    for plan in &program.streams {
        streams.push(if plan.tokens.is_empty() {
            job.output::<u8>(plan.capacity * plan.token_bytes, plan.token_bytes)?
        } else {
            job.stream_from_tokens(&plan.tokens, plan.token_bytes)?
        });
    }
    let outcome = job.run()?;

    let mut results = Results { notes: Vec::new(), memories: Vec::new(), streams: Vec::new() };
    for pair in outcome.messages.chunks(2) {
        results.notes.push(pair[0].values()?);
        results.memories.push(pair[1].values()?);
    }
    for stream in streams {
        results.streams.push(job.tokens(stream)?.map(<[u8]>::to_vec).collect());
    }
    Ok(results)
}
