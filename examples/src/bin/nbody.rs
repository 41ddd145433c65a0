//! Lets a cloud of bodies fall together for two steps.
#![forbid(unsafe_code)]

use anyhow::ensure;
use hyperstep_examples::{save_if_asked, timing};
use hyperstep_host::{Chip, Config, include_image};

const CORES: usize = 16;
/// The bodies of one core.
const SHARE: usize = 192;
const BODIES: usize = CORES * SHARE;
/// The kernel fixes this.
const STEPS: usize = 2;
const INTERVAL: f32 = 0.25;
const SOFTENING: f32 = 0.01;
/// The usual count for this problem, whatever a program really does.
const FLOPS_FOR_A_PAIR: usize = 20;

/// x, y, z and the mass.
type Body = [f32; 4];

fn main() -> anyhow::Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut body = || [random.f32(), random.f32(), random.f32(), random.f32() / BODIES as f32];
    let start: Vec<Body> = (0..BODIES).map(|_| body()).collect();

    let mut chip = Chip::open(&Config::from_env()?.cores(CORES))?;
    let mut job = chip.load(include_image!("nbody"))?;
    job.argument(&[INTERVAL, SOFTENING]);
    let mut shares = Vec::new();
    for share in start.chunks(SHARE) {
        shares.push(job.stream(share, SHARE)?);
    }
    let outcome = job.run()?;
    let mut end = Vec::new();
    for share in shares {
        end.extend_from_slice(job.data(share)?);
    }

    let expected = fall(start.clone());
    let errors = end.as_flattened().iter().zip(expected.as_flattened()).map(|(x, y)| (x - y).abs());
    let error = errors.max_by(f32::total_cmp).unwrap_or(0.0);
    ensure!(error < 1e-5, "the positions differ from the host's by {error}");
    save_if_asked(&[start.as_flattened(), end.as_flattened()])?;
    println!("After {STEPS} steps {BODIES} bodies are within {error:.1e} of the host's");
    let flops = FLOPS_FOR_A_PAIR * STEPS * BODIES * BODIES;
    println!("{:.2} GFLOPS", flops as f64 / outcome.seconds / 1e9);
    println!("{}", timing(&outcome));
    Ok(())
}

/// The kernel's steps, with a true square root and division.
fn fall(mut bodies: Vec<Body>) -> Vec<Body> {
    let mut velocities = vec![[0.0; 3]; bodies.len()];
    for _ in 0..STEPS {
        for (body, velocity) in bodies.iter().zip(&mut velocities) {
            for other in &bodies {
                let (dx, dy, dz) = (other[0] - body[0], other[1] - body[1], other[2] - body[2]);
                let squared = dx * dx + dy * dy + dz * dz + SOFTENING;
                let kick = INTERVAL * other[3] / (squared * squared.sqrt());
                *velocity =
                    [velocity[0] + kick * dx, velocity[1] + kick * dy, velocity[2] + kick * dz];
            }
        }
        for (body, velocity) in bodies.iter_mut().zip(&velocities) {
            (0..3).for_each(|axis| body[axis] += INTERVAL * velocity[axis]);
        }
    }
    bodies
}
