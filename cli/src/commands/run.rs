//! `hyperstep run`

mod placement;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use hyperstep_host::Message;
use serde_json::{Value, json};

use super::test_runner::TestFlags;
use crate::flags::RunFlags;
use crate::images;
use crate::terminal::{note, outln};

/// Run a kernel that needs no host program of its own
///
/// Each line that a core prints appears as `$07: text`. A RISC-V file is translated first, so
/// this serves as Cargo's runner for a kernel crate.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hyperstep run hello.elf --cores 4")]
pub struct Args {
    /// An Epiphany image, or the RISC-V ELF file that Cargo builds
    #[arg(value_name = "K.elf")]
    kernel: PathBuf,
    #[command(flatten)]
    placement: placement::PlacementFlag,
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    tests: TestFlags,
}

fn to_json(message: &Message) -> Value {
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    json!({ "core": message.pid, "tag": hex(&message.tag), "payload": hex(&message.payload) })
}

pub fn run(args: Args) -> Result<ExitCode> {
    args.flags.check_files(&[&args.kernel], None)?;
    let bytes = images::read_elf(&args.kernel)?;
    if let Some(verdict) = args.tests.run(&bytes, &args.flags.chip)? {
        return Ok(verdict);
    }
    let image = images::parse(&bytes, &args.kernel)?;
    let mut run = args.flags.start()?;
    let recording = args.placement.start(&args.kernel, &args.flags, run.chip.device())?;
    let bar = run.bar();
    let mut job =
        run.chip.load(image.bytes()).with_context(|| args.kernel.display().to_string())?;
    job.try_on_log(|pid, line| {
        // With --json, standard output holds the one object and nothing else.
        if args.flags.json {
            bar.suspend(|| note!("${pid:02}: {line}"));
            return Ok(());
        }
        bar.suspend(|| outln!("${pid:02}: {line}"))
    });
    let outcome = job.run()?;
    drop(job);
    run.key("messages", outcome.messages.iter().map(to_json).collect::<Value>());
    run.finish(&format!("Ran {}", args.kernel.display()), &[&outcome])?;
    recording.map(|recording| recording.finish(&outcome.dram_code)).transpose()?;
    Ok(ExitCode::SUCCESS)
}
