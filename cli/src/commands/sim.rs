//! `hyperstep sim`: runs any Epiphany executable, standing in for loader and debug server.

use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use hyperstep_host::DeviceKind;
use hyperstep_host::bare::{self, Ending, Program, Streams};
use hyperstep_image::Image;
use hyperstep_sim::{Misaligned, Options, Simulator};
use indicatif::ProgressBar;
use serde_json::json;

use crate::exit::KERNEL_FAILED;
use crate::flags::{ChipFlags, RunFlags, SimFlags};
use crate::terminal::{grouped, note, print_json, progress};

/// Where `epiphany-elf-gcc` puts a program unless it is given a linker script.
const STOCK_GCC_ADDRESS: u32 = 0x8000_0000;

const CYCLES_BETWEEN_NEWS: u64 = 1_000_000;

/// Simulate any Epiphany executable, and pass on its output and exit status
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hyperstep sim program.elf --cores 4 --chaos 7")]
pub struct Args {
    /// An Epiphany ELF file, ours or the GNU tools'; a RISC-V one is translated first
    #[arg(value_name = "K.elf")]
    image: PathBuf,
    /// How many cores run it, counted row by row
    #[arg(long, value_name = "N", default_value_t = 1)]
    cores: usize,
    /// Run on after any misaligned access, as the chip does, even if no handler takes it
    #[arg(long)]
    allow_misaligned: bool,
    /// Print one JSON object on standard output, and the program's output on standard error
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    sim: SimFlags,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let image = crate::images::read(&args.image).map_err(|error| match error.downcast_ref() {
        Some(&hyperstep_image::Error::Oversized {
            address: address @ STOCK_GCC_ADDRESS, ..
        }) => anyhow::Error::new(bare::Error::Misplaced { address })
            .context(args.image.display().to_string()),
        _ => error,
    })?;
    if image.section_data(".hyperstep.abi").is_some() {
        ensure!(
            !args.allow_misaligned,
            "--allow-misaligned is for bare programs; a kernel always stops at a misaligned access"
        );
        return run_kernel(args, &image);
    }
    let machine = args.sim.machine.load()?;
    let (cores, most) = (args.cores, machine.cores());
    ensure!((1..=most).contains(&cores), "--cores must be from 1 to {most} on {}", machine.name());

    let misaligned = if args.allow_misaligned { Misaligned::RunOn } else { Misaligned::Handle };
    let options = Options::default().misaligned(misaligned);
    let options = args.sim.chaos.into_iter().fold(options, Options::chaos);
    let mut simulator = Simulator::new(&machine, options).context("cannot map simulated DRAM")?;
    if let Some(core) = args.sim.trace {
        ensure!(core < cores, "cannot trace core {core}: the last core that runs is {}", cores - 1);
        simulator.trace(core, io::stderr());
    }
    let mut program = Program::start(simulator, image, cores)
        .with_context(|| args.image.display().to_string())?;

    let status = match finish(&mut program, &args)? {
        Ok(status) => status,
        Err(failure) => {
            note!("error: {failure}");
            if let Some(seed) = args.sim.chaos {
                note!("Repeat this run with --chaos {seed}.");
            }
            return Ok(KERNEL_FAILED.into());
        }
    };
    let (cycles, instructions) = (program.simulator().cycles(), program.simulator().instructions());
    let seconds = cycles as f64 / machine.clock_hz() as f64;
    note!(
        "Ran {} instructions on {cores} simulated core{} in {} cycles ({:.3} ms{})",
        grouped(instructions),
        if cores == 1 { "" } else { "s" },
        grouped(cycles),
        seconds * 1e3,
        if machine.is_extrapolated() { ", extrapolated" } else { "" },
    );
    if args.json {
        print_json(&json!({
            "device": DeviceKind::Simulator.to_string(),
            "simulated": true,
            "cores": cores,
            "cycles": cycles,
            "instructions": instructions,
            "seconds": seconds,
            "status": status,
        }))?;
    }
    Ok(status.into())
}

/// Runs a program to its exit status, or else says what went wrong.
fn finish(program: &mut Program, args: &Args) -> Result<Result<u8, String>> {
    let max_cycles = args.sim.max_cycles.unwrap_or(u64::MAX);
    let bar = progress(None, "Simulating");
    let mut output = AroundBar { bar: &bar, stream: output(args.json) };
    let mut errors = AroundBar { bar: &bar, stream: io::stderr() };
    if args.sim.trace.is_some() {
        bar.finish_and_clear();
    }
    let mut input = AroundBar { bar: &bar, stream: io::stdin() };
    let mut streams = Streams { input: &mut input, output: &mut output, errors: &mut errors };
    let ending = loop {
        let last_cycle = max_cycles.min(program.simulator().cycles() + CYCLES_BETWEEN_NEWS);
        match program.run(last_cycle, &mut streams)? {
            Ending::Elapsed if last_cycle < max_cycles => {
                bar.set_message(format!("Simulated {} cycles", grouped(last_cycle)));
            }
            ending => break ending,
        }
    };
    Ok(match ending {
        Ending::Exited(status) => Ok(status),
        Ending::Failed(failure) => Err(failure),
        Ending::Stalled => Err(program.survey("no core can make progress")),
        Ending::Elapsed => {
            let cycles = grouped(max_cycles);
            Err(program.survey(&format!("stopped by --max-cycles after {cycles} cycles")))
        }
    })
}

/// A stream that hides the progress bar while it is used.
struct AroundBar<'a, S> {
    bar: &'a ProgressBar,
    stream: S,
}

impl<S: Write> Write for AroundBar<'_, S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // The bar would overwrite an unfinished line.
        if !bytes.ends_with(b"\n") {
            self.bar.finish_and_clear();
        }
        self.bar.suspend(|| self.stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

impl<S: Read> Read for AroundBar<'_, S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bar.suspend(|| self.stream.read(buffer))
    }
}

/// A program's standard output, which gives way to `--json`.
fn output(json: bool) -> Box<dyn Write> {
    if json { Box::new(io::stderr()) } else { Box::new(io::stdout()) }
}

/// A kernel built on our runtime needs the host library to serve it.
fn run_kernel(Args { cores, json, sim, .. }: Args, image: &Image) -> Result<ExitCode> {
    let (cores, device) = (Some(cores), Some(DeviceKind::Simulator));
    let chip = ChipFlags { cores, device, timeout: None, sim };
    let mut run = RunFlags { chip, json, report: None, timeline: None }.start()?;
    let mut job = run.chip.load(image.bytes())?;
    job.try_on_log(|pid, line| output(json).write_all(format!("${pid:02}: {line}\n").as_bytes()));
    let outcome = job.run()?;
    drop(job);
    run.finish("Ran the kernel", &[outcome])?;
    Ok(ExitCode::SUCCESS)
}
