//! Sorting agrees with the standard library's.

use std::io;

use hyperstep_algorithms::Source;
use hyperstep_algorithms::sort::{self, Key, Sorted};
use hyperstep_host::{Chip, Config};

fn random(count: u32) -> Vec<u32> {
    let step = |&state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    std::iter::successors(Some(1), step)
        .take(count as usize)
        .map(|state| (state >> 32) as u32)
        .collect()
}

fn sort<T: Key>(chip: &mut Chip, keys: &(impl Source<T> + ?Sized)) -> (Vec<T>, Sorted) {
    let mut sorted = Vec::new();
    let run = sort::run(chip, keys, |keys| {
        sorted.extend_from_slice(keys);
        Ok(())
    });
    (sorted, run.unwrap())
}

#[track_caller]
fn check(chip: &mut Chip, keys: &[u32]) -> Sorted {
    let (sorted, run) = sort(chip, keys);
    let mut expected = keys.to_vec();
    expected.sort_unstable();
    assert!(sorted == expected, "{} keys on {} cores", keys.len(), chip.cores());
    run
}

fn chip(cores: usize) -> Chip {
    Chip::open(&Config::default().cores(cores)).unwrap()
}

#[test]
fn any_count_sorts_on_any_number_of_cores() {
    for (cores, count) in [(16, 0), (16, 1), (16, 15), (1, 1792), (1, 3585), (3, 7001), (9, 999)] {
        check(&mut chip(cores), &random(count));
    }
}

#[test]
fn patterns_take_no_longer_than_random_keys() {
    const COUNT: u32 = 50_000;
    let mut chip = chip(16);
    let usual = check(&mut chip, &random(COUNT)).outcomes[0].cycles;
    let patterns: [fn(u32) -> u32; 5] =
        [|i| i, |i| !i, |_| u32::MAX, |i| i % 3, |i| i % (COUNT / 16)];
    for (index, pattern) in patterns.into_iter().enumerate() {
        let run = check(&mut chip, &(0..COUNT).map(pattern).collect::<Vec<_>>());
        let cycles: u64 = run.outcomes.iter().map(|outcome| outcome.cycles).sum();
        assert!(
            cycles < usual * 5 / 4,
            "pattern {index} took {cycles} cycles, random keys {usual}"
        );
    }
}

#[test]
fn signed_and_float_keys_keep_their_order_and_bits() {
    let mut chip = chip(4);
    assert_eq!(
        sort(&mut chip, [0, i32::MAX, -1, i32::MIN].as_slice()).0,
        [i32::MIN, -1, 0, i32::MAX]
    );
    let tiny = f32::from_bits(1);
    let rising =
        [f32::NEG_INFINITY, -2.0, -tiny, -0.0, 0.0, tiny, f32::INFINITY, f32::NAN, -f32::NAN];
    let falling: Vec<f32> = rising.into_iter().rev().collect();
    assert_eq!(
        bytemuck::cast_slice::<_, u32>(&sort(&mut chip, &falling[..]).0),
        rising.map(f32::to_bits)
    );
}

#[test]
fn keys_beyond_shared_memory_are_split_into_parts_first() {
    let mut chip = Chip::open(&Config::default().cores(2).dram_limit(128 << 10)).unwrap();
    for keys in [random(40_000), vec![7; 10_000]] {
        assert!(check(&mut chip, &keys).outcomes.len() > 16);
    }
}

/// Shows 0 to whoever reads single keys, as the sample does.
struct Misleading(Vec<u32>);

impl Source<u32> for Misleading {
    fn len(&self) -> u64 {
        self.0.len() as u64
    }

    fn read(&self, start: u64, into: &mut [u32]) -> io::Result<()> {
        self.0[..].read(start, into)?;
        if let [key] = into {
            *key = 0;
        }
        Ok(())
    }
}

#[test]
fn a_bucket_that_overflows_costs_time_but_no_keys() {
    let mut keys = random(8192);
    let (sorted, run) = sort(&mut chip(2), &Misleading(keys.clone()));
    keys.sort_unstable();
    assert!(sorted == keys && run.outcomes.len() > 1);
}

#[test]
fn it_sorts_under_chaos() {
    for mut chip in Config::default().cores(4).under_chaos(0..4) {
        check(&mut chip, &random(10_000));
    }
}

#[test]
fn it_is_fast_and_predictable() {
    const COUNT: u32 = 200_000;
    let run = check(&mut chip(16), &random(COUNT));
    let (cycles, predicted) = (run.outcomes[0].cycles as f64, run.prediction.cycles);
    assert!(f64::from(COUNT) / run.outcomes[0].seconds > 6e6, "{cycles} cycles");
    assert!((predicted / cycles - 1.0).abs() < 0.1, "{cycles} cycles, predicted {predicted}");
}
