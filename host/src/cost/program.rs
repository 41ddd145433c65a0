//! A program as the cost model sees it: what the busiest core does in each step.

use std::ops::{Add, Mul};

use super::accelerator::Accelerator;
use super::overhead::Overhead;
use super::puts::PutCounts;
use super::traffic::Traffic;

/// Local computation on the busiest core. Amounts add, and scale by a count.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Work {
    pub(super) flops: f64,
    /// Those of `flops` for which nobody gave a time.
    pub(super) untimed_flops: f64,
    pub(super) cycles: f64,
}

impl Work {
    /// No computation.
    pub const NONE: Self = Self { flops: 0.0, untimed_flops: 0.0, cycles: 0.0 };

    /// Arithmetic that runs at the machine's rate *r*.
    pub fn flops(flops: f64) -> Self {
        Self { flops, untimed_flops: flops, cycles: 0.0 }
    }

    /// Arithmetic whose time you know. The published formula counts the `flops`, and the
    /// refined one the `cycles`.
    pub fn timed(flops: f64, cycles: f64) -> Self {
        Self { flops, untimed_flops: 0.0, cycles }
    }

    /// Time spent on other things than arithmetic, which only the refined formula counts.
    pub fn overhead(cycles: f64) -> Self {
        Self::timed(0.0, cycles)
    }
}

impl Add for Work {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            flops: self.flops + other.flops,
            untimed_flops: self.untimed_flops + other.untimed_flops,
            cycles: self.cycles + other.cycles,
        }
    }
}

impl Mul<f64> for Work {
    type Output = Self;

    fn mul(self, times: f64) -> Self {
        Self {
            flops: self.flops * times,
            untimed_flops: self.untimed_flops * times,
            cycles: self.cycles * times,
        }
    }
}

/// Computation, then communication between cores, then a synchronisation: *w + g·h + l*.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Superstep {
    pub(super) work: Work,
    pub(super) words: f64,
    puts: PutCounts,
}

impl Superstep {
    /// A superstep that sends nothing.
    pub fn new(work: Work) -> Self {
        Self { work, ..Self::default() }
    }

    /// Sets *h*, the most words that any core sends or receives.
    #[must_use]
    pub fn words(self, words: f64) -> Self {
        Self { words, ..self }
    }

    /// Each core makes `puts` buffered puts of `words` words. In place of [`words`](Self::words), this
    /// also counts the calls, which outweigh the words of a put that has fewer than about 50.
    #[must_use]
    pub fn puts(self, puts: f64, words: f64) -> Self {
        Self { words: puts * words, puts: PutCounts::buffered(puts, words), ..self }
    }

    /// As [`puts`](Self::puts), for an exchange in place of the sync.
    #[must_use]
    pub fn exchange(self, puts: f64, words: f64) -> Self {
        Self { words: puts * words, puts: PutCounts::unbuffered(puts, words), ..self }
    }

    /// Its cycles by the refined formula.
    pub fn cycles(self, machine: &Accelerator) -> f64 {
        OnChip::default().and(1.0, self).cycles(machine)
    }
}

/// Computation and supersteps, summed: their cost is linear in these.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct OnChip {
    pub work: Work,
    pub words: f64,
    pub syncs: f64,
    /// Those of `syncs` that have words to deliver.
    pub deliveries: f64,
    pub puts: PutCounts,
}

impl OnChip {
    pub fn cycles(&self, machine: &Accelerator) -> f64 {
        self.work.cycles
            + self.work.untimed_flops / machine.flops_per_cycle
            + self.words * machine.hpput_cycles_per_word
            + self.syncs * machine.sync_cycles
            + self.deliveries * machine.delivery_cycles
            + self.puts.cycles(machine.puts, machine.hpput_cycles_per_word, machine.cores)
    }

    fn and(self, count: f64, superstep: Superstep) -> Self {
        Self {
            work: self.work + superstep.work * count,
            words: self.words + superstep.words * count,
            syncs: self.syncs + count,
            deliveries: self.deliveries + if superstep.words > 0.0 { count } else { 0.0 },
            puts: self.puts.and(count, superstep.puts),
        }
    }
}

/// A BSP program on the current tokens, while the next tokens are fetched.
///
/// Amounts are those of one core. Fractions stand for averages: a token that is written in every
/// fourth hyperstep is a quarter of a token.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Hyperstep {
    pub(super) on_chip: OnChip,
    pub(super) read_tokens: f64,
    pub(super) written_tokens: f64,
    pub(super) read_words: f64,
    pub(super) written_words: f64,
    /// Those of `written_words` for which the core waits.
    pub(super) awaited_words: f64,
    /// Those of `read_tokens` and `read_words` that are not preloaded.
    pub(super) demanded_tokens: f64,
    pub(super) demanded_words: f64,
    pub(super) cores: Option<usize>,
    pub(super) in_step: bool,
}

impl Hyperstep {
    /// A hyperstep that does `work` and does not synchronise.
    pub fn new(work: Work) -> Self {
        Self { on_chip: OnChip { work, ..OnChip::default() }, ..Self::default() }
    }

