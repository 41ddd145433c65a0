//! Right results for every shape, core count and machine.

use hyperstep_algorithms::matmul::{self, Algorithm, HostShare, Options, Shape};
use hyperstep_algorithms::{Matrix, dot};
use hyperstep_host::Chip;
use hyperstep_host::cost::Accelerator;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::*;

#[test]
fn inner_products_of_any_length() {
    for cores in [1, 3, 4, 9, 16] {
        let mut chip = chip(cores);
        for len in [0, 1, 2, 15, 33, 1001] {
            checked_dot(&mut chip, len, None);
        }
        for token_len in [1, 7, 64] {
            checked_dot(&mut chip, 2999, Some(token_len));
        }
    }
}

#[test]
fn a_long_sum_keeps_its_digits() {
    let (tenths, ones) = (vec![0.1; 40_000], vec![1.0; 40_000]);
    let product = dot::run(&mut chip(1), &tenths[..], &ones[..], Some(2)).unwrap();
    // One running sum of these 20,000 tokens would be off by 0.7.
    assert!((product.value - 4000.0).abs() < 0.02, "{}", product.value);
}

#[test]
fn products_from_one_entry_up() {
    let shapes = [(1, 1, 1), (1, 70, 1), (70, 1, 3), (2, 3, 70), (16, 16, 16), (37, 41, 29)];
    for cores in [1, 4, 9, 16] {
        let mut chip = chip(cores);
        for (rows, depth, columns) in shapes {
            for algorithm in ALGORITHMS {
                checked_product(&mut chip, shape(rows, depth, columns), by(algorithm));
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: if thorough() { 1000 } else { 30 },
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_block_on_any_grid(
        (rows, depth, columns) in (1..40_usize, 1..40_usize, 1..40_usize),
        cores in 1..=16_usize,
        block in 2..14_usize,
        cannon: bool,
    ) {
        let (algorithm, cores) =
            if cannon { (Algorithm::Cannon, cores.isqrt().pow(2)) } else { (Algorithm::Panel, cores) };
        checked_product(&mut chip(cores), shape(rows, depth, columns), by(algorithm).block(block));
    }
}

#[test]
fn padding_does_not_spread_an_infinity() {
    let a = Matrix::new(2, 1, vec![f32::INFINITY, 2.0]).unwrap();
    let b = Matrix::new(1, 2, vec![3.0, f32::NEG_INFINITY]).unwrap();
    for algorithm in ALGORITHMS {
        let product = matmul::run(&mut chip(4), &a, &b, &by(algorithm).block(4)).unwrap();
        assert_eq!(
            product.matrix.values(),
            [f32::INFINITY, f32::NEG_INFINITY, 6.0, f32::NEG_INFINITY]
        );
    }
}

#[test]
fn the_largest_block_that_the_model_allows_fits() {
    // Recording a profile must not take memory that the plan has counted on.
    for config in [simulator().cores(1), simulator().cores(4).profile(true)] {
        let mut chip = Chip::open(&config).unwrap();
        let machine = Accelerator::of(&chip);
        let token_len = (1..).take_while(|&len| dot::plan(&machine, 1, Some(len)).is_ok()).count();
        checked_dot(&mut chip, 12 * token_len, Some(token_len));

        let shape = shape(3, 160, 3);
        for algorithm in ALGORITHMS {
            let fits =
                |&side: &usize| matmul::plan(&machine, shape, &by(algorithm).block(side)).is_ok();
            let side = (1..).take_while(fits).count();
            checked_product(&mut chip, shape, by(algorithm).block(side));
        }
    }
}

#[test]
fn every_built_in_machine() {
    for name in Machine::BUILT_IN {
        let mut chip = Chip::open(&simulator().machine(profile(name))).unwrap();
        checked_dot(&mut chip, 5001, None);
        for algorithm in ALGORITHMS {
            checked_product(&mut chip, shape(30, 8, 30), by(algorithm));
        }
    }
}

#[test]
fn operands_larger_than_shared_memory() {
    let mut chip = Chip::open(&simulator().cores(4).dram_limit(96 << 10)).unwrap();
    checked_dot(&mut chip, 100_001, None);
    for algorithm in ALGORITHMS {
        checked_product(&mut chip, shape(170, 150, 160), by(algorithm).block(12));
    }
}

#[test]
fn under_chaos() {
    for seed in 0..if thorough() { 200 } else { 4 } {
        let cores = [16, 9, 4, 16][seed as usize % 4];
        // In every fourth run the streams move through windows too.
        let config = simulator().cores(cores).chaos(seed);
        let config = if seed % 4 == 2 { config.dram_limit(48 << 10) } else { config };
        let mut chip = Chip::open(&config).unwrap();
        checked_dot(&mut chip, 9001, Some(32));
        for algorithm in ALGORITHMS {
            checked_product(&mut chip, shape(60, 99, 55), by(algorithm).block(13));
        }
    }
}

#[test]
fn the_host_takes_its_share() {
    let mut chip = chip(4);
    let mut host_rows = |share| {
        let product =
            checked_product(&mut chip, shape(40, 50, 30), Options::default().host_share(share));
        assert_eq!(product.outcome.is_some(), product.plan.host_rows < 40);
        product.plan.host_rows
    };
    assert_eq!(
        [0.0, 0.03, 0.25, 1.0].map(|part| host_rows(HostShare::Fraction(part))),
        [0, 1, 10, 40]
    );
    assert_eq!(host_rows(HostShare::Balanced { flops_per_second: 1.0 }), 0);
    assert_eq!(host_rows(HostShare::Balanced { flops_per_second: 1e15 }), 40);
    host_rows(HostShare::Balanced { flops_per_second: matmul::measure_host().unwrap() });
}

#[test]
fn a_host_as_fast_as_the_chip_takes_about_half() {
    let (machine, shape) = (Accelerator::of(&chip(16)), Shape::square(4096));
    let alone = matmul::plan(&machine, shape, &Options::default()).unwrap().chip.unwrap();
    let share = HostShare::Balanced { flops_per_second: shape.flops() / alone.prediction.seconds };
    let plan = matmul::plan(&machine, shape, &Options::default().host_share(share)).unwrap();
    assert!(plan.host_rows.abs_diff(2048) < 64, "{plan:?}");
}
