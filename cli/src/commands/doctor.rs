//! `hyperstep doctor`

use std::fmt::Display;
use std::process::ExitCode;

use anyhow::Result;
use hyperstep_host::{BoardError, Chip, Config, DeviceKind};
use hyperstep_linker::{CCompiler, Toolchain};
use serde::Serialize;
use serde_json::json;

use crate::terminal::{outln, print_json};

/// Say what is installed and reachable, and how to mend what is not
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hyperstep doctor --device board")]
pub struct Args {
    /// The device that has to work: sim or board [default: the board if there is one]
    #[arg(long, value_name = "sim|board")]
    device: Option<DeviceKind>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Verdict {
    Ok,
    /// Missing, but not needed for the device in use.
    Absent,
    Problem,
}

#[derive(Serialize)]
struct Finding {
    subject: &'static str,
    verdict: Verdict,
    /// What was found, or what is wrong and its remedy.
    detail: String,
}

impl Finding {
    fn new(subject: &'static str, needed: bool, found: Result<impl Display, impl Display>) -> Self {
        let (verdict, detail) = match found {
            Ok(detail) => (Verdict::Ok, detail.to_string()),
            Err(error) if needed => (Verdict::Problem, error.to_string()),
            Err(error) => (Verdict::Absent, error.to_string()),
        };
        Self { subject, verdict, detail }
    }
}

fn examine(device: Option<DeviceKind>) -> Vec<Finding> {
    let config = match Config::from_env() {
        Ok(config) => device.into_iter().fold(config, Config::device),
        Err(error) => return vec![Finding::new("settings", true, Err::<&str, _>(error))],
    };
    let board = config.find_board();
    let on_a_board = !matches!(board, Err(BoardError::NotFound { .. }));
    let c_compiler =
        CCompiler::find().map(|found| found.command().get_program().display().to_string());
    let chip = Chip::open(&config);
    let link = chip.as_ref().ok().and_then(Chip::board_link);
    let chip = chip.map(|chip| match chip.device() {
        DeviceKind::Board => format!(
            "the board's {} cores: this user may open them, and they are free",
            chip.cores()
        ),
        _ => format!("{} simulated cores", chip.cores()),
    });
    let mut findings = vec![
        // A board usually runs what another computer has built.
        Finding::new("Rust", !on_a_board, Toolchain::find()),
        Finding::new("C", false, c_compiler),
        Finding::new("driver", false, board),
        Finding::new("device", true, chip),
    ];
    findings.extend(link.map(|link| Finding::new("link", false, Ok::<_, &str>(link))));
    findings
}

pub fn run(args: Args) -> Result<ExitCode> {
    let findings = examine(args.device);
    let healthy = findings.iter().all(|finding| finding.verdict != Verdict::Problem);
    if args.json {
        print_json(&json!({ "healthy": healthy, "findings": findings }))?;
    } else {
        for Finding { subject, verdict, detail } in &findings {
            let verdict = match verdict {
                Verdict::Ok => "ok",
                Verdict::Absent => "absent",
                Verdict::Problem => "PROBLEM",
            };
            outln!("{verdict:8} {subject:9} {}", detail.replace('\n', &format!("\n{:19}", "")))?;
        }
    }
    Ok(if healthy { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