    /// Adds more work.
    #[must_use]
    pub fn work(mut self, work: Work) -> Self {
        self.on_chip.work = self.on_chip.work + work;
        self
    }

    /// Adds `count` supersteps to the hyperstep's BSP program.
    #[must_use]
    pub fn supersteps(self, count: f64, superstep: Superstep) -> Self {
        Self { on_chip: self.on_chip.and(count, superstep), ..self }
    }

    /// Adds `tokens` preloaded tokens, of `words` each.
    #[must_use]
    pub fn reads(self, tokens: f64, words: f64) -> Self {
        let read_words = self.read_words + tokens * words;
        Self { read_tokens: self.read_tokens + tokens, read_words, ..self }
    }

    /// Adds `tokens` tokens, of `words` each, that are not preloaded, so that the core waits.
    #[must_use]
    pub fn reads_and_waits(self, tokens: f64, words: f64) -> Self {
        Self {
            demanded_tokens: self.demanded_tokens + tokens,
            demanded_words: self.demanded_words + tokens * words,
            ..self.reads(tokens, words)
        }
    }

    /// Adds `tokens` tokens, of `words` each, that move up while the core goes on.
    #[must_use]
    pub fn writes(self, tokens: f64, words: f64) -> Self {
        let written_words = self.written_words + tokens * words;
        Self { written_tokens: self.written_tokens + tokens, written_words, ..self }
    }

    /// Adds `tokens` tokens, of `words` each, that move up while the core waits.
    #[must_use]
    pub fn writes_and_waits(self, tokens: f64, words: f64) -> Self {
        Self { awaited_words: self.awaited_words + tokens * words, ..self.writes(tokens, words) }
    }

    /// Says that the cores call `await_token` and meet at a barrier before they move down.
    ///
    /// The link is idle meanwhile. But without it, cores that synchronise take turns in starving
    /// one another, and take up to a quarter longer than the formula says when fetch and computation
    /// are nearly in balance.
    #[must_use]
    pub fn in_step(self) -> Self {
        Self { in_step: true, ..self }
    }

    /// Says that only `cores` of the cores move tokens, so that each gets more of the link.
    #[must_use]
    pub fn on_cores(self, cores: usize) -> Self {
        Self { cores: Some(cores), ..self }
    }

    /// The share of all `cores` that move tokens.
    pub(super) fn share_of(&self, cores: usize) -> f64 {
        self.cores.map_or(1.0, |moving| (moving as f64 / cores as f64).min(1.0))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Phase {
    OnChip(Box<OnChip>),
    /// Runs of like hypersteps with their counts, none of them zero.
    Streaming(Vec<(f64, Hyperstep)>),
}

/// The steps of one run of a kernel, in order.
///
/// Hypersteps that follow one another form a pipeline, in which each fetches the tokens of the
/// next. Only its first and last hyperstep are special, so the others may be grouped by kind.
/// Supersteps or work between hypersteps drain the pipeline.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Program {
    pub(super) phases: Vec<Phase>,
    pub(super) overhead: Option<Overhead>,
    pub(super) streams: Vec<Traffic>,
    pub(super) reserved_bytes: Option<u64>,
}

impl Program {
    /// A program that does nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets what the kernel spends on starting and ending. The default is that of one that reads
    /// its argument, and opens and closes two streams.
    #[must_use]
    pub fn overhead(self, overhead: Overhead) -> Self {
        Self { overhead: Some(overhead), ..self }
    }

    /// Names a stream that each core has, for the sake of the host's time. A program that names
    /// none has one for all that it reads and one for all that it writes, and goes through each once.
    #[must_use]
    pub fn stream(mut self, stream: Traffic) -> Self {
        self.streams.push(stream);
        self
    }

    /// Says that the job calls [`reserve_dram`](crate::Job::reserve_dram).
    #[must_use]
    pub fn reserve_dram(self, bytes: u64) -> Self {
        Self { reserved_bytes: Some(bytes), ..self }
    }

    /// Appends computation that neither streams nor synchronises.
    #[must_use]
    pub fn work(mut self, work: Work) -> Self {
        self.phases.push(Phase::OnChip(Box::new(OnChip { work, ..OnChip::default() })));
        self
    }

    /// Appends `count` like supersteps.
    #[must_use]
    pub fn supersteps(mut self, count: f64, superstep: Superstep) -> Self {
        if count > 0.0 {
            self.phases.push(Phase::OnChip(Box::new(OnChip::default().and(count, superstep))));
        }
        self
    }

    /// Appends `count` like hypersteps.
    #[must_use]
    pub fn hypersteps(mut self, count: f64, hyperstep: Hyperstep) -> Self {
        if count > 0.0 {
            match self.phases.last_mut() {
                Some(Phase::Streaming(runs)) => runs.push((count, hyperstep)),
                _ => self.phases.push(Phase::Streaming(vec![(count, hyperstep)])),
            }
        }
        self
    }
}
