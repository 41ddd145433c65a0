//! Finds the tone in a noisy signal.
#![forbid(unsafe_code)]

use std::f64::consts::TAU;

use anyhow::ensure;
use hyperstep_examples::{save_if_asked, timing};
use hyperstep_host::{Chip, Config, include_image};

/// The kernel fixes this.
const POINTS: usize = 1024;
const TONE: usize = 440;

/// The real and the imaginary part.
type Complex = [f32; 2];

/// The point that lies `steps` steps clockwise round the unit circle.
fn root(steps: usize) -> Complex {
    let (sin, cos) = (-TAU * steps as f64 / POINTS as f64).sin_cos();
    [cos as f32, sin as f32]
}

fn main() -> anyhow::Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let sample = |at| root(at * (POINTS - TONE)).map(|part| part + 4.0 * (random.f32() - 0.5));
    let signal: Vec<Complex> = (0..POINTS).map(sample).collect();
    let roots: Vec<Complex> = (0..POINTS).map(root).collect();

    let mut chip = Chip::open(&Config::from_env()?.cores(1))?;
    let mut job = chip.load(include_image!("fft"))?;
    let stream = job.stream(&signal, POINTS)?;
    job.stream(&roots[..POINTS / 4], POINTS / 4)?;
    let outcome = job.run()?;
    let spectrum = job.data(stream)?;

    let error = |(frequency, [re, im]): (usize, &Complex)| {
        let terms = signal.iter().enumerate().map(|(at, z)| (z, roots[at * frequency % POINTS]));
        let sum =
            terms.fold([0.0; 2], |[x, y], ([a, b], [c, d])| [x + a * c - b * d, y + a * d + b * c]);
        (sum[0] - re).hypot(sum[1] - im)
    };
    let error = spectrum.iter().enumerate().map(error).max_by(f32::total_cmp).unwrap_or(0.0);
    ensure!(error < 1e-2, "the spectrum differs from the host's by {error}");
    save_if_asked(&[signal.as_flattened(), spectrum.as_flattened()])?;

    let strength = |at: &usize| spectrum[*at][0].hypot(spectrum[*at][1]);
    let peak = (0..POINTS).max_by(|a, b| strength(a).total_cmp(&strength(b))).unwrap_or(0);
    println!("The strongest frequency is {peak}; the spectrum is within {error:.1e} of the host's");
    let cycles = outcome.messages[0].value::<u64>()?;
    let flops = 5 * POINTS * POINTS.ilog2() as usize;
    println!(
        "{:.2} FLOPs a cycle in the transform's {cycles} cycles",
        flops as f64 / cycles as f64
    );
    println!("{}", timing(&outcome));
    Ok(())
}
