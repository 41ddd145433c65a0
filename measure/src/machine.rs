//! The parameters of the cost model, measured.

#[path = "../kernels/machine/experiment.rs"]
mod experiment;

use hyperstep_host::cost::{Accelerator, PutCosts};
use hyperstep_host::{Chip, Outcome};

use crate::{Error, Line, Result};
use experiment::{BLOCK, Experiment, REPEATS, TOKEN_WORDS, partners, relation};

static KERNEL: &[u8] = hyperstep_host::include_image!("machine");

const SYNCS: usize = 32;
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

    machine.start_cycles = bench.start_cycles()?;
    machine.sync_cycles = bench.sync_cycles()?;
    machine.flops_per_cycle = bench.flops_per_cycle()?;
    let (put, hpput) = (bench.relations(Experiment::Put)?, bench.hpput_line()?);
    machine.hpput_cycles_per_word = hpput.slope;
    machine.delivery_cycles = bench.delivery_cycles()?;
    machine.puts = bench.put_costs(&machine)?;

    machine.stream_cycles_per_word = bench.per_word(Experiment::Read, cores)?;
    machine.lone_stream_cycles_per_word = bench.per_word(Experiment::Read, 1)?;
    machine.write_cycles_per_word = bench.per_word(Experiment::Write, cores)?;
    machine.lone_write_cycles_per_word = bench.per_word(Experiment::Write, 1)?;

    machine.token_cycles = bench.token_cycles()?;
    let unhidden = bench.slowest(Experiment::Latency, 0, SMALL_TOKENS, 2)? / SMALL_TOKENS as f64;
    machine.latency_cycles = (unhidden - machine.token_cycles).max(0.0);

    bench.host_rates(&mut machine)?;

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

    /// The cycles of a kernel that only reads its argument, and opens and closes two streams.
    pub fn start_cycles(&mut self) -> Result<f64> {
        Ok(self.run(Experiment::Start, self.chip.cores(), 1, 2)?.cycles as f64)
    }

    /// One core's rate in a block product.
    pub fn flops_per_cycle(&mut self) -> Result<f64> {
        // The blocks would not fit beside the tables of a large mesh.
        let cycles = self.alone(|bench| bench.slowest(Experiment::Multiply, 0, 0, 2))?;
        Ok((REPEATS * 2 * BLOCK.pow(3)) as f64 / cycles)
    }

    /// The cycles of a superstep of unbuffered puts, by its words.
    pub fn hpput_line(&mut self) -> Result<Line> {
        self.relations(Experiment::Hpput)
    }

    /// What an exchange takes beyond two syncs, more than it does on one core.
    pub fn delivery_cycles(&mut self) -> Result<f64> {
        let beyond_syncs = |bench: &mut Self| -> Result<f64> {
            let exchange = bench.slowest(Experiment::Delivery, 0, 1, 2)? / REPEATS as f64;
            Ok(exchange - 2.0 * bench.sync_cycles()?)
        };
        Ok((beyond_syncs(self)? - self.alone(beyond_syncs)?).max(0.0))
    }

    /// The cycles of a superstep in which each core makes so many buffered puts of so many words.
    pub fn put_cycles(&mut self, puts: usize, words: usize) -> Result<f64> {
        self.superstep(Experiment::Put, puts, words)
    }

    /// The same for an exchange.
    pub fn exchange_cycles(&mut self, puts: usize, words: usize) -> Result<f64> {
        self.superstep(Experiment::Hpput, puts, words)
    }

    /// What puts take beyond the g, l and d of `machine`.
    pub fn put_costs(&mut self, machine: &Accelerator) -> Result<PutCosts> {
        let (g, sync) =
            (machine.hpput_cycles_per_word, machine.sync_cycles + machine.delivery_cycles);
        let mut costs = PutCosts::default();

        let one = self.exchange_cycles(1, 16)?;
        let each = (self.exchange_cycles(15, 16)? - one) / 14.0;
        let each_loose = (self.exchange_cycles(15, 8)? - (one - each)) / 15.0;
        costs.hpput_cycles = each - 16.0 * g;
        costs.exchange_cycles = one - each - sync;
        costs.loose_word_cycles = (each_loose - costs.hpput_cycles - 8.0 * g) / 9.0;
        costs.word_hpput_cycles = (self.exchange_cycles(15, 1)? - (one - each)) / 15.0 - g;

        let (one, four) = (self.put_cycles(1, 16)?, self.put_cycles(4, 16)?);
        let each = (self.put_cycles(15, 16)? - four) / 11.0;
        costs.put_cycles = each - 32.0 * g;
        costs.write_cycles = (one - each - sync).max(0.0);
        costs.buffer_cycles = four - one - 3.0 * each;

        // After a word for each partner, the inboxes are full.
        let partners = partners(self.chip.cores());
        let (one, all) = (self.put_cycles(1, 1)?, self.put_cycles(partners, 1)?);
        let (more, many) = (self.put_cycles(partners + 1, 1)?, self.put_cycles(partners + 8, 1)?);
        costs.word_put_cycles = (many - more) / 7.0 - g;
        if self.chip.cores() <= 16 {
            costs.inbox_put_cycles = ((all - one) / (partners - 1).max(1) as f64 - g).max(0.0);
            costs.inbox_cycles = one - costs.inbox_put_cycles - g - sync;
        }
        Ok(costs)
    }

    fn superstep(&mut self, experiment: Experiment, puts: usize, words: usize) -> Result<f64> {
        Ok(self.slowest(experiment, relation(puts, words), 0, 2)? / REPEATS as f64)
    }

    /// The runtime's cycles for moving down a token that has arrived.
    pub fn token_cycles(&mut self) -> Result<f64> {
        Ok(self.slowest(Experiment::Token, SMALL_TOKENS, SMALL_TOKENS + 2, 2)?
            / SMALL_TOKENS as f64)
    }

    /// Times the host's copies, as what a larger job takes longer than a smaller one.
    fn host_rates(&mut self, machine: &mut Accelerator) -> Result<()> {
        let (cores, tokens) =
            (self.chip.cores(), (self.chip.dram_bytes() / 16 / TOKEN_WORDS).max(1));
        let on_all = self.run(Experiment::Sync, 0, 0, 2)?;
        let mut touch =
            |tokens| self.alone(|bench| bench.run(Experiment::Touch, 0, tokens, TOKEN_WORDS));
        let (small, large) = (touch(1)?, touch(1 + tokens)?);

        // Each token comes with a word for its length.
        let words = (tokens * (TOKEN_WORDS + 1)) as f64;
        let loaded_words = (cores - 1) as f64 * machine.local_bytes as f64 / 4.0;
        let clock_hz = machine.clock_hz;
        for (cycles_per_word, seconds, words) in [
            (
                &mut machine.host_fill_cycles_per_word,
                large.fill_seconds - small.fill_seconds,
                words,
            ),
            (
                &mut machine.host_read_cycles_per_word,
                large.read_back_seconds - small.read_back_seconds,
                words,
            ),
            (
                &mut machine.host_load_cycles_per_word,
                on_all.load_seconds - small.load_seconds,
                loaded_words,
            ),
        ] {
            // With one core, or if a board's clock was disturbed, the profile's rate stays.
            if words > 0.0 && seconds > 0.0 {
                *cycles_per_word = seconds * clock_hz / words;
            }
        }
        Ok(())
    }

    /// Measures on one core.
    fn alone<T>(&mut self, measure: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let cores = self.chip.cores();
        self.chip.set_cores(1)?;
        let measured = measure(self);
        self.chip.set_cores(cores)?;
        measured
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
        let each = if matches!(experiment, Experiment::Start) { 2 } else { tokens.min(1) };
        let streams = each * self.chip.cores();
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
            let cycles = self.superstep(experiment, partners, words)?;
            Ok(((words * partners) as f64, cycles))
        });
        Ok(Line::fit(&points.collect::<Result<Vec<_>>>()?))
    }
}
