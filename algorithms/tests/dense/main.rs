//! The inner product and the dense products, on the simulator.
//!
//! `HYPERSTEP_THOROUGH=1` adds the cases that take too long for CI.

mod correctness;
mod model;
mod refusals;
mod speed;

use hyperstep_algorithms::matmul::{self, Algorithm, ChipPlan, Options, Shape};
use hyperstep_algorithms::{Matrix, dot};
use hyperstep_host::{Chip, Config, DeviceKind, Machine, Outcome};

const ALGORITHMS: [Algorithm; 2] = [Algorithm::Cannon, Algorithm::Panel];

fn thorough() -> bool {
    std::env::var_os("HYPERSTEP_THOROUGH").is_some()
}

fn simulator() -> Config {
    Config::default().device(DeviceKind::Simulator)
}

fn chip(cores: usize) -> Chip {
    Chip::open(&simulator().cores(cores)).unwrap()
}

fn profile(name: &str) -> Machine {
    Machine::load(name).unwrap()
}

fn shape(rows: usize, depth: usize, columns: usize) -> Shape {
    Shape { rows, depth, columns }
}

fn by(algorithm: Algorithm) -> Options {
    Options::default().algorithm(algorithm)
}

/// Integers from -8 to 7 in no pattern. Their sums are exact in any order, so results can be
/// compared for equality, and a misplaced block cannot go unnoticed.
fn integers(seed: u64, count: usize) -> Vec<f32> {
    let next = |state: &u64| {
        Some(state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407))
    };
    let states = std::iter::successors(Some(seed), next).skip(2);
    states.take(count).map(|state| (state >> 60) as f32 - 8.0).collect()
}

/// Takes an inner product and checks it.
fn checked_dot(chip: &mut Chip, len: usize, token_len: Option<usize>) -> dot::InnerProduct {
    let (u, v) = (integers(1, len), integers(2, len));
    let product =
        dot::run(chip, &u[..], &v[..], token_len).unwrap_or_else(|error| panic!("{error}"));
    let expected: f32 = u.iter().zip(&v).map(|(a, b)| a * b).sum();
    assert_eq!(product.value, expected, "{len} components, {:?}, {chip:?}", product.plan);
    product
}

/// Multiplies two matrices and checks every entry.
fn checked_product(chip: &mut Chip, shape: Shape, options: Options) -> matmul::Product {
    let Shape { rows, depth, columns } = shape;
    let a = Matrix::new(rows, depth, integers(1, rows * depth)).unwrap();
    let b = Matrix::new(depth, columns, integers(2, depth * columns)).unwrap();
    let product = matmul::run(chip, &a, &b, &options)
        .unwrap_or_else(|error| panic!("{shape}, {options:?}, {chip:?}: {error}"));

    // Freivalds' check: with weights that are never 0, C·x = A·(B·x) misses no single wrong entry
    // and is unlikely to miss several, and it does not take cubic time in an unoptimised test.
    let times = |matrix: &Matrix, x: &[f64]| -> Vec<f64> {
        let entry = |row| matrix.row(row).iter().zip(x).map(|(&a, x)| f64::from(a) * x).sum();
        (0..matrix.rows()).map(entry).collect()
    };
    let x: Vec<f64> = (1..=columns).map(|weight| weight as f64).collect();
    assert!(
        times(&product.matrix, &x) == times(&a, &times(&b, &x)),
        "wrong product of {shape} by {:?}, {chip:?}",
        product.plan
    );
    product
}

/// As [`checked_product`], where the chip does all the work.
fn timed_product(chip: &mut Chip, shape: Shape, options: Options) -> (ChipPlan, Outcome) {
    let product = checked_product(chip, shape, options);
    product.plan.chip.zip(product.outcome).unwrap()
}
