//! The parameters of the cost model, measured.

#[path = "../kernels/machine/experiment.rs"]
mod experiment;

use hyperstep_host::cost::Accelerator;
use hyperstep_host::{Chip, Outcome};

use crate::{Error, Line, Result};
use experiment::{BLOCK, Experiment, REPEATS, partners};

static KERNEL: &[u8] = hyperstep_host::include_image!("machine");

const SYNCS: usize = 64;
const TOKEN_WORDS: usize = 512;
const SMALL_TOKENS: usize = 32;

/// What [`measure`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Measured {
    /// The parameters.
    pub machine: Accelerator,
    /// The cycles of a superstep of buffered puts, by its words.
    pub put: Line,
    /// The same for unbuffered puts.
    pub hpput: Line,
    /// To how many cores each core wrote in those supersteps.
    pub partners: usize,
    /// The cycles of all experiments together.
    pub cycles: u64,
    /// Their instructions, which a board does not count.
    pub instructions: Option<u64>,
}

/// Runs every experiment.
pub fn measure(chip: &mut Chip) -> Result<Measured> {
    let mut machine = Accelerator::of(chip);
    let cores = chip.cores();
    let mut bench = Bench::new(chip);

    machine.start_cycles = bench.run(Experiment::Nothing, 0, 0, 2)?.cycles as f64;
    machine.sync_cycles = bench.sync_cycles()?;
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

    let Bench { cycles, instructions, .. } = bench;
    Ok(Measured { machine, put, hpput, partners: partners(cores), cycles, instructions })
}

/// A chip, and the totals of what has run on it.
#[derive(Debug)]
pub struct Bench<'a> {
    chip: &'a mut Chip,
    cycles: u64,
    instructions: Option<u64>,
}

impl<'a> Bench<'a> {
    /// Measures on the cores that `chip` runs its jobs on.
    pub fn new(chip: &'a mut Chip) -> Self {
        Self { chip, cycles: 0, instructions: Some(0) }
    }

    /// The cycles of an empty sync.
    pub fn sync_cycles(&mut self) -> Result<f64> {
        Ok(self.slowest(Experiment::Sync, SYNCS, 0, 2)? / SYNCS as f64)
    }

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
        let slowest = cycles.into_iter().max().map(f64::from);
        slowest.ok_or_else(|| Error::Wrong("no core reported its time".into()))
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
