//! `hyperstep sdk`: a folder that stands in for the vendor's SDK.

mod folder;
mod objcopy;
mod tools;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use crate::terminal::note;

/// Write a folder that serves as $EPIPHANY_HOME, for programs written for Adapteva's SDK
///
/// After `. DIR/setup.sh`, a program's own build and run scripts work: its kernels go through the
/// translator or, if they have assembly, through epiphany-elf-gcc, and its host drives the simulator
/// or the board.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  hyperstep sdk ~/esdk && . ~/esdk/setup.sh && ./build.sh && ./run.sh"
)]
pub struct Args {
    /// A new or empty folder, or one that this command has written before
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Make host programs for this Rust target, with the compiler that HYPERSTEP_HOST_CC names
    #[arg(long, value_name = "TRIPLE")]
    host_target: Option<String>,
    /// What the folder's wrappers call: a tool's name, and its arguments
    #[arg(last = true, hide = true)]
    tool: Vec<OsString>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    if let [name, words @ ..] = &args.tool[..] {
        return tools::run(&name.to_string_lossy(), words.to_vec(), args.host_target);
    }
    let folder = std::path::absolute(&args.folder)?;
    folder::write(&folder, args.host_target)?;
    note!("Wrote {}. To use it, run: . {}", folder.display(), folder.join("setup.sh").display());
    Ok(ExitCode::SUCCESS)
}
