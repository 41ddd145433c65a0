//! A sample of the random programs that `just assembly` and `just loops` run by the thousand.

use hyperstep_check::{assembly, loops};

#[test]
fn assembly_equals_qemu_or_is_refused() {
    let refused: u64 =
        assembly::check(0..150, tempfile::tempdir().unwrap().path()).unwrap().values().sum();
    assert!((1..110).contains(&refused), "{refused} were refused");
}

#[test]
fn tuned_loops_equal_qemu() {
    let tally = loops::check(0..6, tempfile::tempdir().unwrap().path()).unwrap();
    assert!(3 * tally.pipelined > tally.loops, "{tally}");
}
