//! Multiplies two matrices and takes an inner product on 16 simulated cores, and checks both
//! against the host's arithmetic.

#![forbid(unsafe_code)]

use anyhow::{Context, ensure};
use hyperstep_algorithms::{Matrix, dot, matmul};
use hyperstep_host::cost::Prediction;
use hyperstep_host::{Chip, Config, DeviceKind, Outcome};

const SIDE: usize = 256;
const LENGTH: usize = 100_000;

fn main() -> anyhow::Result<()> {
    let mut chip = Chip::open(&Config::default().device(DeviceKind::Simulator).cores(16))?;
    println!("On {} simulated Epiphany cores:", chip.cores());
    multiply_matrices(&mut chip)?;
    take_inner_product(&mut chip)
}

// All operands are small integers, so every sum is exact in any order and the checks need no
// tolerance.
fn multiply_matrices(chip: &mut Chip) -> anyhow::Result<()> {
    let a = Matrix::from_fn(SIDE, SIDE, |row, column| ((3 * row + column) % 11) as f32)?;
    let b = Matrix::from_fn(SIDE, SIDE, |row, column| ((row + 5 * column) % 13) as f32 - 4.0)?;
    let options = matmul::Options::default().algorithm(matmul::Algorithm::Cannon);
    let product = matmul::run(chip, &a, &b, &options)?;

    let entry = |row, column| (0..SIDE).map(|k| a.row(row)[k] * b.row(k)[column]).sum();
    ensure!(product.matrix == Matrix::from_fn(SIDE, SIDE, entry)?, "the matrix product is wrong");

    let (plan, outcome) = product.plan.chip.zip(product.outcome).context("the chip did not run")?;
    println!(
        "\nC = A·B, {SIDE}×{SIDE}, by Cannon's algorithm with blocks of {0}×{0}",
        plan.block.rows
    );
    for row in 0..3 {
        let corner: String =
            product.matrix.row(row)[..5].iter().map(|x| format!("{x:>7}")).collect();
        println!("{corner}  ...");
    }
    println!("  correct: all {} entries match the host's", SIDE * SIDE);
    let gflops = matmul::Shape::square(SIDE).flops() / outcome.seconds / 1e9;
    print_time(&outcome, &plan.prediction, &format!("{gflops:.2} GFLOPS"));
    Ok(())
}

fn take_inner_product(chip: &mut Chip) -> anyhow::Result<()> {
    let u: Vec<f32> = (0..LENGTH).map(|index| (index % 7) as f32).collect();
    let v: Vec<f32> = (0..LENGTH).map(|index| (index % 9) as f32 - 2.0).collect();
    let product = dot::run(chip, &u[..], &v[..], None)?;

    let expected: f32 = u.iter().zip(&v).map(|(a, b)| a * b).sum();
    ensure!(product.value == expected, "the inner product is {}, not {expected}", product.value);

    println!("\nu·v, {LENGTH} components, in tokens of {}", product.plan.token_len);
    println!("  {}\n  correct: the host gets {expected} too", product.value);
    let rate = (size_of_val(&u[..]) + size_of_val(&v[..])) as f64 / product.outcome.seconds / 1e6;
    print_time(&product.outcome, &product.plan.prediction, &format!("{rate:.0} MB/s"));
    Ok(())
}

fn print_time(outcome: &Outcome, prediction: &Prediction, rate: &str) {
    println!(
        "  simulated: {:.2} ms, {rate}; predicted: {:.2} ms, {}",
        outcome.seconds * 1e3,
        prediction.seconds * 1e3,
        prediction.bound
    );
}
