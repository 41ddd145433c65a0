//! What cannot work is refused, with its cause.

use std::io;

use hyperstep_algorithms::matmul::{self, Algorithm, HostShare, Options, Shape};
use hyperstep_algorithms::{Matrix, Result, Source, dot};
use hyperstep_host::cost::Accelerator;

use crate::*;

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, cause: &str) {
    let error = result.unwrap_err();
    let chain =
        std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
    let message: String = chain.map(|error| format!("{error}: ")).collect();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn operands_that_do_not_match() {
    let mut chip = chip(1);
    assert_refused(dot::run(&mut chip, &[1.0][..], &[1.0, 2.0][..], None), "1 and 2 components");
    let wide = Matrix::new(1, 2, vec![1.0, 2.0]).unwrap();
    assert_refused(
        matmul::run(&mut chip, &wide, &wide, &Options::default()),
        "1×2 and 1×2 do not match",
    );
    assert_refused(Matrix::new(2, 2, vec![1.0]), "do not make a 2×2 matrix");
    assert_refused(Matrix::from_fn(usize::MAX, 2, |_, _| 0.0), "no memory for a matrix");
}

#[test]
fn settings_that_cannot_work() {
    let plan =
        |cores, options| matmul::plan(&Accelerator::of(&chip(cores)), Shape::square(64), &options);
    assert_refused(plan(8, by(Algorithm::Cannon)), "take 4 cores or the panel product");
    assert_refused(plan(16, by(Algorithm::Cannon).block(64)), "64×64 does not work");
    assert_refused(plan(16, Options::default().block(0)), "for cannon, or 1 to");
    assert_refused(plan(16, Options::default().block(usize::MAX)), "for panel");
    for share in [-0.1, 1.5, f64::NAN] {
        let options = Options::default().host_share(HostShare::Fraction(share));
        assert_refused(plan(16, options), "between 0 and 1");
    }

    let mut machine = Accelerator::of(&chip(16));
    assert_refused(matmul::plan(&machine, shape(3, 0, 3), &Options::default()), "is empty");
    for token_len in [0, 4096, usize::MAX] {
        assert_refused(dot::plan(&machine, 100, Some(token_len)), "take 1 to");
    }
    machine.cores = 0;
    assert_refused(matmul::plan(&machine, Shape::square(8), &Options::default()), "no cores");
    (machine.cores, machine.local_bytes) = (16, 1024);
    assert_refused(dot::plan(&machine, 100, None), "leaves no room");
    assert_refused(matmul::plan(&machine, Shape::square(8), &Options::default()), "leaves no room");
}

#[test]
fn a_source_that_fails_midway() {
    struct Failing;
    impl Source<f32> for Failing {
        fn len(&self) -> u64 {
            100_000
        }

        fn read(&self, start: u64, _: &mut [f32]) -> io::Result<()> {
            if start < 50_000 { Ok(()) } else { Err(io::Error::other("the disk is gone")) }
        }
    }
    let mut chip = Chip::open(&simulator().cores(1).dram_limit(96 << 10)).unwrap();
    assert_refused(dot::run(&mut chip, &Failing, &Failing, None), "the disk is gone");
    checked_dot(&mut chip, 100, None);
}
