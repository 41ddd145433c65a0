//! Readers and writers: stepping back in them, and waiting for them.

use std::io::{self, Read, Write};
use std::time::Duration;

use bytemuck::cast_slice;
use hyperstep_host::{Config, Error, Job, Outcome, Result, StopReason};

use crate::scenario::*;
use crate::{kernel, open, plainly_and_under_much_chaos, simulator};

const MIB: usize = 1 << 20;

fn in_small_and_full_dram() -> [Config; 2] {
    [simulator(1).dram_limit(128 << 10), simulator(1)]
}

#[test]
fn a_kernel_steps_back_over_every_edge_of_a_window() -> Result<()> {
    let words: Vec<u32> = (0..275_000).collect();
    for config in in_small_and_full_dram() {
        let (mut chip, mut written) = (open(&config), Vec::new());
        let mut job = chip.load(&kernel())?;
        job.stream_from_reader::<u32>(cast_slice(&words), 1000)?;
        assert_eq!(job.argument(&REREAD).run()?.values::<u32>()?, [275]);
        job.clear_streams();
        job.stream_to_writer::<u32>(&mut written, 1000)?;
        job.argument(&[REWRITE, 700]).run()?;
        drop(job);
        assert!(written == cast_slice::<u32, u8>(&words[..700]));
    }
    Ok(())
}

#[test]
fn stepping_back_holds_under_chaos() -> Result<()> {
    let words: Vec<u32> = (0..20_000).collect();
    for mut chip in plainly_and_under_much_chaos(&simulator(1).dram_limit(64 << 10)) {
        let mut job = chip.load(&kernel())?;
        job.stream_from_reader::<u32>(cast_slice(&words), 1000)?;
        assert_eq!(job.argument(&REREAD).run()?.values::<u32>()?, [20]);
    }
    Ok(())
}

#[test]
fn a_whole_mebibyte_stays_within_reach() -> Result<()> {
    let words: Vec<u32> = (0..2 * MIB as u32).collect();
    for config in in_small_and_full_dram() {
        let (mut chip, mut written) = (open(&config), Vec::new());
        let mut job = chip.load(&kernel())?;
        let back = (-(MIB as i32) / 4 - 1) as u32;
        job.stream_from_reader::<u32>(cast_slice(&words), 1)?;
        let outcome = job.argument(&[SCRIPT, SEEK, 1 << 20, DOWN, 1, SEEK, back, DOWN, 1]).run()?;
        assert_eq!(outcome.values::<u32>()?, [1 << 20, 3 << 18]);
        job.clear_streams();
        job.stream_to_writer::<u32>(&mut written, 1)?;
        job.argument(&[SCRIPT, SEEK, 1 << 20, UP, 0x101, SEEK, back, UP, 0x201]).run()?;
        let error = job.argument(&[SCRIPT, SEEK, 1 << 20, UP, 1, SEEK_TO, 0, UP, 1]).run();
        assert!(error.unwrap_err().to_string().contains("went back"));
        drop(job);
        assert_eq!(written, cast_slice::<u32, u8>(&[0x201, 0x101]));
    }
    Ok(())
}

#[test]
fn a_short_source_can_be_counted() -> Result<()> {
    let mut chip = open(&simulator(1));
    let mut job = chip.load(&kernel())?;
    job.stream_from_reader::<u32>(cast_slice(&[1_u32, 2, 3]), 2)?;
    assert_eq!(job.argument(&[SCRIPT, COUNT, 0, DOWN, 1]).run()?.values::<u32>()?, [2, 1, 2]);
    Ok(())
}

/// Stands for a source that would never answer.
struct Silent;

impl Read for Silent {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        panic!("the host waits for data that no core needs")
    }
}

#[test]
fn a_token_that_is_ready_is_served_at_once() -> Result<()> {
    for mut chip in plainly_and_under_much_chaos(&simulator(1)) {
        let mut job = chip.load(&kernel())?;
        job.stream_from_reader::<u32>(cast_slice::<u32, u8>(&[1, 2, 3, 4, 5]).chain(Silent), 2)?;
        job.stream_from_reader::<u32>(Silent, 2)?;
        let outcome = job.argument(&[SCRIPT, DOWN, 1, DOWN, 1]).run()?;
        assert_eq!(outcome.values::<u32>()?, [1, 2, 3, 4]);
    }
    Ok(())
}

/// Moves a byte at a time, slowly, and for ever.
struct Drip;

impl Read for Drip {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.write(bytes)
    }
}

impl Write for Drip {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        std::thread::sleep(Duration::from_millis(20));
        Ok(1)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn the_timeout_covers_slow_sources_and_sinks() -> Result<()> {
    static DATA: [u32; 50_000] = [1; 50_000];
    let ((empty, _kept_open), (_never_read, full)) = (io::pipe().unwrap(), io::pipe().unwrap());
    let mut chip = open(&simulator(1).timeout(Duration::from_millis(500)));
    let job = &mut chip.load(&kernel())?;
    let times_out = |job: &mut Job, scenario: u32| {
        let result: Result<Outcome> = job.argument(&scenario).run();
        assert!(
            matches!(&result, Err(Error::Stopped(stopped)) if stopped.reason == StopReason::Timeout),
            "{result:?}"
        );
        job.clear_streams();
    };
    for reader in [Box::new(empty) as Box<dyn Read>, Box::new(Drip)] {
        job.stream_from_reader::<u32>(reader, 1000)?;
        times_out(job, SKIM);
    }
    for writer in [Box::new(full) as Box<dyn Write>, Box::new(Drip)] {
        job.stream(&DATA, 1000)?;
        job.stream_to_writer::<u32>(writer, 1000)?;
        times_out(job, COPY);
    }
    job.stream_from_fn::<u32>(4 << 20, 1000, |_, _| {
        std::thread::sleep(Duration::from_millis(200));
        Ok(())
    })?;
    times_out(job, SKIM);
    Ok(())
}
