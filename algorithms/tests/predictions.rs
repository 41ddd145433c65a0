//! Predictions from sizes alone against the simulator, over seeded random jobs.
//!
//! `HYPERSTEP_JOBS` is a count of seeds, or a range such as `200..400`. The default is a quick sample.

use std::ops::Range;

use fastrand::Rng;
use hyperstep_algorithms::matmul::{self, Algorithm, Options, Shape};
use hyperstep_algorithms::spmv::{self, Pattern, SparseMatrix};
use hyperstep_algorithms::video::{self, Filter, Format};
use hyperstep_algorithms::{Matrix, Result, dot, sort};
use hyperstep_host::cost::{Accelerator, Prediction};
use hyperstep_host::{Chip, Config, DeviceKind, Machine, Outcome};

const QUICK_SAMPLE: u64 = 20;

#[derive(Clone, Copy, Debug)]
enum Problem {
    Dot { len: usize, token: Option<usize> },
    Matmul { shape: Shape, algorithm: Option<Algorithm>, block: Option<usize> },
    Spmv { rows: usize, columns: usize, nonzeros: usize, pattern: Pattern },
    Sort { keys: usize },
    Video { filter: Filter, format: Format, frame_bytes: usize, frames: usize },
}

/// A number of which every order of magnitude is as likely.
fn size(random: &mut Rng, range: Range<usize>) -> usize {
    (range.start as f64 * (range.end as f64 / range.start as f64).powf(random.f64())) as usize
}

fn sometimes<T>(random: &mut Rng, value: impl FnOnce(&mut Rng) -> T) -> Option<T> {
    (random.u8(..3) == 0).then(|| value(random))
}

impl Problem {
    /// The five algorithms take turns. Sizes stop where a job would take seconds to simulate.
    fn new(seed: u64, random: &mut Rng, cores: usize) -> Self {
        match seed % 5 {
            0 => Self::Dot {
                len: size(random, 100..300_000),
                token: sometimes(random, |random| size(random, 8..1200)),
            },
            1 => {
                let [rows, depth, columns] = [(); 3].map(|()| size(random, 12..220));
                let is_square = cores.isqrt().pow(2) == cores;
                let cannon = is_square && cores <= 256 && random.bool();
                Self::Matmul {
                    shape: Shape { rows, depth, columns },
                    algorithm: cannon.then_some(Algorithm::Cannon),
                    block: sometimes(random, |random| random.usize(4..=24)).filter(|_| cores <= 64),
                }
            }
            2 => {
                let rows = size(random, 100..30_000);
                let columns = if random.bool() { rows } else { size(random, 100..30_000) };
                let nonzeros = (rows * size(random, 1..40)).min(120_000);
                let pattern = if random.bool() { Pattern::Scattered } else { Pattern::Banded };
                Self::Spmv { rows, columns, nonzeros, pattern }
            }
            3 => Self::Sort { keys: size(random, 100..100_000) },
            _ => {
                let (width, height) = (size(random, 16..2600), size(random, 8..400));
                let height = height.min(200_000 / width);
                let (across, down) = match random.u8(..4) {
                    0 => (0, 0),
                    1 => (width.div_ceil(2), height.div_ceil(2)),
                    2 => (width.div_ceil(2), height),
                    _ => (width, height),
                };
                Self::Video {
                    filter: if random.bool() { Filter::Sobel } else { Filter::Blur },
                    format: Format::grey(width, height).with_chroma(across, down),
                    frame_bytes: width * height + 2 * across * down,
                    frames: random.usize(1..=(200_000 / (width * height)).min(4)),
                }
            }
        }
    }

    fn predict(self, machine: &Accelerator) -> Result<Prediction> {
        Ok(match self {
            Self::Dot { len, token } => dot::plan(machine, len as u64, token)?.prediction,
            Self::Matmul { shape, algorithm, block } => {
                let options = Options::default().algorithm(algorithm).block(block);
                matmul::plan(machine, shape, &options)?.chip.unwrap().prediction
            }
            Self::Spmv { rows, columns, nonzeros, pattern } => {
                pattern.predict(machine, rows as u64, columns as u64, nonzeros as u64)
            }
            Self::Sort { keys } => sort::predict(machine, keys as u64),
            Self::Video { filter, format, frames, .. } => {
                video::predict(machine, filter, format, frames as u64)
            }
        })
    }

