//! The two sides of a stream must agree on its numbers, unless one of them takes it raw.

use bytemuck::Pod;
use hyperstep_host::{Chip, Error, FailureKind};

use crate::scenario::*;
use crate::{kernel, open, plainly_and_under_much_chaos, simulator};

/// The message of each refusal to open a stream of `T`, with the type that the kernel tried.
fn refusals<T: Pod>(chip: &mut Chip) -> Vec<(&'static str, String)> {
    let mut job = chip.load(&kernel()).unwrap();
    job.output::<T>(8, 8).unwrap();
    let refusal = |(choice, name)| match job.argument(&[OPEN_AS, choice]).run() {
        Ok(_) => None,
        Err(Error::Failed(failure)) if failure.kind == FailureKind::StreamType => {
            assert!(failure.location.is_some_and(|place| place.file.ends_with("host.rs")));
            Some((name, failure.message))
        }
        Err(error) => panic!("{error}"),
    };
    (0..).zip(TYPES).filter_map(refusal).collect()
}

fn refused<T: Pod>() -> Vec<&'static str> {
    refusals::<T>(&mut open(&simulator(1))).into_iter().map(|(name, _)| name).collect()
}

#[test]
fn other_numbers_are_refused_and_raw_data_is_not() {
    assert_eq!(refused::<f32>(), ["i32", "usize"]);
    assert_eq!(refused::<[[f32; 2]; 2]>(), ["i32", "usize"]);
    assert_eq!(refused::<i32>(), ["f32", "[f32; 2]", "usize"]);
    assert_eq!(refused::<u32>(), ["f32", "i32", "[f32; 2]"]);
    assert_eq!(refused::<u64>(), ["f32", "i32", "[f32; 2]", "usize"]);
    assert!(refused::<u8>().is_empty() && refused::<hyperstep_abi::Span>().is_empty());
}

#[test]
fn a_refusal_names_both_types() {
    for mut chip in plainly_and_under_much_chaos(&simulator(1)) {
        let (_, message) = refusals::<f64>(&mut chip).remove(0);
        assert!(
            message.starts_with("stream 0 holds `f64` on the host and is opened as `f32`"),
            "{message}"
        );
    }
}
