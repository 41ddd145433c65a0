//! The long checks of the translator, which are too slow for CI.

mod cache;
mod campaign;
mod csmith;
mod link_time;
mod torture;

use std::fs;
use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use hyperstep_check::{GccFigures, compare_with_gcc, emulate, simulate, translate};

/// Checks the translator against QEMU and GCC. Inputs and QEMU's answers stay in target/check.
#[derive(Parser)]
enum Check {
    /// Runs RISC-V programs both ways, and leaves the images beside them as .plain and .optimised.
    Run { programs: Vec<PathBuf> },
    /// Runs GCC's self-checking programs.
    Torture(torture::Args),
    /// Runs random programs from csmith.
    Csmith(csmith::Args),
    /// Compares cycles and bytes with those of `epiphany-elf-gcc -O2`.
    Compare,
    /// Times the translation of a program, and of one ten times its size.
    LinkTime(link_time::Args),
}

fn main() -> Result<()> {
    match Check::parse() {
        Check::Run { programs } => programs.iter().try_for_each(|program| {
            let expected = emulate(program)?;
            for (optimise, extension) in [(false, "plain"), (true, "optimised")] {
                let (image, path) =
                    (translate(program, optimise)?, program.with_extension(extension));
                fs::write(&path, &image)?;
                let run = simulate(&image)?;
                run.outcome.check(&expected)?;
                println!("{} agrees with QEMU, in {} simulated cycles", path.display(), run.cycles);
            }
            Ok(())
        }),
        Check::Torture(args) => torture::run(&args),
        Check::Csmith(args) => csmith::run(&args),
        Check::Compare => compare_with_gcc(GccFigures::Measured, &cache::root()?),
        Check::LinkTime(args) => link_time::run(&args),
    }
}
