//! Arguments, messages, callbacks, limits and repeated runs.

use std::cell::Cell;
use std::io;
use std::rc::Rc;
use std::time::Duration;

use hyperstep_host::{Chip, CoreState, Error, FailureKind, Location, Result, StopReason};

use crate::scenario::*;
use crate::{kernel, open, plainly_and_under_chaos, simulator};

#[track_caller]
fn assert_at(location: Option<&Location>, marker: &str) {
    let line = include_str!("../../kernels/host.rs")
        .lines()
        .position(|line| line.ends_with(marker))
        .unwrap()
        + 1;
    let location = location.expect("the place is known");
    // A loop's last instruction belongs to the line that opens it.
    assert!(
        location.file.ends_with("host.rs") && (line - 1..=line).contains(&(location.line as usize)),
        "{location}"
    );
}

#[test]
fn arguments_last_and_messages_serve_one_run() -> Result<()> {
    for mut chip in plainly_and_under_chaos(&simulator(3)) {
        let mut job = chip.load(&kernel())?;
        job.argument(&[ECHO, 7]);
        job.send_slice(2, &[20_u32, 21])?;
        job.send(0, &10_u32)?;
        job.send(2, &22_u32)?;
        assert!(matches!(job.send(3, &0), Err(Error::NoSuchCore { core: 3, cores: 3 })));
        assert_eq!(job.run()?.values::<u32>()?, [7, 10, 7, 7, 20, 21, 22]);
        let outcome = job.run()?;
        assert_eq!(outcome.values::<u32>()?, [7, 7, 7]);
        assert!(matches!(
            outcome.values::<u64>(),
            Err(Error::MessageSize { core: 0, bytes: 4, .. })
        ));
    }
    Ok(())
}

#[test]
fn any_number_of_cores_runs_and_repeats_to_the_cycle() -> Result<()> {
    let mut chip = open(&simulator(1));
    for cores in 1..=16 {
        chip.set_cores(cores)?;
        let mut job = chip.load(&kernel())?;
        job.argument(&[ECHO, 1]);
        let (first, second) = (job.run()?, job.run()?);
        assert!(first.messages.iter().map(|message| message.pid).eq(0..cores));
        assert!(first.cycles > 0 && first.instructions > Some(0));
        assert_eq!((first.cycles, first.instructions), (second.cycles, second.instructions));
    }
    for cores in [0, 17] {
        assert!(chip.set_cores(cores).unwrap_err().to_string().contains("1 to 16"));
    }
    Ok(())
}

#[test]
fn more_messages_than_the_ring_holds_arrive_in_order() -> Result<()> {
    let words: Vec<u32> = (ECHO..1000).collect();
    let mut chip = open(&simulator(1).dram_limit(128 << 10));
    assert_eq!(chip.load(&kernel())?.argument_slice(&words).run()?.values::<u32>()?, words[1..]);
    Ok(())
}

#[test]
fn pitfall_wide_host_writes() -> Result<()> {
    for mut chip in plainly_and_under_chaos(&simulator(8)) {
        let mut syncs = 0_u8;
        let mut job = chip.load(&kernel())?;
        let fields = job.cores().symbol("HOST_FIELDS")?;
        job.argument(&MEET).on_sync(move |cores| {
            syncs += 1;
            assert_eq!(cores.messages().count(), 8 * usize::from(syncs));
            (0..8).try_for_each(|pid| cores.write(pid, fields + pid as u32, &(100 + syncs)))?;
            Ok(())
        });
        let expected = (0..8).flat_map(|pid| {
            [FIELDS[pid], 101_u8, 102].map(|value| {
                let mut fields = FIELDS;
                fields[pid] = value;
                fields
            })
        });
        assert_eq!(job.run()?.values::<[u8; 8]>()?, expected.collect::<Vec<_>>());
    }
    Ok(())
}

