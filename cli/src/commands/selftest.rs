//! `hyperstep selftest`

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use hyperstep_formats::output::Output;
use hyperstep_host::cost::Accelerator;
use hyperstep_host::{Chip, DeviceKind, Machine};
use hyperstep_measure::machine::measure;
use hyperstep_measure::selftest::{CHECKS, Link, PROBES, TIMEOUT, attempt, open};
use serde_json::json;

use crate::flags::ChipFlags;
use crate::terminal::{note, outln, print_json};

/// Check that the chip behaves as Hyperstep expects, and measure it
///
/// Checks each behaviour that the runtime relies on, probes those that the manuals leave open, and
/// measures the machine. A board's report and profile are what the maintainers would like to see.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hyperstep selftest --device board -o results")]
pub struct Args {
    /// The folder for selftest.txt and selftest-machine.toml
    #[arg(short, long, value_name = "DIR", default_value = ".")]
    output: PathBuf,
    /// Print one JSON object instead of the report
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    chip: ChipFlags,
}

/// The report, which is shown as it grows: a probe may be the last thing that a board does.
struct Report {
    text: String,
    shown: bool,
}

impl Report {
    fn line(&mut self, line: &str) -> Result<()> {
        writeln!(self.text, "{line}")?;
        if self.shown {
            outln!("{line}")?;
        }
        Ok(())
    }
}

fn indented(text: &str) -> String {
    format!("      {}", text.replace('\n', "\n      "))
}

pub fn run(args: Args) -> Result<ExitCode> {
    let config = args.chip.config()?;
    let mut chip = open(&config, args.chip.timeout, args.chip.sim.max_cycles)?;
    let device = chip.device();
    std::fs::create_dir_all(&args.output)
        .with_context(|| format!("cannot create {}", args.output.display()))?;
    let paths = ["selftest.txt", "selftest-machine.toml"].map(|name| args.output.join(name));
    let mut report_file = Output::create(&paths[0])?;

    let subject = match device {
        DeviceKind::Board => config.find_board()?,
        _ => format!("the simulator, as `{}`; every figure is simulated", chip.machine().name()),
    };
    let mut report = Report { text: String::new(), shown: !args.json };
    report.line(&format!("Hyperstep {} on {subject}", env!("CARGO_PKG_VERSION")))?;
    if let Some(link) = chip.board_link() {
        report.line(&format!("By its driver it has {link}"))?;
    }
    report.line(&format!("\nChecks, on {} cores", chip.cores()))?;
    let mut checks = Vec::new();
    for (name, check) in CHECKS {
        let problem = attempt(check(&mut chip))?.err();
        report.line(
            &problem
                .as_ref()
                .map_or(format!("ok    {name}"), |why| format!("FAIL  {name}\n{}", indented(why))),
        )?;
        checks.push(json!({ "name": name, "passed": problem.is_none(), "problem": problem }));
    }
    let mut passed = checks.iter().all(|check| check["passed"] == true);

    let (mut probes, mut measured) = (Vec::new(), None);
    if passed {
        // Measuring comes before the probes, which may upset a board, and has no limit of cycles.
        let cores = chip.cores();
        drop(chip);
        chip = Chip::open(&config.clone().cores(cores).timeout(10 * TIMEOUT))?;
        match attempt(measure(&mut chip).map(|measured| measured.machine))? {
            Ok(accelerator) => {
                describe(&accelerator, &mut report)?;
                let mut file = Output::create(&paths[1])?;
                let machine =
                    accelerator.record_in(&base_profile(&chip, &accelerator, &mut report)?);
                file.write_all(
                    machine
                        .with_name("selftest", format!("Measured on {subject}"))
                        .to_toml()
                        .as_bytes(),
                )?;
                file.commit()?;
                measured = Some(accelerator);
            }
            Err(why) => {
                report.line(&format!("FAIL  measuring the machine\n{}", indented(&why)))?;
                passed = false;
            }
        }
        drop(chip);
        chip = open(&config, args.chip.timeout, args.chip.sim.max_cycles)?;
        report.line("\nProbes, for which no answer is wrong")?;
        for (name, probe) in PROBES {
            let answer = attempt(probe(&mut chip))?
                .unwrap_or_else(|why| format!("no result\n{}", indented(&why)));
            report.line(&format!("      {name}: {answer}"))?;
            probes.push(json!({ "name": name, "answer": answer }));
        }
    }

    report.line(if passed {
        "\nAll checks passed."
    } else {
        "\nSome checks FAILED, so kernels may go wrong on this chip."
    })?;
    report_file.write_all(report.text.as_bytes())?;
    report_file.commit()?;
    for path in &paths[..1 + usize::from(measured.is_some())] {
        note!("Wrote {}", path.display());
    }
    if args.json {
        let device = device.to_string();
        print_json(
            &json!({ "device": device, "passed": passed, "checks": checks, "probes": probes, "measured": measured, "link": measured.as_ref().map(Link::of) }),
        )?;
    }
    Ok(if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Says which link was measured, and gives the profile that the measurements belong in.
fn base_profile(chip: &Chip, measured: &Accelerator, report: &mut Report) -> Result<Machine> {
    let link = Link::of(measured);
    let (speed, profile) = (if link == Link::Fast { "fast" } else { "slow" }, link.profile());
    report
        .line(&format!("      this is the {speed} link, as in the profile `{}`", profile.name()))?;
    let assumed = Link::of(&Accelerator::of(chip));
    if chip.device() != DeviceKind::Board || assumed == link {
        return Ok(chip.machine().clone());
    }
    report.line(&format!(
        "      runs predict with the other link unless you pass `--device board --machine {}`",
        profile.name()
    ))?;
    Ok(profile)
}

fn describe(machine: &Accelerator, report: &mut Report) -> Result<()> {
    let megabytes = |cycles_per_word: f64| 4.0 * machine.clock_hz / cycles_per_word / 1e6;
    report
        .line(&format!("\nMeasurements, taking the clock to be {} MHz", machine.clock_hz / 1e6))?;
    for (what, value, unit) in [
        ("r, one core's rate", machine.r() / 1e6, "MFLOPS"),
        ("g, a word between cores", machine.hpput_cycles_per_word, "cycles"),
        ("l, a sync", machine.sync_cycles, "cycles"),
        ("e, a word from DRAM while all cores read", machine.stream_cycles_per_word, "cycles"),
        ("one core reading DRAM", megabytes(machine.lone_stream_cycles_per_word), "MB/s"),
        ("one core writing DRAM", megabytes(machine.lone_write_cycles_per_word), "MB/s"),
        ("the host writing DRAM", megabytes(machine.host_fill_cycles_per_word), "MB/s"),
        ("the host reading DRAM", megabytes(machine.host_read_cycles_per_word), "MB/s"),
        ("the host loading a core", megabytes(machine.host_load_cycles_per_word), "MB/s"),
    ] {
        report.line(&format!("      {what}: {value:.1} {unit}"))?;
    }
    Ok(())
}
