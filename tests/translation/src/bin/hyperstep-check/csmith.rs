//! Random C programs, at each of GCC's optimisation levels in turn.

use std::process::Command;

use anyhow::{Result, ensure};
use hyperstep_check::{compile, succeed};

use crate::cache::{Cache, root};
use crate::campaign::{self, Campaign};

/// Small enough for a core. Pointers into packed structures would be misaligned, which C forbids.
const SHAPE: &str = "--no-packed-struct --no-argc --max-funcs 4 --max-block-depth 4 \
    --max-expr-complexity 6 --max-array-dim 2 --max-array-len-per-dim 6 --quiet";
const FLAGS: [&str; 3] = ["-w", "-I/usr/include/csmith", "-DPICOLIBC_INTEGER_PRINTF_SCANF"];
const LEVELS: [&str; 5] = ["-O1", "-O2", "-Os", "-O0", "-O3"];

#[derive(clap::Args)]
pub struct Args {
    /// How many programs to check. Those that never end do not count.
    #[arg(long, default_value_t = 2000)]
    count: usize,
    /// The first seed.
    #[arg(long, default_value_t = 1)]
    seed: usize,
    #[command(flatten)]
    campaign: campaign::Args,
}

pub fn run(args: &Args) -> Result<()> {
    let version = succeed(Command::new("csmith").current_dir(root()?).arg("--version"))?;
    let cache = Cache::open("csmith", (version, SHAPE, FLAGS, LEVELS))?;
    let mut campaign = Campaign::new(&args.campaign);
    let mut seed = args.seed;
    while campaign.checked() < args.count {
        ensure!(seed - args.seed < 2 * args.count + 20, "most programs cannot be built");
        let source = cache.path(&seed.to_string(), "c");
        campaign.check(&seed.to_string(), |runtime, name| {
            cache.program(name, |object, program| {
                let mut csmith = Command::new("csmith");
                csmith.current_dir(root()?).args(SHAPE.split_whitespace());
                succeed(csmith.args(["--seed", &seed.to_string(), "--output"]).arg(&source))?;
                let flags = [&FLAGS[..], &[LEVELS[seed % LEVELS.len()]]].concat();
                compile(runtime, &[object, &source], &flags, program)
            })
        })?;
        seed += 1;
    }
    campaign.finish()
}
