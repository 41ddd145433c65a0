//! `hyperstep link`: an image from a RISC-V executable.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use hyperstep_formats::output;
use hyperstep_image::Image;
use hyperstep_linker::Options;

use crate::images;
use crate::terminal::{grouped, note, print_json};

/// Translate a RISC-V executable into an Epiphany image
///
/// The input is for RV32IMAFC and was linked with --emit-relocs and --no-relax.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hyperstep link program.rv32 -o program.elf")]
pub struct Args {
    /// The RISC-V ELF file
    #[arg(value_name = "RV32.elf")]
    input: PathBuf,
    /// Where to write the image
    #[arg(short, long, value_name = "K.elf")]
    output: PathBuf,
    #[command(flatten)]
    flags: LinkFlags,
}

/// What `link` and `build` share.
#[derive(clap::Args)]
pub struct LinkFlags {
    /// Translate without optimising, to tell whether the optimiser is at fault
    #[arg(long)]
    no_optimise: bool,
    /// Print the image's sizes as one JSON object
    #[arg(long)]
    json: bool,
}

impl LinkFlags {
    pub fn options(&self) -> Options {
        Options::default().optimise(!self.no_optimise)
    }

    /// Writes a new image and says how large it is.
    pub fn save(&self, path: &std::path::Path, image: &[u8]) -> Result<ExitCode> {
        let sizes = Image::parse(image)?.sizes();
        output::write(path, image)?;
        note!(
            "Wrote {}: {} bytes in each core, {} in shared DRAM",
            path.display(),
            grouped(sizes.local_bytes().into()),
            grouped(sizes.dram_bytes().into())
        );
        if self.json {
            print_json(&super::size::to_json(&sizes))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

pub fn run(args: Args) -> Result<ExitCode> {
    let image = hyperstep_linker::link(&images::read_elf(&args.input)?, &args.flags.options())
        .with_context(|| args.input.display().to_string())?;
    args.flags.save(&args.output, &image)
}