#[test]
fn writes_between_runs_reach_the_next_run_only() -> Result<()> {
    let mut chip = open(&simulator(1));
    let mut job = chip.load(&kernel())?;
    let fields = job.argument(&MEET).cores().symbol("HOST_FIELDS")?;
    assert_eq!(job.cores().read::<[u8; 8]>(0, fields)?, FIELDS);
    for value in [[40_u8; 8], [50; 8]] {
        job.cores().write(0, fields, &value)?;
        assert_eq!(job.run()?.messages[0].payload, value);
        assert_eq!(job.cores().read::<u64>(0, fields)?, 0);
    }
    assert_eq!(job.run()?.messages[0].payload, FIELDS);

    let mut cores = job.cores();
    assert!(matches!(cores.symbol("MISSING"), Err(Error::NoSuchSymbol(_))));
    assert!(matches!(cores.read::<u8>(1, 0), Err(Error::NoSuchCore { .. })));
    for address in [0x7FFD, 0xF_042C, 0x8080_0000, 0x8FFF_FFFD, u32::MAX] {
        assert!(matches!(cores.write(0, address, &1_u32), Err(Error::Address { .. })));
    }
    Ok(())
}

fn assert_usable(chip: &mut Chip) -> Result<()> {
    assert_eq!(chip.load(&kernel())?.argument(&[ECHO, 5]).run()?.values::<u32>()?, [5, 5]);
    Ok(())
}

#[test]
fn a_panic_names_core_and_line_after_all_that_was_printed() -> Result<()> {
    for mut chip in plainly_and_under_chaos(&simulator(2)) {
        let mut lines = [Vec::new(), Vec::new()];
        let result = chip
            .load(&kernel())?
            .argument(&PANIC)
            .on_log(|pid, line| lines[pid].push(line.to_owned()))
            .run();
        let Err(Error::Failed(failure)) = result else { panic!("{result:?}") };
        assert_eq!((failure.core, failure.kind), (1, FailureKind::Panic));
        assert_eq!(failure.message, "the kernel panicked: as planned");
        assert_at(failure.location.as_ref(), "// panics here");
        assert_eq!(failure.to_string().contains("chaos seed"), failure.chaos_seed.is_some());
        assert_eq!(lines, [["one line", "no end"]; 2]);
        assert_usable(&mut chip)?;
    }
    Ok(())
}

#[test]
fn limits_stop_a_run_and_show_where_each_core_stands() -> Result<()> {
    for (config, reason) in [
        (simulator(2).max_cycles(123_456), StopReason::MaxCycles),
        (simulator(2).timeout(Duration::from_millis(500)), StopReason::Timeout),
    ] {
        let mut chip = open(&config);
        let reports = Rc::new(Cell::new(0));
        let counter = reports.clone();
        chip.on_progress(move |_| counter.set(counter.get() + 1));
        let result = chip.load(&kernel())?.argument(&SPIN).run();
        let Err(Error::Stopped(stopped)) = result else { panic!("{result:?}") };
        assert_eq!((stopped.reason, stopped.cores[1].state), (reason, CoreState::Running));
        assert!(reason == StopReason::Timeout || stopped.cycles == 123_456);
        assert_at(stopped.cores[1].location.as_ref(), "// spins here");
        assert!(reports.get() > 0);
        assert_usable(&mut chip)?;
    }
    Ok(())
}

#[test]
fn a_callbacks_error_ends_the_run() -> Result<()> {
    let mut chip = open(&simulator(2));
    let error =
        chip.load(&kernel())?.argument(&MEET).on_sync(|_| Err("no luck".into())).run().unwrap_err();
    assert_eq!(error.to_string(), "the sync callback failed: no luck");
    let closed = |_, _: &str| Err(io::ErrorKind::BrokenPipe.into());
    assert!(matches!(
        chip.load(&kernel())?.argument(&PANIC).try_on_log(closed).run(),
        Err(Error::Log(_))
    ));
    assert_usable(&mut chip)
}

#[test]
fn what_cannot_fit_is_refused_before_the_start() -> Result<()> {
    let mut chip = open(&simulator(1).dram_limit(128 << 10));
    let mut job = chip.load(&kernel())?;
    assert!(matches!(job.argument_slice(&[0_u8; 128 << 10]).run(), Err(Error::OutOfDram { .. })));
    assert!(matches!(
        job.argument(&ECHO).reserve_dram(1 << 20).run(),
        Err(Error::OutOfDram { .. })
    ));
    job.reserve_dram(0);
    for _ in 0..10_000 {
        job.output::<u8>(0, 1)?;
    }
    assert!(matches!(job.run(), Err(Error::OutOfLocalMemory { .. })));
    job.clear_streams();
    job.run().map(drop)
}
