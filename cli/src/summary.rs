//! Follows a command's runs on the chip, and tells of them: progress, summary, JSON and reports.

use std::borrow::Borrow;

use anyhow::Result;
use hyperstep_formats::output::{self, Optional};
use hyperstep_host::{Chip, DeviceKind, Outcome, Totals};
use indicatif::ProgressBar;
use serde_json::{Map, Value, json};

use crate::flags::RunFlags;
use crate::terminal::{self, grouped, note};

/// An open chip, and what is gathered for the user while kernels run on it.
pub struct Run {
    pub chip: Chip,
    bar: ProgressBar,
    json: bool,
    wants_pages: bool,
    report: Optional,
    timeline: Optional,
    predicted_cycles: Option<u64>,
    keys: Map<String, Value>,
}

impl RunFlags {
    /// Opens the chip.
    pub fn start(&self) -> Result<Run> {
        let [report, timeline] = output::create_each([&self.report, &self.timeline], self.json)?;
        let wants_pages = self.report.is_some() || self.timeline.is_some();
        let mut chip = Chip::open(&self.chip.config()?.profile(wants_pages))?;

        let simulated = chip.device() == DeviceKind::Simulator;
        let bar = match self.chip.sim.trace {
            Some(_) => ProgressBar::hidden(),
            None => terminal::progress(None, if simulated { "Simulating" } else { "Running" }),
        };
        let weak_bar = bar.downgrade();
        // Each run counts its cycles from zero.
        let mut latest = 0;
        chip.on_progress(move |progress| {
            if let Some(bar) = weak_bar.upgrade() {
                bar.inc(progress.cycles.checked_sub(latest).unwrap_or(progress.cycles));
            }
            latest = progress.cycles;
        });
        let (json, keys) = (self.json, Map::new());
        Ok(Run { chip, bar, json, wants_pages, report, timeline, predicted_cycles: None, keys })
    }
}

impl Run {
    /// Notes the cost model's prediction, which also gives the progress bar its length.
    pub fn expect(&mut self, cycles: u64) {
        self.predicted_cycles = Some(cycles);
        terminal::set_progress_length(&self.bar, Some(cycles));
    }

    /// The progress bar, to print around it with `suspend`.
    pub fn bar(&self) -> ProgressBar {
        self.bar.clone()
    }

    /// Adds a key to the JSON object.
    pub fn key(&mut self, name: &str, value: impl Into<Value>) {
        self.keys.insert(name.into(), value.into());
    }

    /// Tells of the runs, which did `what`, such as "Sorted 100 keys".
    pub fn finish(self, what: &str, outcomes: &[impl Borrow<Outcome>]) -> Result<()> {
        self.bar.finish_and_clear();
        if self.wants_pages {
            let mut report = self.chip.report(what, outcomes).0;
            report.predicted_cycles = self.predicted_cycles;
            report.inputs.insert(0, hyperstep_report::command_line());
            self.report.save(report.html())?;
            self.timeline.save(report.timeline())?;
        }

        let Totals { cores, cycles, job_seconds, instructions, spilled_bytes, dram_code, .. } =
            Totals::of(&self.chip, outcomes);
        let simulated = self.chip.device() == DeviceKind::Simulator;
        let seconds = cycles as f64 / f64::from(self.chip.clock_hz());
        note!(
            "{what} on {cores} {}core{} in {} cycles ({:.3} ms){}; the whole job took {:.3} ms",
            if simulated { "simulated " } else { "" },
            if cores == 1 { "" } else { "s" },
            grouped(cycles),
            seconds * 1e3,
            self.predicted_cycles.map_or(String::new(), |p| format!("; predicted {}", grouped(p))),
            job_seconds * 1e3,
        );
        if spilled_bytes > 0 {
            note!(
                "{} bytes of puts and messages waited in DRAM, which is slow; free some local \
                 memory or sync more often",
                grouped(spilled_bytes)
            );
        }
        if let Some(advice) = dram_code.advice() {
            note!("{advice}");
        }
        if self.json {
            let mut object = json!({
                "device": self.chip.device().to_string(),
                "simulated": simulated,
                "cores": cores,
                "cycles": cycles,
                "instructions": instructions,
                "dram_code_cycles": simulated.then(|| dram_code.cycles()),
                "seconds": seconds,
                "job_seconds": job_seconds,
                "spilled_bytes": spilled_bytes,
            });
            let predicted =
                self.predicted_cycles.map(|cycles| ("predicted_cycles".into(), cycles.into()));
            for (name, value) in self.keys.into_iter().chain(predicted) {
                object[name] = value;
            }
            terminal::print_json(&object)?;
        }
        Ok(())
    }
}
