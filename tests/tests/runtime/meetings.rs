//! Neighbours, and barriers of one, two and three stages, under chaos.

#[path = "../../kernels/meetings/case.rs"]
mod case;

use case::Case;
use hyperstep_host::FailureKind::{self, *};
use hyperstep_host::{Chip, Config, DeviceKind, Error, Machine, Result};

const SOURCE: &str = include_str!("../../kernels/meetings.rs");

fn run(case: Case, cores: usize, rank: u32, seed: u64) -> Result<()> {
    let mut machines = Machine::BUILT_IN.into_iter().map(|name| Machine::load(name).unwrap());
    let machine = machines.find(|machine| machine.cores() >= cores).unwrap();
    let config = Config::default().device(DeviceKind::Simulator).machine(machine).cores(cores);
    let mut chip = Chip::open(&config.chaos(seed).max_cycles(50_000_000))?;
    chip.load(&hyperstep_tests::kernel("meetings"))?.argument(&[case as u32, rank]).run().map(drop)
}

fn passes(case: Case) {
    for (cores, seeds) in [(1, 1), (2, 3), (3, 10), (16, 3), (19, 2), (67, 1)] {
        for seed in 0..seeds {
            let result = run(case, cores, seed as u32 % cores as u32, seed);
            result.unwrap_or_else(|error| panic!("on {cores} cores: {error}"));
        }
    }
}

/// The message of a failure, which must name a line that ends with the case's name.
fn message(case: Case, cores: usize, rank: u32, kind: FailureKind) -> String {
    let result = run(case, cores, rank, 1);
    let Err(Error::Failed(failure)) = result else { panic!("{case:?} gave {result:?}") };
    let place = failure.location.as_ref().filter(|place| place.file.ends_with("meetings.rs"));
    let line = place.and_then(|place| SOURCE.lines().nth(place.line as usize - 1));
    let is_there = line.is_some_and(|line| line.ends_with(&format!("// {case:?}")));
    assert!(failure.kind == kind && is_there, "{case:?} gave: {failure}");
    failure.message
}

#[test]
fn neighbours_exchange_round_a_ring() {
    passes(Case::Ring);
}

#[test]
fn an_unbuffered_get_sees_what_a_third_core_wrote_before_the_barrier() {
    passes(Case::ThirdCore);
}

#[test]
fn a_broadcast_is_exact_at_every_offset() {
    passes(Case::LongBroadcast);
}

#[test]
fn a_mistake_among_neighbours_stops_the_run() {
    assert!(message(Case::OneSided, 4, 2, Panic).contains("core 2 and this one"));
    assert!(message(Case::Stranger, 4, 2, Panic).contains("core 2 and this one"));
    assert!(message(Case::Overrun, 4, 2, OutOfBounds).contains("area of 8 bytes"));
    assert!(message(Case::OtherItems, 4, 2, SyncMismatch).contains("`f32`"));
}

#[test]
fn a_put_that_leaves_a_smaller_sync_stops_the_run() {
    for case in [Case::PutToStranger, Case::WordToStranger, Case::WordOutOfTeam] {
        for cores in [6, 20] {
            assert!(message(case, cores, 2, Panic).contains("takes no part in it"), "{case:?}");
        }
    }
}

/// The stages part 35 cores at ranks 11 and 23, and 150 also at 75.
#[test]
fn cores_that_disagree_are_caught_in_whichever_stage_they_meet() {
    for (cores, rank) in [(5, 1), (16, 15), (35, 5), (35, 11), (35, 34), (150, 75)] {
        let calls = message(Case::OtherCall, cores, rank, SyncMismatch);
        assert!(calls.contains("a sync") && calls.contains("a broadcast"), "{calls}");
        assert!(message(Case::OtherLength, cores, rank, SyncMismatch).contains("the size"));
        assert!(message(Case::EarlyEnd, cores, rank, SyncMismatch).contains("the end"));
    }
}
