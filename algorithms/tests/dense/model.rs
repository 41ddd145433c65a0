//! The cost model against hand calculation and against the simulator.

use hyperstep_algorithms::dot;
use hyperstep_algorithms::matmul::{self, Algorithm, Options, Shape};
use hyperstep_host::Outcome;
use hyperstep_host::cost::{Accelerator, Bound, Prediction};

use crate::*;

#[test]
fn the_published_formulas_give_the_values_worked_out_by_hand() {
    let machine = Accelerator::published();
    let assert_flops = |prediction: Prediction, expected: f64| {
        let flops = prediction.published_cycles / 5.0;
        assert!((flops - expected).abs() < 0.01, "{flops} is not {expected}");
    };
    // n = 2^20 / (16 · 256) = 256, so 256 · 512 · 43.4 + 16 + 15 · 5.59 + 136.
    assert_flops(dot::plan(&machine, 1 << 20, Some(256)).unwrap().prediction, 5_688_760.65);

    let cannon = |block| {
        let options = by(Algorithm::Cannon).block(block);
        matmul::plan(&machine, Shape::square(512), &options).unwrap().chip.unwrap().prediction
    };
    // M = 4, so 64 · max(4 · (65,536 + 2,048 · 5.59 + 136), 2,048 · 43.4).
    assert_flops(cannon(32), 19_742_801.92);
    // M = 32, so 32,768 · max(4 · (128 + 32 · 5.59 + 136), 32 · 43.4).
    assert_flops(cannon(4), 58_049_167.36);
}

/// The relative errors of predictions.
#[derive(Default)]
struct Errors(Vec<(f64, String)>);

impl Errors {
    fn add(&mut self, case: String, prediction: &Prediction, outcome: &Outcome) {
        let error = prediction.cycles / outcome.cycles as f64 - 1.0;
        println!(
            "{:+6.1}% {:>10} cycles  {case}, {}",
            100.0 * error,
            outcome.cycles,
            prediction.bound
        );
        self.0.push((error.abs(), case));
    }

    fn dot(&mut self, chip: &mut Chip, len: usize, token_len: Option<usize>) {
        let product = checked_dot(chip, len, token_len);
        let case = format!("dot {len}, token {}, {} cores", product.plan.token_len, chip.cores());
        self.add(case, &product.plan.prediction, &product.outcome);
    }

    fn product(&mut self, chip: &mut Chip, shape: Shape, options: Options) {
        let (plan, outcome) = timed_product(chip, shape, options);
        let case =
            format!("{} {shape}, block {}, {} cores", plan.algorithm, plan.block, chip.cores());
        self.add(case, &plan.prediction, &outcome);
    }

    fn assert_within_a_tenth(mut self) {
        self.0.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mean = self.0.iter().map(|(error, _)| error).sum::<f64>() / self.0.len() as f64;
        let (worst, case) = &self.0[0];
        println!(
            "{} cases: mean error {:.1}%, worst {:.1}%",
            self.0.len(),
            100.0 * mean,
            100.0 * worst
        );
        assert!(*worst <= 0.1, "{case} is mispredicted by {:.1}%", 100.0 * worst);
    }
}

#[test]
fn predictions_are_within_a_tenth() {
    let mut errors = Errors::default();
    for cores in [4, 9, 16] {
        let chip = &mut chip(cores);
        for (len, token_len) in
            [(50_000, None), (50_001, Some(32)), (77_777, Some(1024)), (200_000, None)]
        {
            errors.dot(chip, len, token_len);
        }
        let (square, padded, flat) =
            (Shape::square(128), shape(131, 150, 129), shape(200, 128, 140));
        for (shape, block) in [(square, 4), (square, 16), (padded, 11), (flat, 20), (square, 32)] {
            errors.product(chip, shape, by(Algorithm::Cannon).block(block));
        }
        for (shape, block) in [(square, 8), (padded, 18), (flat, 32)] {
            errors.product(chip, shape, by(Algorithm::Panel).block(block));
        }
        errors.product(chip, padded, by(Algorithm::Cannon));
        errors.product(chip, flat, Options::default());
        if !thorough() {
            continue;
        }
        for shape in [Shape::square(256), shape(128, 400, 190)] {
            for algorithm in ALGORITHMS {
                for block in [5, 8, 12, 23, 32].map(Some).into_iter().chain([None]) {
                    errors.product(chip, shape, by(algorithm).block(block));
                }
            }
        }
    }
    errors.assert_within_a_tenth();
}

