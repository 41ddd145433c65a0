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
use hyperstep_check::{
    GccFigures, Level, assembly, compare_with_gcc, emulate, loops, simulate, translate,
};

/// Checks the translator against QEMU and GCC. Inputs and QEMU's answers stay in target/check.
#[derive(Parser)]
enum Check {
    /// Runs RISC-V programs both ways, and leaves the images beside them, one for each level.
    Run { programs: Vec<PathBuf> },
    /// Runs GCC's self-checking programs.
    Torture(torture::Args),
    /// Runs random programs from csmith.
    Csmith(csmith::Args),
    /// Runs random programs in assembly, which must equal QEMU or be refused.
    Assembly(Seeds),
    /// Runs random Rust loops over slices, sixteen for each seed.
    Loops(Seeds),
    /// Compares cycles and bytes with those of `epiphany-elf-gcc -O2`.
    Compare,
    /// Times the translation of a program, and of one ten times its size.
    LinkTime(link_time::Args),
}

#[derive(clap::Args)]
struct Seeds {
    /// How many programs or loops to check.
    #[arg(long, default_value_t = 10_000)]
    count: u64,
    /// The first seed.
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

fn main() -> Result<()> {
    match Check::parse() {
        Check::Run { programs } => programs.iter().try_for_each(|program| {
            let expected = emulate(program)?;
            for level in Level::ALL {
                let image = translate(program, &level.options())?;
                let path = program.with_extension(format!("{level:?}").to_lowercase());
                fs::write(&path, &image)?;
                let run = simulate(&image)?;
                run.outcome.check(&expected)?;
                println!("{} agrees with QEMU, in {} simulated cycles", path.display(), run.cycles);
            }
            Ok(())
        }),
        Check::Torture(args) => torture::run(&args),
        Check::Csmith(args) => csmith::run(&args),
        Check::Assembly(Seeds { count, seed }) => {
            let refused = assembly::check(seed..seed + count, &cache::root()?)?;
            refused.iter().for_each(|(reason, times)| println!("{times:6} refused: {reason}"));
            println!("{:6} equal QEMU", count - refused.values().sum::<u64>());
            Ok(())
        }
        Check::Loops(Seeds { count, seed }) => {
            let tally =
                loops::check(seed..seed + count.div_ceil(loops::PER_PROGRAM), &cache::root()?)?;
            println!("{tally}");
            Ok(())
        }
        Check::Compare => compare_with_gcc(GccFigures::Measured, &cache::root()?),
        Check::LinkTime(args) => link_time::run(&args),
    }
}
