//! The two cost formulas.

use std::fmt;

use super::Accelerator;
use super::pipeline::{self, Times};
use super::program::{Hyperstep, OnChip, Phase, Program};
use super::traffic::{Traffic, copies};

/// What sets the pace of a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    /// The cores wait for tokens.
    Bandwidth,
    /// The tokens wait for the cores.
    Computation,
}

impl fmt::Display for Bound {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Bandwidth => "bandwidth heavy",
            Self::Computation => "computation heavy",
        })
    }
}

/// What a program will cost.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The run time by the refined formula, from the first core's start to the last core's end.
    pub cycles: f64,
    /// The same in seconds.
    pub seconds: f64,
    /// The run time by the published formula.
    pub published_cycles: f64,
    /// The time for which the busiest core computes, communicates and synchronises.
    pub compute_cycles: f64,
    /// The time that the link needs for all tokens: no program with this traffic is faster.
    pub link_cycles: f64,
    /// The time for which the host copies while the cores run, because streams outgrow shared
    /// DRAM. No run is faster than this either.
    pub host_cycles: f64,
    /// The time of the whole job: loading the cores, filling DRAM, the run, and reading back.
    pub job_seconds: f64,
    /// The number of hypersteps.
    pub hypersteps: f64,
    /// Whether `compute_cycles` is the largest, or one of `link_cycles` and `host_cycles`.
    pub bound: Bound,
}

impl Prediction {
    /// The cost of `count` such runs.
    #[must_use]
    pub fn times(self, count: f64) -> Self {
        Self {
            cycles: count * self.cycles,
            seconds: count * self.seconds,
            published_cycles: count * self.published_cycles,
            compute_cycles: count * self.compute_cycles,
            link_cycles: count * self.link_cycles,
            host_cycles: count * self.host_cycles,
            job_seconds: count * self.job_seconds,
            hypersteps: count * self.hypersteps,
            bound: self.bound,
        }
    }

    /// The cost of this run followed by another.
    #[must_use]
    pub fn then(self, next: Self) -> Self {
        let compute_cycles = self.compute_cycles + next.compute_cycles;
        let link_cycles = self.link_cycles + next.link_cycles;
        let host_cycles = self.host_cycles + next.host_cycles;
        Self {
            cycles: self.cycles + next.cycles,
            seconds: self.seconds + next.seconds,
            published_cycles: self.published_cycles + next.published_cycles,
            compute_cycles,
            link_cycles,
            host_cycles,
            job_seconds: self.job_seconds + next.job_seconds,
            hypersteps: self.hypersteps + next.hypersteps,
            bound: bound(compute_cycles, link_cycles.max(host_cycles)),
        }
    }
}

fn bound(compute_cycles: f64, link_cycles: f64) -> Bound {
    if link_cycles > compute_cycles { Bound::Bandwidth } else { Bound::Computation }
}

impl Accelerator {
    /// The cost in FLOPs by the published formula: *w + g·h + l* for a superstep, and
    /// max(*T*, *e·C*) for a hyperstep whose BSP program costs *T* and whose tokens hold *C* words.
    pub fn published_cost(&self, program: &Program) -> f64 {
        let bsp = |part: &OnChip| part.work.flops + self.g() * part.words + self.l() * part.syncs;
        let hypersteps = |(count, step): &(f64, Hyperstep)| {
            count * bsp(&step.on_chip).max(self.e() * step.read_words)
        };
        let phase = |phase: &Phase| match phase {
            Phase::OnChip(part) => bsp(part),
            Phase::Streaming(runs) => runs.iter().map(hypersteps).sum(),
        };
        program.phases.iter().map(phase).sum()
    }

