//! Each failure has its kind, its core and its source line, and the chip is fine afterwards.

#[path = "../../kernels/failures/fault.rs"]
mod fault;

use fault::{CULPRIT, Fault};
use hyperstep_abi::FailureKind::{self, *};
use hyperstep_host::{Chip, CoreState, Error, Outcome, Result, StopReason};

use crate::{Source, chips, simulator};

const CORES: usize = 4;
const SOURCE: Source =
    Source { file: "failures.rs", text: include_str!("../../kernels/failures.rs") };

fn run(chip: &mut Chip, fault: Fault) -> Result<Outcome> {
    let mut job = chip.load(&hyperstep_tests::kernel("failures"))?;
    for _ in 0..CORES {
        job.stream_from_iter(0..12u32, 4)?;
    }
    job.argument(&(fault as u32));
    job.run()
}

/// Checks the error of each chip, and then that the same chip runs a correct kernel.
fn check(fault: Fault, judge: impl Fn(&Error) -> bool) {
    for mut chip in chips(simulator(CORES).max_cycles(20_000_000), 2) {
        let error = run(&mut chip, fault).expect_err("the run should fail");
        assert!(judge(&error), "{fault:?} gave: {error}");
        let next = run(&mut chip, Fault::None).unwrap().values::<[u32; 2]>().unwrap();
        assert_eq!(next, [[4, 4], [1, 0], [2, 0], [3, 0]]);
    }
}

fn fails(fault: Fault, kind: FailureKind, words: &str) {
    check(fault, |error| {
        matches!(error, Error::Failed(failure) if failure.kind == kind
            && failure.core == CULPRIT
            && failure.message.contains(words)
            && SOURCE.is_at(&failure.location, &format!("{fault:?}")))
    });
}

/// Either side of a disagreement may be the one to report it, from where it stands.
fn cores_disagree(fault: Fault, kind: FailureKind, culprits_line: &str) {
    check(fault, |error| {
        let Error::Failed(failure) = error else { return false };
        let line = if failure.core == CULPRIT { culprits_line } else { "Sync" };
        failure.kind == kind
            && (failure.core == CULPRIT || failure.message.contains(&format!("core {CULPRIT}")))
            && SOURCE.is_at(&failure.location, line)
    });
}

#[test]
fn panics_and_aborts_carry_their_text() {
    fails(Fault::Panic, Panic, "4 is too many");
    fails(Fault::Index, Panic, "the len is 4 but the index is 4");
    fails(Fault::Abort, Abort, "giving up on 4 cores");
}

#[test]
fn cores_disagree_on_syncs() {
    cores_disagree(Fault::SkipSync, SyncMismatch, "Sync");
    cores_disagree(Fault::BarrierForSync, SyncMismatch, "BarrierForSync");
}

#[test]
fn cores_disagree_on_registrations() {
    cores_disagree(Fault::ExtraArray, SyncMismatch, "ExtraArray");
    cores_disagree(Fault::ExtraRegistration, RegistrationMismatch, "Sync");
}

#[test]
fn cores_disagree_on_the_tag_size() {
    cores_disagree(Fault::OwnTagSize, TagSizeMismatch, "Sync");
}

#[test]
fn an_access_lies_outside_its_area() {
    fails(Fault::PutOutside, OutOfBounds, "8 bytes at offset 12");
    fails(Fault::GetOutside, OutOfBounds, "area of 16 bytes");
    fails(Fault::Unregistered, NotRegistered, "is not registered");
}

#[test]
fn there_is_no_such_core() {
    fails(Fault::PutToNoCore, NoSuchCore, "no core 4");
    fails(Fault::SendToNoCore, NoSuchCore, "no core 4");
}

#[test]
fn a_get_is_read_before_its_sync() {
    fails(Fault::EarlyRead, NotReady, "before the sync");
}

#[test]
fn a_stream_cannot_be_opened() {
    fails(Fault::NoSuchStream, NoSuchStream, "no stream 4");
    fails(Fault::BusyStream, StreamBusy, "open on core 0");
}

#[test]
fn a_token_does_not_fit() {
    fails(Fault::LargeToken, TokenTooLarge, "20 bytes");
    fails(Fault::FullStream, StreamFull, "room for 3 tokens");
}

#[test]
fn the_kernel_expects_another_run() {
    fails(Fault::WrongArgument, BadArguments, "expects 8");
    fails(Fault::WrongGrid, BadGrid, "3 by 7");
}

#[test]
fn the_stack_overflows() {
    fails(Fault::Recursion, StackOverflow, "stack overflow");
}

#[test]
fn memory_runs_out() {
    fails(Fault::FullHeap, OutOfMemory, "100 more bytes");
    fails(Fault::FullDram, OutOfDram, "41943040 more bytes");
}

#[test]
fn a_core_never_arrives() {
    check(Fault::Spin, |error| {
        let Error::Stopped(stopped) = error else { return false };
        matches!(stopped.reason, StopReason::Deadlock | StopReason::MaxCycles)
            && stopped.cores.iter().all(|core| {
                let line = if core.core == CULPRIT { "Spin" } else { "Sync" };
                core.state == CoreState::Running && SOURCE.is_at(&core.location, line)
            })
    });
}
