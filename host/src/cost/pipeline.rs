//! The time of a row of hypersteps, in which the cores and the link work side by side.

use super::accelerator::Accelerator;
use super::program::Hyperstep;
use super::timing::{Timing, WORDS_PER_ITEM};

/// The mesh serves the westmost core of a full row last. In the simulator, whose arbiter follows a
/// board's measurements, that core has about this share of its reading left when the others end.
const LEFT_TO_THE_STARVED: f64 = 0.4;
/// Cores that run freely queue for the link at random. Where their time and the link's are equal,
/// that costs a tenth more than either, as the norm with this exponent does.
const QUEUEING_NORM: i32 = 8;

/// The parts of one hyperstep, in cycles.
pub(super) struct Times {
    pub compute: f64,
    /// The link's time for the tokens that are preloaded, and for those that are not.
    preload: f64,
    demanded: f64,
    /// Its time for the writes.
    write: f64,
    /// The part of `write` that fits into gaps between the reads.
    hidden: f64,
    /// The time for which a core waits for its own writes and for tokens that it has not preloaded.
    awaited: f64,
    /// Set if several cores share the link, and never meet.
    crowd: Option<Crowd>,
}

#[derive(Clone, Copy)]
struct Crowd {
    /// The share of the cores that are the westmost of a full row.
    starved: f64,
    /// The share of their reading that is left when the others end.
    left: f64,
}

impl Crowd {
    fn new(step: &Hyperstep, cores: usize, timing: &Timing) -> Self {
        // A core that has asked for all of its token lets others in, so short tokens starve none.
        let pressing = (1.0 - 2.0 * timing.dma.reads_in_flight / token_items(step)).max(0.0);
        let starved = (cores / timing.mesh.columns) as f64 / cores as f64;
        Self { starved, left: LEFT_TO_THE_STARVED * pressing }
    }
}

impl Times {
    pub fn of(step: &Hyperstep, machine: &Accelerator) -> Self {
        let share = step.share_of(machine.cores);
        let cores = (share * machine.cores as f64).round() as usize;
        let runs_freely = !step.in_step && step.on_chip.syncs == 0.0;
        let timing = machine.timing.filter(|_| step.read_words > 0.0);
        let free_crowd = timing.filter(|_| runs_freely && cores > 1);

        // A transfer takes as long as the link needs for those of all cores, or as long as one
        // DMA channel needs for it, whichever is more.
        let shared_fetch = step.read_words * share * machine.stream_cycles_per_word;
        let lone_fetch = lone_fetch(step, machine);
        let fetch = shared_fetch.max(lone_fetch);
        let demanded = if fetch > 0.0 { step.demanded_words / step.read_words } else { 0.0 };

        let lone_rate = machine.lone_write_cycles_per_word;
        let mut write_rate = (share * machine.write_cycles_per_word).max(lone_rate);
        // A few cores in a second row get half of the link, and are soon done.
        let in_one_row = |timing: Timing| 4 * cores < 5 * timing.mesh.columns;
        if free_crowd.is_some_and(in_one_row) {
            // Within a row writes go before reads, so cores drift apart and half of the bursts survive.
            write_rate = write_rate.midpoint(cores as f64 * lone_rate).min(write_rate);
        }
        let write = step.written_words * write_rate;
        // Reads may leave gaps on the link for writes. But a write holds up its own row's reads, so
        // only those under way leave any, or those of the other rows about half of the time.
        let hidden = timing.map_or(0.0, |timing| {
            let gaps = 1.0 - shared_fetch * timing.request_share(machine.cores) / fetch;
            let under_way = step.written_tokens * cores as f64 * machine.latency_cycles;
            let of_other_rows = if runs_freely && !in_one_row(timing) { fetch / 2.0 } else { 0.0 };
            (gaps.max(0.0) * under_way.clamp(of_other_rows, fetch)).min(write)
        });

        // Awaiting a token is about half the work of moving it.
        let awaiting = step.read_tokens * machine.token_cycles / 2.0;
        let (meeting, idle_link) = match step.in_step {
            true => (
                awaiting + machine.sync_cycles,
                machine.sync_cycles + machine.token_cycles + machine.latency_cycles,
            ),
            false => (0.0, 0.0),
        };
        let moves = (step.read_tokens + step.written_tokens) * machine.token_cycles;
        let awaited_rate = if free_crowd.is_some() { lone_rate } else { write_rate };
        Self {
            compute: step.on_chip.cycles(machine) + moves + meeting,
            preload: fetch * (1.0 - demanded) + idle_link,
            demanded: fetch * demanded,
            write,
            hidden,
            awaited: step.awaited_words * awaited_rate + lone_fetch * demanded,
            crowd: free_crowd.map(|timing| Crowd::new(step, cores, &timing)),
        }
    }

    /// The link's time for all of the hyperstep's own tokens.
    pub fn link(&self) -> f64 {
        self.link_with(self.preload)
    }

    fn link_with(&self, preload: f64) -> f64 {
        preload + self.demanded + self.write - self.hidden
    }

    /// The hyperstep's time, while tokens that take `preload` are fetched for the next.
    fn beside(&self, preload: f64) -> f64 {
        let (core, link) = (self.compute + self.awaited, self.link_with(preload));
        let slower = core.max(link);
        let Some(Crowd { starved, left }) = self.crowd else { return slower };

        let norm = 1.0 + (core.min(link) / slower).powi(QUEUEING_NORM);
        let queueing = slower * norm.powf(1.0 / f64::from(QUEUEING_NORM));
        if starved == 0.0 || link <= core {
            return queueing;
        }
        // The starved cores do what is left at their own pace, and are too few to fill the link.
        let others_end = core.max(link * (1.0 - starved * left));
        let left = (link - others_end) / (link * starved);
        queueing.max(others_end + left * core)
    }

    /// Its time if none follows. Then nothing hides its writes, unless it reads as it goes.
    fn last(&self) -> f64 {
        if self.demanded > 0.0 { self.beside(0.0) } else { self.compute + self.write }
    }
}

/// The 8-byte items in a token that is read, on average.
fn token_items(step: &Hyperstep) -> f64 {
    step.read_words / WORDS_PER_ITEM / step.read_tokens
}

/// The time of a hyperstep's reads on a link that no other core uses.
fn lone_fetch(step: &Hyperstep, machine: &Accelerator) -> f64 {
    // A channel asks for a few items at a time, and the last few come at the link's pace.
    let head_start = machine.timing.filter(|_| step.read_words > 0.0).map_or(0.0, |timing| {
        let (items, at_a_time) = (token_items(step), timing.dma.reads_in_flight);
        let last = items - ((items / at_a_time).ceil() - 1.0) * at_a_time;
        step.read_tokens * last * (timing.lone_read() - timing.read())
    });
    let transfer = step.read_words * machine.lone_stream_cycles_per_word;
    (transfer - head_start).max(0.0) + step.read_tokens * machine.latency_cycles
}

/// The time of runs of like hypersteps, each with its count, of which each fetches for the next.
pub(super) fn cycles(runs: &[(f64, Times)]) -> f64 {
    let mut cycles = runs.first().map_or(0.0, |(count, times)| count.min(1.0) * times.preload);
    for (index, (count, times)) in runs.iter().enumerate() {
        let last = count.min(1.0);
        cycles += (count - last) * times.beside(times.preload);
        cycles += last
            * match runs.get(index + 1) {
                Some((count, next)) => times.beside(count.min(1.0) * next.preload / last),
                None => times.last(),
            };
    }
    cycles
}
