//! `hyperstep bench machine`: the parameters of the cost model, measured.

#[path = "../../../kernels/machine/experiment.rs"]
mod experiment;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use hyperstep_host::cost::Accelerator;
use hyperstep_host::{Chip, DeviceKind, Outcome};

use crate::flags::ChipFlags;
use crate::terminal::{note, outln, print_json, progress};
use experiment::{BLOCK, Experiment, REPEATS, partners};

static KERNEL: &[u8] = hyperstep_host::include_image!("machine");

const SYNCS: usize = 64;
const TOKEN_WORDS: usize = 512;
const SMALL_TOKENS: usize = 32;

/// Measure r, g, l and e, and show them beside the published values
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hyperstep bench machine -o parallella.toml")]
pub struct Args {
    /// Write a machine profile with these measurements, for `predict --machine`
    #[arg(short, long, value_name = "FILE.toml")]
    output: Option<PathBuf>,
    /// Print one JSON object on standard output
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    chip: ChipFlags,
}

pub fn run(args: Args) -> Result<ExitCode> {
    if let Some(path) = &args.output {
        hyperstep_formats::output::check_apart_from_json(path, args.json)?;
    }
    let mut chip = Chip::open(&args.chip.config()?)?;
    let spinner = progress(None, "Measuring");
    let measured = measure(&mut chip)?;
    drop(spinner);
    if let Some(path) = &args.output {
        hyperstep_formats::output::write(
            path,
            measured.machine.record_in(chip.machine()).to_toml(),
        )?;
    }
    let device = chip.device();
    if args.json {
        print_json(&measured.to_json(device)?)?;
    } else {
        measured.print()?;
    }
    let place =
        if device == DeviceKind::Simulator { "simulated cores" } else { "cores of the board" };
    note!("Measured on {} {place}. Published: the C library on 16 cores.", measured.machine.cores);
    Ok(ExitCode::SUCCESS)
}

pub struct Measured {
    pub machine: Accelerator,
    put: Line,
    hpput: Line,
    cycles: u64,
    instructions: Option<u64>,
}

/// Runs every experiment.
pub fn measure(chip: &mut Chip) -> Result<Measured> {
    let mut machine = Accelerator::of(chip);
    let cores = chip.cores();
    let mut bench = Bench { chip, cycles: 0, instructions: Some(0) };

    machine.start_cycles = bench.run(Experiment::Nothing, 0, 0, 2)?.cycles as f64;
    machine.sync_cycles = bench.slowest(Experiment::Sync, SYNCS, 0, 2)? / SYNCS as f64;
    let flops = (REPEATS * 2 * BLOCK.pow(3)) as f64;
    machine.flops_per_cycle = flops / bench.slowest(Experiment::Multiply, 0, 0, 2)?;
    let (put, hpput) = (bench.relations(Experiment::Put)?, bench.relations(Experiment::Hpput)?);
    machine.hpput_cycles_per_word = hpput.slope;
    // What the first put of a superstep costs more than the second.
    let [none, one, two] = [0, 1, 2].map(|puts| bench.slowest(Experiment::Delivery, puts, 1, 2));
    machine.delivery_cycles = ((2.0 * one? - none? - two?) / REPEATS as f64).max(0.0);

    machine.stream_cycles_per_word = bench.per_word(Experiment::Read, cores)?;
    machine.lone_stream_cycles_per_word = bench.per_word(Experiment::Read, 1)?;
    machine.write_cycles_per_word = bench.per_word(Experiment::Write, cores)?;
    machine.lone_write_cycles_per_word = bench.per_word(Experiment::Write, 1)?;

    let moves = SMALL_TOKENS as f64;
    machine.token_cycles =
        bench.slowest(Experiment::Token, SMALL_TOKENS, SMALL_TOKENS + 2, 2)? / moves;
    let unhidden = bench.slowest(Experiment::Latency, 0, SMALL_TOKENS, 2)? / moves;
    machine.latency_cycles = (unhidden - machine.token_cycles).max(0.0);

    Ok(Measured { machine, put, hpput, cycles: bench.cycles, instructions: bench.instructions })
}

/// A chip, and the totals of what has run on it.
struct Bench<'a> {
    chip: &'a mut Chip,
    cycles: u64,
    instructions: Option<u64>,
}

