//! The two cost formulas.

use std::fmt;

use super::Accelerator;
use super::program::{Hyperstep, OnChip, Phase, Program};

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
    /// The number of hypersteps.
    pub hypersteps: f64,
    /// The larger of `compute_cycles` and `link_cycles`.
    pub bound: Bound,
}

impl Prediction {
    /// The cost of this run followed by another.
    #[must_use]
    pub fn then(self, next: Self) -> Self {
        let compute_cycles = self.compute_cycles + next.compute_cycles;
        let link_cycles = self.link_cycles + next.link_cycles;
        Self {
            cycles: self.cycles + next.cycles,
            seconds: self.seconds + next.seconds,
            published_cycles: self.published_cycles + next.published_cycles,
            compute_cycles,
            link_cycles,
            hypersteps: self.hypersteps + next.hypersteps,
            bound: bound(compute_cycles, link_cycles),
        }
    }
}

fn bound(compute_cycles: f64, link_cycles: f64) -> Bound {
    if link_cycles > compute_cycles { Bound::Bandwidth } else { Bound::Computation }
}

/// The parts of one hyperstep, in cycles.
struct Times {
    compute: f64,
    fetch: f64,
    write: f64,
    /// The part of `write` for which the core waits.
    awaited: f64,
}

impl Times {
    /// The time of `count` such hypersteps, while tokens that take `fetch` in all are fetched.
    fn overlapped(&self, count: f64, fetch: f64) -> f64 {
        (count * (self.compute + self.awaited)).max(fetch + count * self.write)
    }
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
    /// hides a pipeline's first fetch, nor its last computation and write.
    pub fn predict(&self, program: &Program) -> Prediction {
        let mut cycles = self.start_cycles;
        let (mut compute_cycles, mut link_cycles, mut hypersteps) = (0.0, 0.0, 0.0);
        for phase in &program.phases {
            match phase {
                Phase::OnChip(part) => {
                    cycles += self.on_chip_cycles(part);
                    compute_cycles += self.on_chip_cycles(part);
                }
                Phase::Streaming(runs) => {
                    let runs: Vec<_> =
                        runs.iter().map(|(count, step)| (*count, self.times(step))).collect();
                    let first_fetch = |(count, times): &(f64, Times)| count.min(1.0) * times.fetch;
                    cycles += first_fetch(&runs[0]);
                    for (index, (count, times)) in runs.iter().enumerate() {
                        // The last hyperstep of a run fetches for the next run, if there is one.
                        let last = count.min(1.0);
                        cycles += times.overlapped(count - last, (count - last) * times.fetch);
                        cycles += match runs.get(index + 1) {
                            Some(next) => times.overlapped(last, first_fetch(next)),
                            None => last * (times.compute + times.write),
                        };
                        compute_cycles += count * times.compute;
                        link_cycles += count * (times.fetch + times.write);
                        hypersteps += count;
                    }
                }
            }
        }
        Prediction {
            cycles,
            seconds: cycles / self.clock_hz,
            published_cycles: self.published_cost(program) / self.flops_per_cycle,
            compute_cycles,
            link_cycles,
            hypersteps,
            bound: bound(compute_cycles, link_cycles),
        }
    }

    fn on_chip_cycles(&self, part: &OnChip) -> f64 {
        part.work.cycles
            + part.work.untimed_flops / self.flops_per_cycle
            + part.words * self.hpput_cycles_per_word
            + part.syncs * self.sync_cycles
            + part.deliveries * self.delivery_cycles
    }

    fn times(&self, step: &Hyperstep) -> Times {
        let share = step.cores.map_or(1.0, |cores| (cores as f64 / self.cores as f64).min(1.0));
        // A transfer takes as long as the link needs for those of all cores, or as long as one
        // DMA channel needs for it, whichever is more.
        let fetch = (step.read_words * share * self.stream_cycles_per_word).max(
            step.read_words * self.lone_stream_cycles_per_word
                + step.read_tokens * self.latency_cycles,
        );
        let write_rate = (share * self.write_cycles_per_word).max(self.lone_write_cycles_per_word);
        let tokens = step.read_tokens + step.written_tokens;
        // Awaiting a token is about half the work of moving it.
        let awaiting = step.read_tokens * self.token_cycles / 2.0;
        let (meeting, idle_link) = match step.in_step {
            true => (
                awaiting + self.sync_cycles,
                self.sync_cycles + self.token_cycles + self.latency_cycles,
            ),
            false => (0.0, 0.0),
        };
        Times {
            compute: self.on_chip_cycles(&step.on_chip) + tokens * self.token_cycles + meeting,
            fetch: fetch + idle_link,
            write: step.written_words * write_rate,
            awaited: step.awaited_words * write_rate,
        }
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
    fn grouping_hypersteps_changes_nothing_but_a_superstep_drains_the_pipeline() {
        let step = Hyperstep::new(Work::flops(20.0)).reads(2.0, 5.0);
        let whole = predict(10.0, step);
        let start = Program::new().hypersteps(4.0, step).hypersteps(0.0, Hyperstep::default());
        assert_eq!(machine().predict(&start.clone().hypersteps(6.0, step)), whole);
        let drained = start.supersteps(1.0, Superstep::default()).hypersteps(6.0, step);
        assert_eq!(machine().predict(&drained).cycles, whole.cycles + 50.0 + 20.0);
    }
}
