//! Safe code does not race or mix up types, plainly and under twenty seeds of chaos.

#[path = "../../kernels/races/race.rs"]
mod race;

use std::process::Command;

use hyperstep_host::{Chip, Config, DeviceKind, Error, FailureKind, Location, Result};
use hyperstep_tests::kernel;
use race::{Race, TABLE_WORDS};

const SOURCE: &str = include_str!("../../kernels/races.rs");

fn chips(cores: usize) -> impl Iterator<Item = Chip> {
    let config =
        Config::default().device(DeviceKind::Simulator).cores(cores).max_cycles(100_000_000);
    [Chip::open(&config).unwrap()].into_iter().chain(config.under_chaos(0..20))
}

/// For each chip, what the case wrote to its two streams.
fn runs(race: Race, cores: usize) -> impl Iterator<Item = Result<(Vec<u32>, Vec<u64>)>> {
    chips(cores).map(move |mut chip| {
        let mut job = chip.load(&kernel("races"))?;
        let (words, pairs) = (job.output(4 * TABLE_WORDS, TABLE_WORDS)?, job.output(4, 1)?);
        job.argument(&(race as u32)).run()?;
        Ok((job.data(words)?.to_vec(), job.data(pairs)?.to_vec()))
    })
}

fn passes(race: Race, cores: usize) {
    runs(race, cores).for_each(|run| drop(run.unwrap()));
}

fn is_at(location: &Option<Location>, mark: &str) -> bool {
    let place = location.as_ref().filter(|place| place.file.ends_with("races.rs"));
    let line = place.and_then(|place| SOURCE.lines().nth((place.line as usize).checked_sub(1)?));
    line.is_some_and(|line| line.contains(mark))
}

#[test]
fn a_transfer_of_a_constant_in_dram_is_complete_when_it_ends() {
    passes(Race::ConstantToCore, 2);
    for run in runs(Race::ConstantToDram, 1) {
        assert_eq!(run.unwrap().0, [7; 2 + 50 + TABLE_WORDS + 99]);
    }
}

#[test]
fn no_two_8_byte_writes_in_a_row_go_to_one_address_in_dram() {
    runs(Race::OneAddressAgain, 1).for_each(|run| assert_eq!(run.unwrap().1, [8]));
}

#[test]
fn a_sync_flushes_stores_through_a_pointer_from_another_core() {
    passes(Race::BorrowedDramPointer, 2);
}

fn each_core_sees_the_next_ones_store(image: &[u8]) {
    for mut chip in chips(16) {
        let seen = chip.load(image).unwrap().run().unwrap().values::<u32>().unwrap();
        assert!(seen.iter().copied().eq((101..116).chain([100])), "{seen:?}");
    }
}

#[test]
fn a_sync_flushes_variables_in_dram() {
    each_core_sees_the_next_ones_store(&kernel("dram_variables"));
}

#[test]
fn a_sync_flushes_the_vendors_shared_section() {
    let folder = tempfile::tempdir().unwrap();
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/runtime/shared_dram.c");
    let image = folder.path().join("kernel.elf");
    let mut cc = Command::new(hyperstep_tests::command());
    assert!(cc.args(["cc", "-O2", source, "-o"]).arg(&image).status().unwrap().success());
    each_core_sees_the_next_ones_store(&std::fs::read(image).unwrap());
}

#[test]
fn what_returns_a_result_returns_its_lack_of_memory() {
    passes(Race::ResultsOnFullHeap, 1);
}

#[test]
fn cores_that_pair_different_numbers_are_told_both() {
    use Race::*;
    for race in [CrossedVariables, CrossedQueues, CrossedExchanges, CrossedReductions] {
        for run in runs(race, 2) {
            let Err(Error::Failed(failure)) = run else { panic!("{race:?} gave {run:?}") };
            let names_both = ["`f32`", "`u32`"].iter().all(|name| failure.message.contains(name));
            assert!(failure.kind == FailureKind::SyncMismatch && names_both, "{failure}");
            assert!(is_at(&failure.location, &format!("{race:?}")), "{failure}");
        }
    }
    passes(StructWithNumber, 2);
}

#[test]
fn a_call_to_no_code_names_the_core_the_address_and_the_caller() {
    for (race, address) in [(Race::CallToData, "0x"), (Race::CallToNull, "0x00000000")] {
        for run in runs(race, 2) {
            let Err(Error::Fault(fault)) = run else { panic!("{race:?} gave {run:?}") };
            let says_where = fault.message.contains(address) && fault.message.contains("no code");
            assert!(fault.core == 1 && says_where && is_at(&fault.location, "// Call"), "{fault}");
        }
    }
}