    /// The cost by the refined formula.
    ///
    /// Beyond the published one, it counts the start of the kernel, the runtime's time for each
    /// token, work in measured cycles, and writes, which share the link with reads. Nothing
    /// hides a pipeline's first fetch, nor its last computation and write. The host copies while
    /// the cores run, so the slower of the two sets the pace.
    pub fn predict(&self, program: &Program) -> Prediction {
        let start = program.overhead.map_or(self.start_cycles, |own| self.overhead_cycles(own));
        let mut cycles = 0.0;
        let (mut compute_cycles, mut link_cycles, mut hypersteps) = (0.0, 0.0, 0.0);
        for phase in &program.phases {
            match phase {
                Phase::OnChip(part) => {
                    cycles += part.cycles(self);
                    compute_cycles += part.cycles(self);
                }
                Phase::Streaming(runs) => {
                    let runs: Vec<_> =
                        runs.iter().map(|(count, step)| (*count, Times::of(step, self))).collect();
                    cycles += pipeline::cycles(&runs);
                    for (count, times) in &runs {
                        compute_cycles += count * times.compute;
                        link_cycles += count * times.link();
                        hypersteps += count;
                    }
                }
            }
        }
        let [host_cycles, awaited_cycles, around_cycles] = self.host_cycles(program);
        let cycles = start + (cycles + awaited_cycles).max(host_cycles);
        Prediction {
            host_cycles,
            job_seconds: (cycles + around_cycles) / self.clock_hz,
            cycles,
            seconds: cycles / self.clock_hz,
            published_cycles: self.published_cost(program) / self.flops_per_cycle,
            compute_cycles,
            link_cycles,
            hypersteps,
            bound: bound(compute_cycles, link_cycles.max(host_cycles)),
        }
    }

    /// The host's time during the run, the part of it that the cores wait for in any case, and its
    /// time before and after the run.
    fn host_cycles(&self, program: &Program) -> [f64; 3] {
        let cores = self.cores as f64;
        let reserved = program.reserved_bytes.unwrap_or(self.external_bytes / 8);
        let room = self.external_bytes.saturating_sub(reserved) as f64 / 4.0 / cores;
        let copies = match &program.streams[..] {
            [] => copies(&self.implied_streams(program), room),
            named => copies(named, room),
        };
        let time = |filled: f64, read: f64| {
            cores
                * (filled * self.host_fill_cycles_per_word + read * self.host_read_cycles_per_word)
        };
        let load = cores * self.local_bytes as f64 / 4.0 * self.host_load_cycles_per_word;
        [
            time(copies.filled_during, copies.read_during),
            time(copies.awaited, 0.0),
            load + time(copies.filled_before, copies.read_after),
        ]
    }