impl Bench<'_> {
    /// Runs an experiment in which each core has a stream of `tokens` tokens of `words` words.
    fn run(
        &mut self,
        experiment: Experiment,
        size: usize,
        tokens: usize,
        words: usize,
    ) -> Result<Outcome> {
        let data = vec![1u32; tokens * words];
        let streams = if tokens == 0 { 0 } else { self.chip.cores() };
        let mut job = self.chip.load(KERNEL)?;
        for _ in 0..streams {
            job.stream(&data, words)?;
        }
        job.argument(&[experiment as u32, size as u32]);
        let outcome = job.run()?;
        self.cycles += outcome.cycles;
        self.instructions =
            self.instructions.zip(outcome.instructions).map(|(sum, more)| sum + more);
        Ok(outcome)
    }

    /// The cycles that the slowest core reports.
    fn slowest(
        &mut self,
        experiment: Experiment,
        size: usize,
        tokens: usize,
        words: usize,
    ) -> Result<f64> {
        let cycles = self.run(experiment, size, tokens, words)?.values::<u32>()?;
        cycles.into_iter().max().map(f64::from).context("no core reported its time")
    }

    /// The slowest core's cycles for each word, while `active` cores stream.
    fn per_word(&mut self, experiment: Experiment, active: usize) -> Result<f64> {
        // Fewer on a large chip, whose cores all share the one link.
        let tokens = (512 / self.chip.cores()).clamp(2, 32);
        Ok(self.slowest(experiment, active, tokens, TOKEN_WORDS)? / (tokens * TOKEN_WORDS) as f64)
    }

    /// Fits a superstep's cycles to h, from about 250 to about 1,000 words.
    fn relations(&mut self, experiment: Experiment) -> Result<Line> {
        let partners = partners(self.chip.cores());
        let points = (1..=4).map(|step| {
            let words = step * 16 * (16 / partners);
            let cycles = self.slowest(experiment, words, 0, 2)? / REPEATS as f64;
            Ok(((words * partners) as f64, cycles))
        });
        Ok(Line::fit(&points.collect::<Result<Vec<_>>>()?))
    }
}

#[derive(Debug, PartialEq)]
struct Line {
    slope: f64,
    intercept: f64,
}

impl Line {
    /// The least-squares line through points with at least two different x.
    fn fit(points: &[(f64, f64)]) -> Self {
        let mean = |of: &dyn Fn(f64, f64) -> f64| {
            points.iter().map(|&(x, y)| of(x, y)).sum::<f64>() / points.len() as f64
        };
        let (mean_x, mean_y) = (mean(&|x, _| x), mean(&|_, y| y));
        let slope = mean(&|x, y| (x - mean_x) * (y - mean_y)) / mean(&|x, _| (x - mean_x).powi(2));
        Self { slope, intercept: mean_y - slope * mean_x }
    }
}

impl Measured {
    fn to_json(&self, device: DeviceKind) -> Result<serde_json::Value> {
        let machine = &self.machine;
        let mut object = serde_json::to_value(machine)?;
        object["device"] = device.to_string().into();
        object["cycles"] = self.cycles.into();
        object["instructions"] = self.instructions.into();
        for (key, value) in [
            ("put_cycles_per_word", self.put.slope),
            ("put_fixed_cycles", self.put.intercept),
            ("hpput_fixed_cycles", self.hpput.intercept),
            ("r", machine.r()),
            ("g", machine.g()),
            ("l", machine.l()),
            ("e", machine.e()),
        ] {
            object[key] = value.into();
        }
        Ok(object)
    }

    fn print(&self) -> Result<()> {
        let (ours, theirs) = (&self.machine, &Accelerator::published());
        let both = |of: fn(&Accelerator) -> f64| (of(ours), Some(of(theirs)));
        let rows = [
            ("r  one FLOP", both(|machine| 1.0 / machine.flops_per_cycle)),
            ("l  empty sync", both(|machine| machine.sync_cycles)),
            ("g  unbuffered put, a word", both(|machine| machine.hpput_cycles_per_word)),
            ("     fixed, a superstep", (self.hpput.intercept, None)),
            ("   buffered put, a word", (self.put.slope, None)),
            ("     fixed, a superstep", (self.put.intercept, None)),
            ("   seeing puts arrive", (ours.delivery_cycles, None)),
            ("e  stream read, a word", both(|machine| machine.stream_cycles_per_word)),
            ("     by one core alone", both(|machine| machine.lone_stream_cycles_per_word)),
            ("   stream write, a word", both(|machine| machine.write_cycles_per_word)),
            ("     by one core alone", both(|machine| machine.lone_write_cycles_per_word)),
            ("   a move's own cost", (ours.token_cycles, None)),
            ("   a token's latency", (ours.latency_cycles, None)),
        ];
        outln!("{:26}{:>20}{:>20}", "", "measured", "published")?;
        outln!("{:26}{1:>10}{2:>10}{1:>10}{2:>10}", "", "cycles", "FLOPs")?;
        let cells = |cycles: f64, machine: &Accelerator| {
            format!("{cycles:>10.2}{:>10.2}", cycles * machine.flops_per_cycle)
        };
        for (name, (measured, published)) in rows {
            let published = published.map_or(String::new(), |cycles| cells(cycles, theirs));
            outln!("{name:26}{}{published}", cells(measured, ours))?;
        }
        outln!(
            "\nOne core computes {:.0} MFLOPS (published: {:.0}).",
            ours.r() / 1e6,
            theirs.r() / 1e6
        )?;
        outln!("In a superstep of puts, each core writes to {} cores.", partners(ours.cores))?;
        outln!("Our stream figures are the slowest core's, and the published ones a mean.")?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_fitted_by_least_squares() {
        let line = Line::fit(&[(0.0, 1.0), (1.0, 4.0), (2.0, 4.0), (3.0, 7.0)]);
        assert!(
            (line.slope - 1.8).abs() < 1e-12 && (line.intercept - 1.3).abs() < 1e-12,
            "{line:?}"
        );
    }
}
