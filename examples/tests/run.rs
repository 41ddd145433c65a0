//! Runs each example as a user would, plainly and under chaos.

use std::process::Command;

/// What an example prints: first in a plain run, then under chaos.
fn outputs(program: &str) -> [String; 2] {
    [None, Some("1")].map(|seed| {
        let mut command = Command::new(program);
        command.env("HYPERSTEP_DEVICE", "sim").env_remove("HYPERSTEP_MACHINE");
        command.env_remove("HYPERSTEP_CHAOS").envs(seed.map(|seed| ("HYPERSTEP_CHAOS", seed)));
        let output = command.output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "with chaos {seed:?}: {errors}");
        String::from_utf8(output.stdout).unwrap()
    })
}

fn assert_prints(program: &str, expected: &str) {
    for output in outputs(program) {
        assert!(output.contains(expected), "expected {expected:?} in:\n{output}");
        assert!(output.ends_with("(simulated)\n"), "{output}");
    }
}

#[test]
fn every_core_says_hello() {
    let expected: Vec<_> =
        (0..16).map(|pid| format!("${pid:02}: Hello from core {pid} of 16")).collect();
    for output in outputs(env!("CARGO_BIN_EXE_hello")) {
        let mut lines: Vec<_> = output.lines().collect();
        lines.sort_unstable();
        assert_eq!(lines, expected);
    }
}

#[test]
fn the_inner_product_is_exact() {
    let exact: u32 = (0..100_000).map(|i| (i % 7) * (i % 11)).sum();
    assert_prints(env!("CARGO_BIN_EXE_inner_product"), &format!("u · v = {exact}\n"));
}

#[test]
fn the_inner_product_kernel_fits_in_25_lines() {
    assert!(include_str!("../kernels/inner_product.rs").lines().count() <= 25);
}

#[test]
fn cannon_agrees_with_the_host() {
    assert_prints(env!("CARGO_BIN_EXE_cannon"), "product is within");
}

#[test]
fn the_lu_factors_multiply_back() {
    assert_prints(env!("CARGO_BIN_EXE_lu"), "LU is within");
}

#[test]
fn the_sieve_finds_the_known_primes() {
    let known =
        "9592 primes below 100000, with the sum 454396537\nThe last are [99971, 99989, 99991]";
    assert_prints(env!("CARGO_BIN_EXE_sieve"), known);
}

#[test]
fn the_plate_cools_as_on_the_host() {
    assert_prints(env!("CARGO_BIN_EXE_heat"), "plate is within");
}
