//! Teams, and the collectives on parts of slices.

use hyperstep_host::{Chip, Config, DeviceKind, Error, FailureKind, Machine, Result};

const SOURCE: &str = include_str!("../../kernels/teams.rs");

fn run([rows, columns]: [u32; 2], seed: u32, calls: u32) -> Result<Vec<u32>> {
    let cores = (rows * columns) as usize;
    let machine = Machine::load(if cores > 16 { "epiphany-64" } else { "parallella" }).unwrap();
    let config = Config::default().device(DeviceKind::Simulator).machine(machine).cores(cores);
    let mut chip =
        Chip::open(&config.chaos(seed.into()).profile(seed % 4 == 3).max_cycles(100_000_000))?;
    let mut job = chip.load(&hyperstep_tests::kernel("teams"))?;
    job.argument(&[seed, columns, calls]).run()?.values()
}

#[test]
fn random_collectives_on_rows_columns_and_the_world_are_right() {
    let shapes = [([1, 1], 2), ([2, 3], 12), ([1, 16], 2), ([4, 4], 4), ([4, 5], 2), ([8, 8], 1)];
    for (shape, seeds) in shapes {
        for seed in 0..seeds {
            assert_eq!(run(shape, seed, 50).unwrap(), vec![50; (shape[0] * shape[1]) as usize]);
        }
    }
}

/// The message of a failure, which must name the line with this mark.
fn message(result: Result<Vec<u32>>, kind: FailureKind, mark: &str) -> String {
    let Err(Error::Failed(failure)) = result else { panic!("{result:?}") };
    let line =
        failure.location.as_ref().and_then(|place| SOURCE.lines().nth(place.line as usize - 1));
    assert!(failure.kind == kind && line.is_some_and(|line| line.ends_with(mark)), "{failure}");
    format!("core {}: {}", failure.core, failure.message)
}

#[test]
fn a_mistake_in_a_team_names_the_cores_by_their_ranks_in_the_world() {
    let roots = message(run([2, 3], 0, 0), FailureKind::SyncMismatch, "// Roots");
    let pair = |core: usize| format!("core {core}: this core and core {} disagree", (core + 3) % 6);
    assert!((0..6).any(|core| roots.starts_with(&pair(core))), "{roots}");
    let rank = message(run([2, 3], 1, 0), FailureKind::NoSuchCore, "// Rank");
    assert!(rank.contains("no rank 2 in a team of 2"), "{rank}");
}

#[test]
fn a_team_that_cannot_be_made_is_an_error_on_every_core() {
    run([2, 3], 2, 0).unwrap();
    assert!(
        message(run([1, 17], 0, 1), FailureKind::TeamTooLarge, "// Split").contains("17 cores")
    );
}