#[test]
fn predictions_hold_on_one_core_and_on_other_machines() {
    let mut errors = Errors::default();
    let others = ["parallella-fast", "epiphany-64"].map(|name| simulator().machine(profile(name)));
    for config in others.into_iter().chain([simulator().cores(1)]) {
        let chip = &mut Chip::open(&config).unwrap();
        errors.dot(chip, 100_000, None);
        for algorithm in ALGORITHMS {
            errors.product(chip, Shape::square(128), by(algorithm));
        }
    }
    errors.assert_within_a_tenth();
}

fn assert_near_the_best(case: &str, chosen: u64, all: impl Iterator<Item = u64>) {
    let excess = chosen as f64 / all.min().unwrap() as f64 - 1.0;
    println!("{:+6.1}% over the best block: {case}", 100.0 * excess);
    assert!(
        excess <= 0.03,
        "the block chosen for {case} is {:.1}% slower than the best",
        100.0 * excess
    );
}

#[test]
fn the_chosen_block_is_within_three_hundredths_of_the_best() {
    let quick = [(16, shape(140, 130, 150), Algorithm::Cannon)];
    let all = [4, 9, 16].into_iter().flat_map(|cores| {
        let shapes = [Shape::square(128), shape(140, 130, 150)];
        shapes
            .into_iter()
            .flat_map(move |shape| ALGORITHMS.map(|algorithm| (cores, shape, algorithm)))
    });
    for (cores, shape, algorithm) in if thorough() { all.collect() } else { quick.to_vec() } {
        let chip = &mut chip(cores);
        let machine = Accelerator::of(chip);
        let chosen = timed_product(chip, shape, by(algorithm)).1.cycles;
        // The smallest blocks take longest to simulate, and have several times the traffic.
        let blocks = (if thorough() { 4 } else { 20 }..).map(|side| by(algorithm).block(side));
        let blocks = blocks.take_while(|options| matmul::plan(&machine, shape, options).is_ok());
        let all = blocks.map(|options| timed_product(chip, shape, options).1.cycles);
        assert_near_the_best(&format!("{algorithm} {shape}, {cores} cores"), chosen, all);
    }
}

#[test]
fn the_chosen_token_is_within_three_hundredths_of_the_best() {
    for cores in if thorough() { &[1, 2, 4, 6, 9, 16][..] } else { &[4, 16] } {
        let chip = &mut chip(*cores);
        let chosen = checked_dot(chip, 50_000, None).outcome.cycles;
        let tokens = [8, 16, 32, 64, 100, 128, 256, 400, 512, 1024, 1500];
        let all = tokens.into_iter().map(|len| checked_dot(chip, 50_000, Some(len)).outcome.cycles);
        assert_near_the_best(&format!("dot, {cores} cores"), chosen, all);
    }
}

#[test]
fn any_size_is_planned_on_any_machine() {
    for name in Machine::BUILT_IN {
        let profile = profile(name);
        let machine = Accelerator::from_profile(&profile, profile.cores());
        let inner = dot::plan(&machine, u64::MAX, None).unwrap().prediction;
        assert!(inner.cycles.is_finite() && inner.bound == Bound::Bandwidth, "{inner:?}");
        for shape in [Shape::square(usize::MAX), shape(1, usize::MAX, 1), shape(usize::MAX, 1, 1)] {
            let prediction = matmul::plan(&machine, shape, &Options::default())
                .unwrap()
                .chip
                .unwrap()
                .prediction;
            let peak = 2.0 * machine.cores as f64;
            assert!(
                prediction.cycles.is_finite() && prediction.cycles > shape.flops() / peak,
                "{prediction:?}"
            );
        }
    }
}
