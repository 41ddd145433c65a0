//! The report page and the trace of a chip's runs.

use std::borrow::Borrow;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, fs, io, process};

use hyperstep_image::Image;
use hyperstep_report::{self as page, Cut, LinkCosts, Recording};
use hyperstep_sim::Statistics;

use crate::chip::Chip;
use crate::config::DeviceKind;
use crate::cost::Accelerator;
use crate::error::{Error, Result};
use crate::outcome::Outcome;
use crate::profile::{CallKind, Profile, Step};
use crate::totals::Totals;

/// Where the time of some runs went. [`Chip::report`] makes one.
pub struct Report<'a>(#[doc(hidden)] pub page::Report<'a>);

impl Report<'_> {
    /// A page that needs no other file.
    pub fn html(&self) -> String {
        self.0.html().to_string()
    }

    /// Every call, step and transfer, in the Trace Event format that Perfetto opens.
    pub fn timeline(&self) -> String {
        self.0.timeline().to_string()
    }
}

impl fmt::Debug for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Report").field("title", &self.0.title).finish_non_exhaustive()
    }
}

impl Chip {
    /// Describes runs of this chip, end to end. Without [`Config::profile`](crate::Config::profile)
    /// there are only their totals.
    ///
    /// ```
    /// use hyperstep_host::{Chip, Config};
    ///
    /// fn profile(kernel: &[u8]) -> Result<(), Box<dyn std::error::Error>> {
    ///     let mut chip = Chip::open(&Config::from_env()?.profile(true))?;
    ///     let runs = [chip.load(kernel)?.run()?];
    ///     let report = chip.report("My kernel", &runs);
    ///     std::fs::write("report.html", report.html())?;
    ///     Ok(std::fs::write("trace.json", report.timeline())?)
    /// }
    /// ```
    pub fn report<'a>(&self, title: &'a str, runs: &'a [impl Borrow<Outcome>]) -> Report<'a> {
        let totals = Totals::of(self, runs);
        let profiles = || runs.iter().filter_map(|run| run.borrow().profile.as_ref());
        let (machine, speeds) = (self.machine(), Accelerator::of(self));
        let per_core = |cycles: f64| cycles / speeds.cores as f64;
        let mut inputs: Vec<_> = profiles().map(|profile| profile.inputs.to_string()).collect();
        inputs.dedup();
        Report(page::Report {
            title,
            machine: machine.name().into(),
            inputs,
            simulated: self.device() == DeviceKind::Simulator,
            clock_hz: self.clock_hz().into(),
            cores: totals.cores,
            mesh_columns: machine.columns(),
            link: Some(LinkCosts {
                down: per_core(speeds.stream_cycles_per_word),
                up: per_core(speeds.write_cycles_per_word),
            }),
            cycles: Some(totals.cycles),
            job_seconds: Some(totals.job_seconds),
            instructions: totals.instructions,
            dram_advice: totals.dram_code.advice().map(|advice| advice.to_string()),
            profiles: profiles().map(|profile| profile as &dyn Recording).collect(),
            ..page::Report::default()
        })
    }

    /// Adds a run to the page that `HYPERSTEP_REPORT` asks for.
    pub(crate) fn record(&mut self, run: &Outcome) -> Result<()> {
        let Some(file) = &mut self.report_file else { return Ok(()) };
        file.runs.push(Outcome { messages: Vec::new(), ..run.clone() });
        // A program may end without dropping its chip, so the page is kept up to date meanwhile.
        if Instant::now() >= file.next_due { self.save_report() } else { Ok(()) }
    }

    /// Writes that page, if it lacks a run.
    pub(crate) fn save_report(&mut self) -> Result<()> {
        let Some(mut file) = self.report_file.take_if(|file| file.saved < file.runs.len()) else {
            return Ok(());
        };
        let (started, command) = (Instant::now(), page::command_line());
        let mut report = self.report(&command, &file.runs).0;
        report.machine +=
            &self.config.chaos.map_or(String::new(), |seed| format!(", chaos seed {seed}"));
        let written = file.write(report.html());
        (file.saved, file.next_due) = (file.runs.len(), Instant::now() + pause_after(started));
        self.report_file = Some(file);
        written
    }
}