    fn implied_streams(&self, program: &Program) -> [Traffic; 2] {
        let total = |words: fn(&Hyperstep) -> f64| {
            let runs = program.phases.iter().flat_map(|phase| match phase {
                Phase::OnChip(_) => &[][..],
                Phase::Streaming(runs) => runs,
            });
            runs.map(|(count, step)| count * step.share_of(self.cores) * words(step)).sum()
        };
        [
            Traffic::input(total(|step| step.read_words)),
            Traffic::output(total(|step| step.written_words)),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cost::{Superstep, Work};

    /// Round numbers, so that each expected value can be worked out by hand.
    fn machine() -> Accelerator {
        Accelerator {
            cores: 4,
            clock_hz: 1000.0,
            flops_per_cycle: 2.0,
            hpput_cycles_per_word: 3.0,
            sync_cycles: 50.0,
            stream_cycles_per_word: 40.0,
            lone_stream_cycles_per_word: 15.0,
            write_cycles_per_word: 20.0,
            lone_write_cycles_per_word: 8.0,
            delivery_cycles: 9.0,
            latency_cycles: 7.0,
            token_cycles: 5.0,
            start_cycles: 1000.0,
            ..Accelerator::published()
        }
    }

    fn predict(count: f64, step: Hyperstep) -> Prediction {
        machine().predict(&Program::new().hypersteps(count, step))
    }

    #[test]
    fn a_superstep_costs_work_words_and_a_sync() {
        let work = Work::flops(100.0) + Work::timed(10.0, 30.0) * 2.0 + Work::overhead(1.0);
        let program = Program::new().supersteps(2.0, Superstep::new(work).words(10.0));
        assert_eq!(machine().published_cost(&program), 2.0 * (120.0 + 60.0 + 100.0));
        assert_eq!(machine().predict(&program).cycles, 1000.0 + 2.0 * (111.0 + 30.0 + 50.0 + 9.0));
    }

    #[test]
    fn the_link_hides_all_computation_but_the_last() {
        let prediction = predict(10.0, Hyperstep::new(Work::flops(20.0)).reads(2.0, 5.0));
        assert_eq!(prediction.cycles, 1000.0 + 10.0 * 400.0 + 20.0);
        assert_eq!(prediction.published_cycles, 10.0 * 400.0);
        assert_eq!((prediction.bound, prediction.seconds), (Bound::Bandwidth, 5.02));
    }

    #[test]
    fn computation_hides_all_fetches_but_the_first() {
        let prediction = predict(10.0, Hyperstep::new(Work::flops(2000.0)).reads(2.0, 5.0));
        assert_eq!(prediction.cycles, 1000.0 + 400.0 + 10.0 * 1010.0);
        assert_eq!(prediction.bound, Bound::Computation);
    }

    #[test]
    fn writes_take_the_link_and_awaited_ones_the_core_too() {
        let light = Hyperstep::new(Work::NONE).reads(1.0, 10.0);
        assert_eq!(predict(3.0, light.writes(1.0, 10.0)).cycles, 1000.0 + 3.0 * 600.0 + 10.0);
        let heavy = Hyperstep::new(Work::overhead(995.0));
        assert_eq!(predict(3.0, heavy.writes(1.0, 10.0)).cycles, 4000.0 + 200.0);
        assert_eq!(predict(3.0, heavy.writes_and_waits(1.0, 10.0)).cycles, 4000.0 + 600.0);
    }

    #[test]
    fn fewer_cores_get_more_of_the_link_up_to_the_rate_of_a_channel() {
        let step = Hyperstep::new(Work::NONE).reads(1.0, 100.0);
        assert_eq!(predict(1.0, step.on_cores(2)).link_cycles, 2000.0);
        assert_eq!(predict(1.0, step.on_cores(1)).link_cycles, 1507.0);
    }

    #[test]
    fn a_host_that_is_slower_than_the_link_sets_the_pace_beyond_dram() {
        let machine = Accelerator {
            external_bytes: 16_000,
            local_bytes: 100,
            host_fill_cycles_per_word: 30.0,
            host_load_cycles_per_word: 10.0,
            ..machine()
        };
        let step = Hyperstep::new(Work::NONE).reads(1.0, 100.0);
        let predict =
            |count| machine.predict(&Program::new().reserve_dram(0).hypersteps(count, step));
        let inside = predict(10.0);
        assert_eq!((inside.host_cycles, inside.cycles), (0.0, 1000.0 + 10.0 * 4000.0 + 5.0));
        assert_eq!(inside.job_seconds, (inside.cycles + 1000.0 + 4.0 * 1000.0 * 30.0) / 1000.0);
        // A window of 500 words is filled before the run.
        let beyond = predict(100.0);
        assert_eq!(beyond.host_cycles, 4.0 * 9500.0 * 30.0);
        assert_eq!(beyond.cycles, 1000.0 + beyond.host_cycles);
    }

    #[test]
    fn grouping_hypersteps_changes_nothing_but_a_superstep_drains_the_pipeline() {
        let step = Hyperstep::new(Work::flops(20.0)).reads(2.0, 5.0);
        let whole = predict(10.0, step);
        let start = Program::new().hypersteps(4.0, step).hypersteps(0.0, Hyperstep::default());
        assert_eq!(machine().predict(&start.clone().hypersteps(6.0, step)), whole);
        let drained = start.supersteps(1.0, Superstep::default()).hypersteps(6.0, step);
        assert_eq!(machine().predict(&drained).cycles, whole.cycles + 50.0 + 20.0);
    }
}
