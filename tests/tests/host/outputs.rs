//! Seeks in streams that are being written, and what a second run finds in them.

use hyperstep_host::{Error, FailureKind, Job, Result};

use crate::scenario::*;
use crate::{kernel, open, plainly_and_under_much_chaos, simulator};

/// Runs a script, and gives all that it sent up.
fn run(job: &mut Job, script: &[[u32; 2]]) -> Result<Vec<u32>> {
    job.argument_slice(&[&[SCRIPT], script.as_flattened()].concat()).run()?.values()
}

/// The step that writes one word, and that word.
const fn up(value: u32) -> [u32; 2] {
    [UP, word(value)]
}

const fn word(value: u32) -> u32 {
    value << 8 | 1
}

fn failure(result: Result<Vec<u32>>) -> FailureKind {
    match result {
        Err(Error::Failed(failure)) => failure.kind,
        other => panic!("{other:?}"),
    }
}

#[test]
fn an_output_can_be_filled_from_the_back() -> Result<()> {
    for mut chip in plainly_and_under_much_chaos(&simulator(1)) {
        let mut job = chip.load(&kernel())?;
        let output = job.output::<u32>(4, 1)?;
        let script = [3, 2, 1, 0].map(|place| [[SEEK_TO, place], up(4 - place)]);
        run(&mut job, script.as_flattened())?;
        assert_eq!(job.data(output)?, [4, 3, 2, 1].map(word));
    }
    Ok(())
}

#[test]
fn skipped_places_are_empty_in_any_window() -> Result<()> {
    for dram in [32 << 20, 128 << 10] {
        let mut chip = open(&simulator(1).dram_limit(dram));
        let mut job = chip.load(&kernel())?;
        let output = job.output::<u32>(30_000, 1)?;
        let script = [up(1), [SEEK, 25_000], up(2), [SEEK_TO, 9], [DOWN, 1], up(3)];
        assert_eq!(run(&mut job, &script)?, [0_u32; 0]);
        let filled = job.tokens(output)?.enumerate().filter(|(_, token)| !token.is_empty());
        assert!(filled.map(|(place, _)| place).eq([0, 10, 25_001]));
        assert_eq!(job.data(output)?, [1, 3, 2].map(word));
    }
    Ok(())
}

#[test]
fn a_seek_that_misses_says_so() -> Result<()> {
    let mut chip = open(&simulator(1));
    let job = &mut chip.load(&kernel())?;
    let output = job.output::<u32>(4, 1)?;
    assert_eq!(failure(run(job, &[[SEEK_TO, 9], up(1)])), FailureKind::StreamFull);
    assert_eq!(failure(run(job, &[[TRY_SEEK_TO, 5]])), FailureKind::NoSuchToken);
    assert_eq!(
        run(job, &[up(1), [SEEK_TO, 9], [DOWN, 0], [SEEK, u32::MAX], [DOWN, 0]])?,
        [END[0], word(1)]
    );
    assert_eq!(run(job, &[up(1), [REOPEN, 0], [CLAMPED_SEEK, 3]])?, [1, 1]);
    run(job, &[up(1), [REOPEN, 0], [SEEK, i32::MAX as u32], up(2), [TRY_SEEK_TO, 2], up(3)])?;
    assert!(job.tokens(output)?.eq([1, 2, 3].map(|value| [word(value)]).iter()));
    Ok(())
}

#[test]
fn an_output_holds_only_the_last_runs_tokens() -> Result<()> {
    for mut chip in plainly_and_under_much_chaos(&simulator(1)) {
        let job = &mut chip.load(&kernel())?;
        let output = job.output::<u32>(4, 1)?;
        run(job, &[1, 2, 3, 4].map(up))?;
        run(job, &[up(7)])?;
        assert_eq!(job.data(output)?, [word(7)]);
        run(job, &[[SEEK_TO, 1], up(8)])?;
        assert_eq!(job.data(output)?, [word(8)]);
        run(job, &[])?;
        assert_eq!(job.data(output)?, [0_u32; 0]);
    }
    Ok(())
}

#[test]
fn a_run_that_looks_at_an_output_first_keeps_its_tokens() -> Result<()> {
    let mut chip = open(&simulator(1));
    let job = &mut chip.load(&kernel())?;
    let output = job.output::<u32>(9, 1)?;
    run(job, &[1, 2, 3].map(up))?;
    assert_eq!(run(job, &[[DOWN, 1], up(5), [REOPEN, 0], up(4)])?, [word(1)]);
    assert_eq!(run(job, &[[COUNT, 0], [SEEK_TO, 3], up(6)])?, [3]);
    run(job, &[[SEEK_TO, u32::MAX], up(7)])?;
    job.argument(&ECHO).run()?;
    assert_eq!(job.data(output)?, [4, 5, 3, 6, 7].map(word));
    job.clear(output)?;
    assert_eq!(run(job, &[[COUNT, 0]])?, [0]);
    Ok(())
}
