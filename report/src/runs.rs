//! A command's runs, laid end to end on one clock.

use hyperstep_host::profile::{Call, Profile, Step};
use hyperstep_image::Image;
use hyperstep_sim::{DmaInterval, Statistics};

/// The two ways to cut a run into steps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cut {
    Superstep,
    Hyperstep,
}

impl Cut {
    pub fn name(self) -> &'static str {
        match self {
            Self::Superstep => "Superstep",
            Self::Hyperstep => "Hyperstep",
        }
    }
}

struct Run<'a> {
    profile: &'a Profile,
    start: u64,
}

pub struct Runs<'a> {
    runs: Vec<Run<'a>>,
    /// When the last core of the last run ended.
    pub end: u64,
    /// Each core's sums over all runs. The length is that of the core's runs together.
    pub totals: Vec<Step>,
}

impl<'a> Runs<'a> {
    pub fn new(profiles: &[&'a Profile]) -> Self {
        let cores = profiles.iter().map(|profile| profile.cores()).max().unwrap_or(0);
        let mut all = Self { runs: Vec::new(), end: 0, totals: vec![Step::default(); cores] };
        for &profile in profiles {
            let start = all.end;
            for pid in 0..profile.cores() {
                let total = profile.total(pid);
                all.end = all.end.max(start + total.end);
                add(&mut all.totals[pid], &total);
            }
            all.runs.push(Run { profile, start });
        }
        all
    }

    pub fn cores(&self) -> usize {
        self.totals.len()
    }

    fn on_core(&self, pid: usize) -> impl Iterator<Item = &Run<'a>> {
        self.runs.iter().filter(move |run| pid < run.profile.cores())
    }

    pub fn calls(&self, pid: usize) -> impl Iterator<Item = Call> {
        self.on_core(pid).flat_map(move |run| {
            run.profile.calls(pid).map(|mut call| {
                (call.start, call.end) = (run.start + call.start, run.start + call.end);
                call
            })
        })
    }

    pub fn steps(&self, cut: Cut, pid: usize) -> impl Iterator<Item = Step> {
        self.on_core(pid).flat_map(move |run| {
            let steps: Box<dyn Iterator<Item = Step>> = match cut {
                Cut::Superstep => Box::new(run.profile.supersteps(pid)),
                Cut::Hyperstep => Box::new(run.profile.hypersteps(pid)),
            };
            steps.map(|mut step| {
                (step.start, step.end) = (run.start + step.start, run.start + step.end);
                step
            })
        })
    }

    /// When a DMA channel was busy. A board does not tell.
    pub fn transfers(&self, pid: usize, channel: usize) -> impl Iterator<Item = DmaInterval> {
        self.on_core(pid).flat_map(move |run| {
            let core = run.profile.statistics().and_then(|statistics| statistics.cores.get(pid));
            core.into_iter().flat_map(move |core| {
                // The simulator counts from reset, and the runtime from the start of its timer.
                let zero = core.timer_started.into_iter().flatten().min().unwrap_or(0);
                core.dma[channel].iter().copied().map(move |mut interval| {
                    interval.start = run.start + interval.start.saturating_sub(zero);
                    interval.end = run.start + interval.end.saturating_sub(zero);
                    interval
                })
            })
        })
    }

    /// The simulated runs.
    pub fn statistics(&self) -> impl Iterator<Item = (&'a Image, &'a Statistics)> {
        self.runs.iter().filter_map(|run| Some((run.profile.image(), run.profile.statistics()?)))
    }

    /// Each image once, in the order of first use.
    pub fn images(&self) -> Vec<&'a Image> {
        let mut images: Vec<&Image> = Vec::new();
        for image in self.runs.iter().map(|run| run.profile.image()) {
            if images.iter().all(|known| known.bytes() != image.bytes()) {
                images.push(image);
            }
        }
        images
    }
}

/// Lengthens `sum` by `step`, and adds its times and bytes.
pub fn add(sum: &mut Step, step: &Step) {
    sum.end += step.cycles();
    sum.sync_cycles += step.sync_cycles;
    sum.stream_cycles += step.stream_cycles;
    sum.bytes_sent += step.bytes_sent;
    sum.bytes_down += step.bytes_down;
    sum.bytes_up += step.bytes_up;
}
