//! Safe code at the edges of the API works, or stops the run with the right failure.

#[path = "../../kernels/edges/case.rs"]
mod case;

use case::{Case, LONG_TOKEN};
use hyperstep_host::FailureKind::{self, *};
use hyperstep_host::{Chip, Config, DeviceKind, Error, Failure, Result};

const SOURCE: &str = include_str!("../../kernels/edges.rs");

/// Runs a case under chaos, and gives what it wrote to stream 0.
fn run(case: Case, cores: usize) -> Result<Vec<u8>> {
    let config = Config::default().device(DeviceKind::Simulator).cores(cores);
    let mut chip = Chip::open(&config.chaos(1).max_cycles(100_000_000))?;
    let mut job = chip.load(&hyperstep_tests::kernel("edges"))?;
    let output = job.output::<u8>(LONG_TOKEN, LONG_TOKEN)?;
    for _ in 0..cores {
        job.stream_from_iter(1..=256u32, 64)?;
    }
    job.argument(&(case as u32));
    job.run()?;
    Ok(job.data(output)?.to_vec())
}

fn failure(case: Case, cores: usize, kind: FailureKind) -> Failure {
    match run(case, cores).map(drop) {
        Err(Error::Failed(failure)) if failure.kind == kind => *failure,
        Err(error) => panic!("{case:?} gave: {error}"),
        Ok(()) => panic!("{case:?} did not fail"),
    }
}

/// The message of a failure, which must name the line that ends with the case's name.
fn message(case: Case, cores: usize, kind: FailureKind) -> String {
    let failure = failure(case, cores, kind);
    let place = failure.location.as_ref().filter(|place| place.file.ends_with("edges.rs"));
    let line = place.and_then(|place| SOURCE.lines().nth((place.line as usize).checked_sub(1)?));
    assert!(
        line.is_some_and(|line| line.ends_with(&format!("// {case:?}"))),
        "{case:?} gave: {}\n{}",
        failure.message,
        failure.backtrace
    );
    failure.message
}

#[test]
fn a_collection_runs_out_of_memory() {
    assert!(message(Case::LargeVec, 1, OutOfMemory).contains("for 100000 more bytes"));
    assert!(message(Case::ManyBoxes, 1, OutOfMemory).contains("for 8 more bytes"));
}

#[test]
fn a_panic_after_a_handled_lack_of_memory_is_a_panic() {
    assert_eq!(message(Case::PanicAfterRefusal, 1, Panic), "the kernel panicked: no room");
}

#[test]
fn formatting_a_panic_leaves_the_heap_intact() {
    assert_eq!(message(Case::AllocatingText, 1, Panic), "the kernel panicked: intact");
}

#[test]
fn a_full_heap_can_shorten_a_panic_but_not_change_it() {
    let text = message(Case::LongTextOnFullHeap, 1, Panic);
    assert!("the kernel panicked: [1, 1, 1, 1]".starts_with(&text), "{text}");
    assert_eq!(message(Case::PlainTextOnFullHeap, 1, Panic), "the kernel panicked: plain words");
}

#[test]
fn a_panic_within_a_panic_ends_the_text() {
    assert_eq!(failure(Case::PanickingText, 1, Panic).message, "the kernel panicked: first");
}

#[test]
fn a_sync_after_the_end_does_not_hang() {
    assert!(message(Case::SyncAfterEnd, 2, SyncMismatch).contains("the end of the kernel"));
}

#[test]
fn cores_that_drop_different_variables_are_caught() {
    failure(Case::DifferentDrops, 2, RegistrationMismatch);
}

#[test]
fn cores_that_disagree_on_the_item_size_are_caught() {
    assert!(failure(Case::DifferentItems, 2, SyncMismatch).message.contains("size"));
}

#[test]
fn exchanges_do_not_nest() {
    assert!(message(Case::NestedExchange, 2, Panic).contains("inside another"));
}

#[test]
fn queues_never_share_their_messages() {
    assert!(message(Case::ManyQueues, 1, Panic).contains("65,535 queues"));
}

#[test]
fn sizes_and_offsets_do_not_wrap() {
    message(Case::WrappingPut, 1, OutOfBounds);
    message(Case::WrappingRegion, 1, OutOfBounds);
    run(Case::HugeLengths, 1).unwrap();
}

#[test]
fn handles_can_be_dropped_or_forgotten_with_data_on_its_way() {
    run(Case::EarlyDrops, 2).unwrap();
}

#[test]
fn a_token_can_be_longer_than_one_transfer() {
    assert!(run(Case::LongToken, 1).unwrap() == [7; LONG_TOKEN]);
}