    fn run(self, chip: &mut Chip, random: &mut Rng) -> Result<Vec<Outcome>> {
        Ok(match self {
            Self::Dot { len, token } => {
                let u = vec![0.5; len];
                vec![dot::run(chip, &u[..], &u[..], token)?.outcome]
            }
            Self::Matmul { shape, algorithm, block } => {
                let a = Matrix::from_fn(shape.rows, shape.depth, |_, _| 0.5)?;
                let b = Matrix::from_fn(shape.depth, shape.columns, |_, _| 0.5)?;
                let options = Options::default().algorithm(algorithm).block(block);
                Vec::from_iter(matmul::run(chip, &a, &b, &options)?.outcome)
            }
            Self::Spmv { rows, columns, nonzeros, pattern } => {
                let entry = |index: usize| {
                    let (row, column) = match pattern {
                        Pattern::Scattered => (random.usize(..rows), random.usize(..columns)),
                        _ => {
                            (index % rows, (index % rows * columns / rows + index / rows) % columns)
                        }
                    };
                    (row as u32, column as u32, 0.5)
                };
                let a = SparseMatrix::new(rows, columns, (0..nonzeros).map(entry).collect())?;
                vec![spmv::run(chip, &a, &vec![0.5; columns])?.outcome]
            }
            Self::Sort { keys } => {
                let keys: Vec<u32> = (0..keys).map(|_| random.u32(..)).collect();
                sort::run(chip, &keys[..], |_| Ok(()))?.outcomes
            }
            Self::Video { filter, format, frame_bytes, frames } => {
                let frame: Vec<u8> = (0..frame_bytes).map(|_| random.u8(..)).collect();
                video::run(chip, filter, format, &mut vec![frame; frames])?.outcomes
            }
        })
    }
}

/// The relative error in the cycles of the job with this seed.
fn error_of(seed: u64) -> f64 {
    let random = &mut Rng::with_seed(seed);
    let profile = Machine::load(Machine::BUILT_IN[(seed / 5 % 4) as usize]).unwrap();
    let cores = match random.u8(..3) {
        0 => profile.cores(),
        1 => random.usize(1..=profile.cores().isqrt()).pow(2),
        _ => size(random, 1..profile.cores() + 1),
    };
    let problem = Problem::new(seed, random, cores);
    let config = Config::default().device(DeviceKind::Simulator).machine(profile.clone());
    let mut chip = Chip::open(&config.cores(cores)).unwrap();
    let job = format!("seed {seed}: {cores} cores of {}, {problem:?}", profile.name());
    let prediction = problem.predict(&Accelerator::of(&chip)).expect(&job);
    let cycles: u64 =
        problem.run(&mut chip, random).expect(&job).iter().map(|run| run.cycles).sum();
    let error = prediction.cycles / cycles as f64 - 1.0;
    println!("{:+6.1}% of {cycles:>9} cycles, {job}", 100.0 * error);
    error
}

#[test]
fn nineteen_in_twenty_are_within_a_tenth_and_all_within_a_fifth() {
    let seeds = std::env::var("HYPERSTEP_JOBS").map_or(0..QUICK_SAMPLE, |text| {
        let (first, end) = text.split_once("..").unwrap_or(("0", &text));
        first.parse().unwrap()..end.parse().unwrap()
    });
    let errors: Vec<f64> = seeds.map(|seed| error_of(seed).abs()).collect();
    let (jobs, close) = (errors.len(), errors.iter().filter(|&&error| error <= 0.1).count());
    let worst = errors.iter().copied().fold(0.0, f64::max);
    let mean = errors.iter().sum::<f64>() / jobs as f64;
    println!(
        "{close} of {jobs} within 10%; mean {:.1}%, worst {:.1}%",
        100.0 * mean,
        100.0 * worst
    );
    assert!(20 * close >= 19 * jobs && worst <= 0.2);
}
