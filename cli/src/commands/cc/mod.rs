//! `hyperstep cc`: a C compiler for programs written for Epiphany BSP.

mod arguments;
mod host;
mod kernel;
mod runtime;

use std::ffi::OsString;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, ensure};
use hyperstep_formats::output;

/// Compile a C kernel, or with --host a C host program
///
/// It takes a C compiler's arguments, and supplies the headers and libraries of Epiphany BSP. Flags
/// that only the Epiphany's GCC knows are ignored. A kernel's files may include Rust modules.
///
/// HYPERSTEP_CC names the compiler for kernels, and HYPERSTEP_HOST_CC that for host programs.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hyperstep cc -O2 kernel.c -o kernel.elf\n  hyperstep cc --host host.c -o host"
)]
pub struct Args {
    /// Make a host program
    #[arg(long)]
    host: bool,
    /// The Rust target of a host program for another machine
    #[arg(long, value_name = "TRIPLE")]
    host_target: Option<String>,
    /// Keep math.h and double arithmetic in local memory, where they are fast but take room
    #[arg(long)]
    local_math: bool,
    /// Translate without optimising, to tell whether the optimiser is at fault
    #[arg(long)]
    no_optimise: bool,
    /// Source files, objects and compiler flags
    #[arg(value_name = "ARGUMENT", required = true, allow_hyphen_values = true)]
    words: Vec<OsString>,
}

pub fn run(mut args: Args) -> Result<ExitCode> {
    // After the first of the compiler's arguments, clap takes our own for the compiler's too.
    for (name, flag) in [
        ("--host", &mut args.host),
        ("--local-math", &mut args.local_math),
        ("--no-optimise", &mut args.no_optimise),
    ] {
        *flag |= args.words.extract_if(.., |word| word == name).count() > 0;
    }
    let arguments = arguments::parse(&args.words)?;
    if args.host || args.host_target.is_some() {
        host::compile(&arguments, args.host_target.as_deref())?;
    } else {
        kernel::compile(&arguments, &args)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Runs a tool, which speaks for itself.
fn execute(command: &mut Command, task: &str) -> Result<()> {
    let program = command.get_program().display().to_string();
    let status = command.status().with_context(|| format!("cannot start {program} for {task}"))?;
    ensure!(status.success(), "{task} failed");
    Ok(())
}

/// A folder in the cache that holds `files`. It is named by their text, so it never changes.
fn unpack(kind: &str, files: &[(&str, &str)]) -> Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    files.hash(&mut hasher);
    let folder =
        hyperstep_linker::cache_folder().join(format!("c/{kind}-{:016x}", hasher.finish()));
    let folder = std::path::absolute(folder)?;
    let advice = || {
        format!(
            "cannot create {}; set HYPERSTEP_CACHE to a folder that you can write to",
            folder.display()
        )
    };
    for (name, text) in files {
        let path = folder.join(name);
        if !path.exists() {
            fs::create_dir_all(path.parent().unwrap_or(&folder)).with_context(advice)?;
            output::write(&path, text)?;
        }
    }
    Ok(folder)
}
