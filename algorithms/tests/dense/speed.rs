//! The headline speeds, in simulated time on the default machine.

use hyperstep_algorithms::matmul::{Algorithm, Options, Shape};
use hyperstep_image::Image;

use crate::*;

#[test]
fn the_inner_product_streams_at_133_megabytes_a_second() {
    let outcome = checked_dot(&mut chip(16), 1_000_000, None).outcome;
    let rate = 8.0 / outcome.seconds;
    assert!(rate >= 133.0, "{rate} MB/s");
}

#[test]
fn the_inner_product_takes_3800_local_bytes_at_most() {
    let bytes = Image::parse(hyperstep_host::include_image!("dot")).unwrap().sizes().local_bytes();
    assert!(bytes <= 3800, "{bytes} bytes");
}

#[test]
fn cannon_reaches_3_6_gflops() {
    // A product at n = 512 is four of the smaller one, which leaves more ends exposed.
    let shape = if thorough() { Shape::square(512) } else { shape(256, 512, 256) };
    let (_, outcome) = timed_product(&mut chip(16), shape, by(Algorithm::Cannon).block(32));
    let gflops = shape.flops() / outcome.seconds / 1e9;
    assert!(gflops >= 3.6, "{gflops} GFLOPS");
}

#[test]
fn the_model_picks_the_panel_product_which_reaches_7_gflops() {
    // A product at n = 1,024 is sixteen of the smaller one, which leaves more ends exposed.
    let shape = if thorough() { Shape::square(1024) } else { shape(256, 1024, 256) };
    let (plan, outcome) = timed_product(&mut chip(16), shape, Options::default());
    let gflops = shape.flops() / outcome.seconds / 1e9;
    assert_eq!(plan.algorithm, Algorithm::Panel);
    assert!(gflops >= 7.0, "{gflops} GFLOPS with {plan:?}");
    assert!(
        (plan.prediction.cycles / outcome.cycles as f64 - 1.0).abs() <= 0.1,
        "{plan:?}, {outcome:?}"
    );
}
