//! `hyperstep build`: an image from a kernel crate.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, bail};
use hyperstep_formats::output::check_apart;
use hyperstep_linker::Build;

use super::link::LinkFlags;
use crate::sources;
use crate::terminal::{note, progress};

/// Build a kernel crate into an Epiphany image
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hyperstep build kernel -o kernel.elf")]
pub struct Args {
    /// A kernel crate, a project that has one, or a folder of Rust files that are a kernel each
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// Where to write the image [default: the kernel's name, with .elf]
    #[arg(short, long, value_name = "K.elf")]
    output: Option<PathBuf>,
    /// Which kernel, if there are several
    #[arg(long, value_name = "NAME")]
    bin: Option<String>,
    /// Cargo features to turn on
    #[arg(short = 'F', long, value_delimiter = ',')]
    features: Vec<String>,
    /// Where to keep intermediate files
    #[arg(long, value_name = "DIR", env = "CARGO_TARGET_DIR")]
    target_dir: Option<PathBuf>,
    /// Make no image, but run Clippy for the kernel's real target, with warnings denied
    #[arg(long, conflicts_with = "output")]
    clippy: bool,
    #[command(flatten)]
    flags: LinkFlags,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let is_package = args.folder.join("Cargo.toml").exists();
    let build = if is_package {
        Build::package(&args.folder)
    } else {
        Build::sources(&args.folder).runtime_from(sources::find(sources::RUNTIME).on_disk()?)
    };
    let build = build.options(args.flags.options());
    let build = args.bin.iter().fold(build, Build::only);
    let build = args.features.iter().fold(build, Build::feature);
    let build = args.target_dir.iter().fold(build, Build::target_dir);

    let spinner = progress(None, "Compiling");
    if args.clippy {
        build.clippy()?;
        return Ok(ExitCode::SUCCESS);
    }
    let built = build.images()?;
    drop(spinner);
    if !built.warnings.is_empty() {
        note!("{}", built.warnings.trim_end());
    }
    let [(name, image)] = &built.products[..] else {
        let names: Vec<_> = built.products.iter().map(|(name, _)| name.as_str()).collect();
        let folder = args.folder.display();
        bail!("{folder} holds several kernels; choose with --bin among {}", names.join(", "));
    };
    let output = args.output.unwrap_or_else(|| format!("{name}.elf").into());
    check_apart(built.inputs(), [output.as_path()])?;
    args.flags.save(&output, image)
}