/// However many runs there are, writing takes at most a tenth of a program's time.
fn pause_after(started: Instant) -> Duration {
    9 * started.elapsed()
}

/// The file that `HYPERSTEP_REPORT` names, and the runs for it.
pub(crate) struct ReportFile {
    path: PathBuf,
    runs: Vec<Outcome>,
    /// How many of them the file shows.
    saved: usize,
    next_due: Instant,
}

impl ReportFile {
    /// Fails now, and not after a long run, if the file cannot be written.
    pub(crate) fn from_env() -> Result<Option<Self>> {
        let Some(path) = env::var_os("HYPERSTEP_REPORT").filter(|path| !path.is_empty()) else {
            return Ok(None);
        };
        // The program may change its folder, and a link must stay a link.
        let path =
            fs::canonicalize(&path).or_else(|_| std::path::absolute(&path)).unwrap_or(path.into());
        let file = Self { path, runs: Vec::new(), saved: 0, next_due: Instant::now() };
        if file.path.exists() && !file.path.is_file() {
            return Err(file.refusal("it is not a plain file"));
        }
        file.through_draft("", |draft| fs::remove_file(draft))?;
        Ok(Some(file))
    }

    pub(crate) fn write(&self, page: impl Display) -> Result<()> {
        self.through_draft(&page.to_string(), |draft| fs::rename(draft, &self.path))
    }

    fn through_draft(
        &self,
        text: &str,
        finish: impl FnOnce(&Path) -> io::Result<()>,
    ) -> Result<()> {
        // Chips on several threads may share the name.
        let thread =
            format!("{:?}", std::thread::current().id()).replace(|c: char| !c.is_ascii_digit(), "");
        let draft = self.path.with_added_extension(format!("{}-{thread}.part", process::id()));
        fs::write(&draft, text).and_then(|()| finish(&draft)).map_err(|cause| {
            let _ = fs::remove_file(&draft);
            self.refusal(cause)
        })
    }

    fn refusal(&self, cause: impl Display) -> Error {
        Error::Config(format!("HYPERSTEP_REPORT: cannot write {}: {cause}", self.path.display()))
    }
}

impl Recording for Profile {
    fn cores(&self) -> usize {
        self.cores()
    }

    fn calls(&self, pid: usize) -> Box<dyn Iterator<Item = page::Call> + '_> {
        Box::new(self.calls(pid).map(|call| {
            let (name, stream) = match call.kind {
                CallKind::MoveDown { stream } => ("Move down", Some(stream)),
                CallKind::MoveUp { stream } => ("Move up", Some(stream)),
                CallKind::Sync => ("Sync", None),
                CallKind::Barrier => ("Barrier", None),
                CallKind::Collective => ("Collective", None),
                CallKind::HostSync => ("Host sync", None),
                CallKind::End => ("End", None),
            };
            page::Call { name, stream, bytes: call.bytes, start: call.start, end: call.end }
        }))
    }

    fn steps(&self, cut: Cut, pid: usize) -> Box<dyn Iterator<Item = page::Step> + '_> {
        let shown = |Step {
                         start,
                         end,
                         sync_cycles,
                         stream_cycles,
                         bytes_sent,
                         bytes_down,
                         bytes_up,
                     }| {
            page::Step { start, end, sync_cycles, stream_cycles, bytes_sent, bytes_down, bytes_up }
        };
        match cut {
            Cut::Superstep => Box::new(self.supersteps(pid).map(shown)),
            Cut::Hyperstep => Box::new(self.hypersteps(pid).map(shown)),
        }
    }

    fn image(&self) -> &Image {
        self.image()
    }

    fn statistics(&self) -> Option<&Statistics> {
        self.statistics()
    }
}
