//! `hyperstep cc`: a C compiler for programs written for Epiphany BSP.

mod arguments;
mod cxx;
mod host;
mod kernel;
mod runtime;

use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, ensure};
use hyperstep_formats::output;
use hyperstep_linker::{Options, cache_folder, digest};

/// Compile a C or C++ kernel, or with --host a host program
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
    /// Stop at the mistakes that Epiphany BSP never checked, and do not just warn
    #[arg(long)]
    strict: bool,
    /// Spend local memory on fast inner loops
    #[arg(long)]
    tune: bool,
    /// Let float results differ in their last bits: fuse, reorder sums and divide approximately
    #[arg(long)]
    fast_math: bool,
    /// Keep the functions with this name in local memory; `*` stands for any text
    #[arg(long, value_name = "NAME")]
    local: Vec<String>,
    /// Move the functions with this name to shared DRAM
    #[arg(long, value_name = "NAME")]
    dram: Vec<String>,
    /// Source files, objects and compiler flags
    #[arg(value_name = "ARGUMENT", required = true, allow_hyphen_values = true)]
    words: Vec<OsString>,
}

impl Args {
    /// After the first of the compiler's arguments, clap takes our own for the compiler's too.
    fn claim_own_flags(&mut self) -> Result<()> {
        let mut words = std::mem::take(&mut self.words).into_iter();
        while let Some(word) = words.next() {
            let text = word.to_string_lossy();
            let (flag, joined) = text.split_once('=').map_or((&*text, None), |(a, b)| (a, Some(b)));
            let mut value = || match joined {
                Some(value) => Ok(value.to_owned()),
                None => (words.next().map(|value| value.to_string_lossy().into_owned()))
                    .with_context(|| format!("{flag} needs a value")),
            };
            match (flag, joined) {
                ("--host", None) => self.host = true,
                ("--local-math", None) => self.local_math = true,
                ("--no-optimise", None) => self.no_optimise = true,
                ("--strict", None) => self.strict = true,
                ("--tune", None) => self.tune = true,
                ("--fast-math", None) => self.fast_math = true,
                ("--host-target", _) => self.host_target = Some(value()?),
                ("--local", _) => self.local.push(value()?),
                ("--dram", _) => self.dram.push(value()?),
                _ => self.words.push(word),
            }
        }
        Ok(())
    }

    fn options(&self) -> Options {
        let options = Options::default().optimise(!self.no_optimise);
        let options = options.tune(self.tune).fast_math(self.fast_math);
        let options = self.dram.iter().fold(options, Options::dram);
        self.local.iter().fold(options, Options::local)
    }
}

pub fn run(mut args: Args) -> Result<ExitCode> {
    args.claim_own_flags()?;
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
    let folder = std::path::absolute(cache_folder().join(format!("c/{kind}-{}", digest(files))))?;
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
