//! `hyperstep sim`: runs any Epiphany executable, standing in for loader and debug server.

mod load;
mod system_calls;

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use hyperstep_host::DeviceKind;
use hyperstep_image::Image;
use hyperstep_isa::{Reg, Special, map};
use hyperstep_sim::{Activity, Options, Simulator, Stop};
use serde_json::json;

use self::system_calls::Served;
use crate::exit::KERNEL_FAILED;
use crate::flags::{ChipFlags, RunFlags, SimFlags};
use crate::terminal::{grouped, note, print_json};

/// Cycles between looks at a core whose system call waits for its writes to land.
const SETTLING_CYCLES: u64 = 16;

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
    /// Print one JSON object on standard output, and the program's output on standard error
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    sim: SimFlags,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let image = crate::images::read(&args.image).map_err(|error| match error.downcast_ref() {
        Some(&hyperstep_image::Error::Oversized { address: load::STOCK_GCC_ADDRESS, .. }) => {
            load::misplaced(load::STOCK_GCC_ADDRESS).context(args.image.display().to_string())
        }
        _ => error,
    })?;
    if image.section_data(".hyperstep.abi").is_some() {
        return run_kernel(args, &image);
    }
    let machine = args.sim.machine.load()?;
    let (cores, most) = (args.cores, machine.cores());
    ensure!((1..=most).contains(&cores), "--cores must be from 1 to {most} on {}", machine.name());

    let options = args.sim.chaos.into_iter().fold(Options::default(), Options::chaos);
    let mut simulator = Simulator::new(&machine, options).context("cannot map simulated DRAM")?;
    if let Some(core) = args.sim.trace {
        ensure!(core < cores, "cannot trace core {core}: the last core that runs is {}", cores - 1);
        simulator.trace(core, io::stderr());
    }
    load::load_and_start(&mut simulator, &image, cores)
        .with_context(|| args.image.display().to_string())?;

    let mut program = Program { simulator, image, statuses: vec![None; cores] };
    if let Some(failure) = program.finish(args.sim.max_cycles.unwrap_or(u64::MAX), args.json)? {
        note!("error: {failure}");
        if let Some(seed) = args.sim.chaos {
            note!("Repeat this run with --chaos {seed}.");
        }
        return Ok(KERNEL_FAILED.into());
    }

    let status =
        program.statuses.iter().flatten().copied().find(|&status| status != 0).unwrap_or(0);
    let (cycles, instructions) = (program.simulator.cycles(), program.simulator.instructions());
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

/// A kernel built on our runtime needs the host library to serve it.
fn run_kernel(Args { cores, json, sim, .. }: Args, image: &Image) -> Result<ExitCode> {
    let (cores, device) = (Some(cores), Some(DeviceKind::Simulator));
    let chip = ChipFlags { cores, device, timeout: None, sim };
    let mut run = RunFlags { chip, json, report: None, timeline: None }.start()?;
    let mut job = run.chip.load(image.bytes())?;
    job.try_on_log(|pid, line| {
        system_calls::write_output(json, format!("${pid:02}: {line}\n").as_bytes())
    });
    let outcome = job.run()?;
    drop(job);
    run.finish("Ran the kernel", &[outcome])?;
    Ok(ExitCode::SUCCESS)
}

/// One core of the simulated chip.
struct Core<'a> {
    simulator: &'a mut Simulator,
    rank: usize,
}

impl Core<'_> {
    /// The global form of an address as this core means it.
    fn global(&self, address: u32) -> u32 {
        let id = self.simulator.machine().core_id(self.rank);
        if map::is_local(address) { id.address(address) } else { address }
    }

    fn read(&mut self, address: u32) -> Result<u32> {
        Ok(self.simulator.read_u32(self.global(address))?)
    }

    fn write(&mut self, address: u32, value: u32) -> Result<()> {
        Ok(self.simulator.write_u32(self.global(address), value)?)
    }

    fn register(&mut self, number: u8) -> Result<u32> {
        self.read(map::REGISTERS + 4 * u32::from(number))
    }

    fn set_register(&mut self, number: u8, value: u32) -> Result<()> {
        self.write(map::REGISTERS + 4 * u32::from(number), value)
    }
}

struct Program {
    simulator: Simulator,
    image: Image,
    /// By core, once it has exited.
    statuses: Vec<Option<u8>>,
}

impl Program {
    /// Runs until every core has exited, or else says what went wrong.
    fn finish(&mut self, max_cycles: u64, json: bool) -> Result<Option<String>> {
        let mut halted = Vec::new();
        while self.statuses.contains(&None) {
            let left = max_cycles - self.simulator.cycles();
            let budget = if halted.is_empty() { left } else { left.min(SETTLING_CYCLES) };
            match self.simulator.run(budget) {
                Stop::Halted { core } => halted.push(core),
                Stop::Fault(fault) => {
                    return self.blame(fault.core, fault.pc, &fault.kind).map(Some);
                }
                Stop::Stalled if halted.is_empty() => {
                    return Ok(Some(self.survey("no core can make progress")));
                }
                Stop::Elapsed if left == 0 => {
                    let cycles = grouped(max_cycles);
                    return Ok(Some(
                        self.survey(&format!("stopped by --max-cycles after {cycles} cycles")),
                    ));
                }
                _ => {}
            }
            for rank in std::mem::take(&mut halted) {
                match system_calls::serve(Core { simulator: &mut self.simulator, rank }, json)? {
                    Served::Resumed => {}
                    Served::NotYet => halted.push(rank),
                    Served::Exited(status) => self.statuses[rank] = Some(status),
                    Served::Failed { pc, cause } => return self.blame(rank, pc, &cause).map(Some),
                }
            }
        }
        Ok(None)
    }

    fn blame(&mut self, rank: usize, pc: u32, cause: &dyn std::fmt::Display) -> Result<String> {
        let mut core = Core { simulator: &mut self.simulator, rank };
        let (sp, lr) = (core.register(Reg::SP.number())?, core.register(Reg::LR.number())?);
        // A DMA transfer fails long after its start, when the stack is that of another place.
        let has_moved_on = !(pc..=pc.saturating_add(2)).contains(&core.read(Special::PC.offset())?);
        let (sp, lr) = if has_moved_on { (map::LOCAL_SIZE, 0) } else { (sp, lr) };
        let backtrace = self.image.backtrace(pc, sp, lr, |address| core.read(address).ok());
        let place = backtrace.culprit().cloned().unwrap_or_default();
        Ok(format!("core {rank}, in {place}: {cause}\n{backtrace}"))
    }

    /// Says where each core stands, with neighbours that stand alike on one line.
    fn survey(&mut self, headline: &str) -> String {
        let describe = |(rank, status): (usize, &Option<u8>)| {
            let standing = self.simulator.standing(rank);
            let place = self.image.locate(standing.pc).swap_remove(0);
            let text = match (status, standing.activity) {
                (Some(status), _) => format!("exited with status {status}"),
                (None, Activity::NotStarted) => Activity::NotStarted.to_string(),
                (None, activity) => format!("{activity} at {:#x}, in {place}", standing.pc),
            };
            (rank, text)
        };
        let cores: Vec<_> = self.statuses.iter().enumerate().map(describe).collect();
        let lines = cores.chunk_by(|a, b| a.1 == b.1).map(|alike| match alike {
            [(first, text), .., (last, _)] => format!("\n  cores {first} to {last}: {text}"),
            _ => format!("\n  core {}: {}", alike[0].0, alike[0].1),
        });
        std::iter::once(headline.to_owned()).chain(lines).collect()
    }
}
