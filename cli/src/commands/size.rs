//! `hyperstep size`: what takes the room in an image.

use std::path::PathBuf;
use std::process::ExitCode;

use hyperstep_image::{DramFunction, Purpose, Sizes};
use serde_json::{Value, json};

use crate::images;
use crate::terminal::{outln, print_json};

/// Show an image's bytes by bank, section and symbol, what runs from DRAM, and its deepest stack
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hyperstep size kernel.elf")]
pub struct Args {
    /// The image
    #[arg(value_name = "K.elf")]
    image: PathBuf,
    /// Print one JSON object, with every symbol
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let sizes = images::read(&args.image)?.sizes();
    if args.json { print_json(&to_json(&sizes)) } else { outln!("{sizes}") }?;
    Ok(ExitCode::SUCCESS)
}

pub fn to_json(sizes: &Sizes) -> Value {
    let item =
        |name: &str, address, bytes| json!({ "name": name, "address": address, "bytes": bytes });
    let sections = sizes.sections.iter().map(|(name, address, size)| item(name, *address, *size));
    let symbols = sizes.local_symbols.iter().map(|s| item(&s.demangled(), s.address, s.size));
    let in_dram = sizes.dram_functions.iter().map(|DramFunction { symbol, purpose, .. }| {
        let mut function = item(&symbol.demangled(), symbol.address, symbol.size);
        function["purpose"] = json!(match purpose {
            Purpose::Printing => "printing",
            Purpose::Failing => "failing",
            _ => "work",
        });
        function
    });
    let chain =
        sizes.stack.chain.iter().map(|(name, bytes)| json!({ "name": name, "bytes": bytes }));
    json!({
        "local_bytes": sizes.local_bytes(),
        "dram_bytes": sizes.dram_bytes(),
        "bank_bytes": sizes.bank_bytes(),
        "sections": sections.collect::<Value>(),
        "symbols": symbols.collect::<Value>(),
        "dram_functions": in_dram.collect::<Value>(),
        "stack": {
            "bytes": sizes.stack.bytes(),
            "unbounded": sizes.stack.unbounded,
            "chain": chain.collect::<Value>(),
        },
    })
}
