//! Runs many programs and counts what became of them.

use std::collections::BTreeMap;
use std::panic::{self, AssertUnwindSafe};

use anyhow::{Context, Result, anyhow, ensure};
use hyperstep_check::{Level, Runtime, does_not_fit, simulate, translate};

use crate::cache::Program;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Only compiles the programs and asks QEMU, for a later run.
    #[arg(long)]
    prepare: bool,
    /// The translator's levels to check.
    #[arg(long, value_delimiter = ',', default_value = "plain,optimised,tuned")]
    levels: Vec<Level>,
}

pub struct Campaign<'a> {
    args: &'a Args,
    passed: usize,
    failed: usize,
    in_dram: usize,
    left_out: BTreeMap<String, Vec<String>>,
}

impl<'a> Campaign<'a> {
    pub fn new(args: &'a Args) -> Self {
        Self { args, passed: 0, failed: 0, in_dram: 0, left_out: BTreeMap::new() }
    }

    pub fn checked(&self) -> usize {
        self.passed + self.failed
    }

    pub fn leave_out(&mut self, name: &str, cause: &str) {
        self.left_out.entry(cause.into()).or_default().push(name.into());
    }

    /// Checks the program that `build` gives: in local memory, or else in DRAM.
    pub fn check(
        &mut self,
        name: &str,
        build: impl Fn(Runtime, &str) -> Result<Result<Program, String>>,
    ) -> Result<()> {
        for (runtime, suffix) in [(Runtime::Hosted, ""), (Runtime::HostedInDram, "-dram")] {
            let program = match build(runtime, &format!("{name}{suffix}"))? {
                Ok(program) if program.expected.status == 0 => program,
                Err(cause) if !cause.starts_with("QEMU") => {
                    self.leave_out(name, "GCC and picolibc cannot build it for RV32");
                    break;
                }
                _ => {
                    self.leave_out(name, "it fails or does not end under QEMU");
                    break;
                }
            };
            match self.run(&program) {
                Err(error) if runtime == Runtime::Hosted && does_not_fit(&error) => continue,
                Err(error) => {
                    let message = format!("{error:#}");
                    println!(
                        "FAILED {}: {}",
                        program.path.display(),
                        message.lines().next().unwrap_or_default()
                    );
                    self.failed += 1;
                }
                Ok(()) => self.passed += 1,
            }
            self.in_dram += usize::from(runtime == Runtime::HostedInDram);
            break;
        }
        Ok(())
    }

    fn run(&self, program: &Program) -> Result<()> {
        let mut checked = Vec::new();
        for level in self.args.levels.iter().filter(|_| !self.args.prepare) {
            let check = AssertUnwindSafe(|| {
                let image = translate(&program.path, &level.options())?;
                // Tuning leaves many programs as they were.
                if !checked.contains(&image) {
                    simulate(&image)?.outcome.check(&program.expected)?;
                }
                checked.push(image);
                Ok(())
            });
            panic::catch_unwind(check)
                .unwrap_or_else(|_| Err(anyhow!("panicked")))
                .context(format!("{level:?}"))?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        for (cause, names) in &self.left_out {
            println!("{} left out because {cause}: {}", names.len(), names.join(" "));
        }
        if self.args.prepare {
            println!("{} prepared", self.passed);
        } else {
            println!(
                "{} passed and {} failed; {} ran from DRAM",
                self.passed, self.failed, self.in_dram
            );
        }
        ensure!(self.checked() > 0, "no program was checked");
        ensure!(self.failed == 0, "some programs differ from QEMU; `run` on one shows more");
        Ok(())
    }
}
