//! `hyperstep run` under `cargo test`: runs each test of a kernel crate on the chip.
//!
//! `hyperstep_macros::test` leaves a record for each test in the RISC-V program. The program is
//! translated once for each, starting there, so a test takes only the memory that it needs.

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use clap::error::ErrorKind;
use hyperstep_host::{Chip, Config, Error};
use libtest_mimic::{Arguments, Trial};
use object::read::elf::ElfFile32;
use object::{LittleEndian, Object, ObjectSection, ObjectSymbol};

use crate::exit::KERNEL_FAILED;
use crate::flags::ChipFlags;
use crate::terminal::{note, outln};

const RECORD_PREFIX: &str = "__hyperstep_test:";
const IGNORED: u8 = 1;
const SHOULD_PANIC: u8 = 2;
const ENTRY: u8 = 4;

/// Where an ELF header holds the address at which its program starts.
const START_FIELD: std::ops::Range<usize> = 24..28;

/// What `cargo test` passes on.
#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "Under `cargo test`")]
pub struct TestFlags {
    /// Run only the tests whose names contain this
    filter: Option<String>,
    /// Take FILTER and --skip as whole names
    #[arg(long)]
    exact: bool,
    /// Leave out the tests whose names contain this
    #[arg(long, value_name = "FILTER")]
    skip: Vec<String>,
    /// Run only the tests marked `#[ignore]`
    #[arg(long)]
    ignored: bool,
    /// Run those too
    #[arg(long)]
    include_ignored: bool,
    /// Name the tests, and run none
    #[arg(long)]
    list: bool,
    /// Show what passing tests print
    #[arg(long, aliases = ["nocapture", "show-output"])]
    no_capture: bool,
    /// Print one character for each test
    #[arg(short, long)]
    quiet: bool,
    /// Tests take turns on the one chip, whatever this says.
    #[arg(long, hide = true)]
    test_threads: Option<usize>,
}

struct Test {
    name: String,
    start: [u8; 4],
    flags: u8,
    /// What the failure of a `#[should_panic]` test must contain.
    expected: String,
}

/// The records in a RISC-V program. Any other file has none.
fn records(program: &[u8]) -> Vec<Test> {
    let Ok(file) = ElfFile32::<LittleEndian>::parse(program) else { return Vec::new() };
    if file.architecture() != object::Architecture::Riscv32 {
        return Vec::new();
    }
    let tests = file.symbols().filter_map(|symbol| {
        let (_crate, name) = symbol.name().ok()?.strip_prefix(RECORD_PREFIX)?.split_once("::")?;
        let section = file.section_by_index(symbol.section_index()?).ok()?;
        let record = section.data_range(symbol.address(), symbol.size()).ok()??;
        let (&start, rest) = record.split_first_chunk()?;
        let (&flags, expected) = rest.split_first()?;
        let expected = String::from_utf8_lossy(expected).trim_end_matches('\0').into();
        Some(Test { name: name.into(), start, flags, expected })
    });
    tests.collect()
}

impl Test {
    fn run(&self, program: &[u8], config: &Config, mut print: impl FnMut(String)) -> Result<()> {
        let mut program = program.to_vec();
        program[START_FIELD].copy_from_slice(&self.start);
        let image = hyperstep_linker::link(&program, &Default::default())?;
        let mut chip = Chip::open(config)?;
        let mut job = chip.load(&image)?;
        job.on_log(|pid, line| print(format!("${pid:02}: {line}")));
        match (job.run(), self.flags & SHOULD_PANIC != 0) {
            (Ok(_), true) => bail!("the test did not panic, as it should have"),
            (Err(error @ Error::Failed(_)), true) => {
                // The lines after the message name functions and files, which might hold the text too.
                let report = error.to_string();
                let message = report.split("\n  in ").next().unwrap_or_default();
                let wrong = || format!("the panic does not contain {:?}", self.expected);
                if message.contains(&self.expected) {
                    Ok(())
                } else {
                    Err(error).with_context(wrong)
                }
            }
            (outcome, _) => Ok(outcome.map(drop)?),
        }
    }

    fn into_trial(self, program: Arc<[u8]>, config: Config, captures: bool) -> Trial {
        let ignored = self.flags & IGNORED != 0;
        let trial = Trial::test(self.name.clone(), move || {
            let mut printed = String::new();
            let outcome = self.run(&program, &config, |line| match captures {
                true => printed.extend([&line, "\n"]),
                false => drop(outln!("{line}")),
            });
            outcome.map_err(|error| format!("{printed}{error:#}").into())
        });
        trial.with_ignored_flag(ignored)
    }
}

impl TestFlags {
    /// Runs the tests, if `cargo test` built this program.
    pub fn run(self, program: &[u8], chip: &ChipFlags) -> Result<Option<ExitCode>> {
        let mut tests = records(program);
        if tests.is_empty() {
            if self != Self::default() {
                let cause = "only a program that `cargo test` built takes a test's name or flags\n";
                clap::Error::raw(ErrorKind::UnknownArgument, cause).exit();
            }
            return Ok(None);
        }
        if tests.iter().all(|test| test.flags & ENTRY != 0) {
            note!(
                "note: the kernel's `main` is the only test. For #[test] to count on the chip, the \
                 crate needs\n      #[cfg(test)] #[macro_use(test)] extern crate hyperstep_macros;"
            );
        } else {
            tests.retain(|test| test.flags & ENTRY == 0);
        }
        tests.sort_by(|a, b| a.name.cmp(&b.name));

        let (program, config) = (Arc::<[u8]>::from(program), chip.config()?);
        let trial = |test: Test| test.into_trial(program.clone(), config.clone(), !self.no_capture);
        let trials = tests.into_iter().map(trial).collect();
        let Self { filter, exact, skip, ignored, include_ignored, list, quiet, .. } = self;
        let arguments = Arguments {
            filter,
            exact,
            skip,
            ignored,
            include_ignored,
            list,
            quiet,
            test_threads: Some(1),
            ..Arguments::default()
        };
        let failed = libtest_mimic::run(&arguments, trials).has_failed();
        Ok(Some(if failed { KERNEL_FAILED.into() } else { ExitCode::SUCCESS }))
    }
}
