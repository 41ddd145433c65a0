//! `hyperstep bench machine`: the parameters of the cost model, measured.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use hyperstep_host::cost::Accelerator;
use hyperstep_host::{Chip, DeviceKind};
use hyperstep_measure::machine::{Measured, measure};

use crate::flags::ChipFlags;
use crate::terminal::{note, outln, print_json, progress};

/// Measure r, g, l and e, and show them beside the published values
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hyperstep bench machine -o parallella.toml")]
pub struct Args {
    /// Write a machine profile with these measurements, for `predict --machine`
    #[arg(short, long, value_name = "FILE.toml")]
    output: Option<PathBuf>,
    /// Print one JSON object on standard output
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    chip: ChipFlags,
}

pub fn run(args: Args) -> Result<ExitCode> {
    if let Some(path) = &args.output {
        hyperstep_formats::output::check_apart_from_json(path, args.json)?;
    }
    let mut chip = Chip::open(&args.chip.config()?)?;
    let spinner = progress(None, "Measuring");
    let measured = measure(&mut chip)?;
    drop(spinner);
    if let Some(path) = &args.output {
        hyperstep_formats::output::write(
            path,
            measured.machine.record_in(chip.machine()).to_toml(),
        )?;
    }
    let device = chip.device();
    if args.json {
        print_json(&to_json(&measured, device)?)?;
    } else {
        print(&measured)?;
    }
    let place =
        if device == DeviceKind::Simulator { "simulated cores" } else { "cores of the board" };
    note!("Measured on {} {place}. Published: the C library on 16 cores.", measured.machine.cores);
    Ok(ExitCode::SUCCESS)
}

fn to_json(measured: &Measured, device: DeviceKind) -> Result<serde_json::Value> {
    let machine = &measured.machine;
    let mut object = serde_json::to_value(machine)?;
    object["device"] = device.to_string().into();
    object["cycles"] = measured.cycles.into();
    object["instructions"] = measured.instructions.into();
    for (key, value) in [
        ("put_cycles_per_word", measured.put.slope),
        ("put_fixed_cycles", measured.put.intercept),
        ("hpput_fixed_cycles", measured.hpput.intercept),
        ("r", machine.r()),
        ("g", machine.g()),
        ("l", machine.l()),
        ("e", machine.e()),
    ] {
        object[key] = value.into();
    }
    Ok(object)
}

fn print(measured: &Measured) -> Result<()> {
    let (ours, theirs) = (&measured.machine, &Accelerator::published());
    let both = |of: fn(&Accelerator) -> f64| (of(ours), Some(of(theirs)));
    let rows = [
        ("r  one FLOP", both(|machine| 1.0 / machine.flops_per_cycle)),
        ("l  empty sync", both(|machine| machine.sync_cycles)),
        ("g  unbuffered put, a word", both(|machine| machine.hpput_cycles_per_word)),
        ("     fixed, a superstep", (measured.hpput.intercept, None)),
        ("   buffered put, a word", (measured.put.slope, None)),
        ("     fixed, a superstep", (measured.put.intercept, None)),
        ("   seeing puts arrive", (ours.delivery_cycles, None)),
        ("e  stream read, a word", both(|machine| machine.stream_cycles_per_word)),
        ("     by one core alone", both(|machine| machine.lone_stream_cycles_per_word)),
        ("   stream write, a word", both(|machine| machine.write_cycles_per_word)),
        ("     by one core alone", both(|machine| machine.lone_write_cycles_per_word)),
        ("   a move's own cost", (ours.token_cycles, None)),
        ("   a token's latency", (ours.latency_cycles, None)),
        ("   host fills, a word", (ours.host_fill_cycles_per_word, None)),
        ("     reads back", (ours.host_read_cycles_per_word, None)),
        ("     loads a core", (ours.host_load_cycles_per_word, None)),
    ];
    outln!("{:26}{:>20}{:>20}", "", "measured", "published")?;
    outln!("{:26}{1:>10}{2:>10}{1:>10}{2:>10}", "", "cycles", "FLOPs")?;
    let cells = |cycles: f64, machine: &Accelerator| {
        format!("{cycles:>10.2}{:>10.2}", cycles * machine.flops_per_cycle)
    };
    for (name, (measured, published)) in rows {
        let published = published.map_or(String::new(), |cycles| cells(cycles, theirs));
        outln!("{name:26}{}{published}", cells(measured, ours))?;
    }
    outln!(
        "\nOne core computes {:.0} MFLOPS (published: {:.0}).",
        ours.r() / 1e6,
        theirs.r() / 1e6
    )?;
    outln!("In a superstep of puts, each core writes to {} cores.", measured.partners)?;
    outln!("Our stream figures are the slowest core's, and the published ones a mean.")?;
    Ok(())
}
