//! GCC's self-checking programs, from `gcc/testsuite/gcc.c-torture/execute`.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use hyperstep_check::{compile, file};

use crate::cache::Cache;
use crate::campaign::{self, Campaign};

#[derive(clap::Args)]
pub struct Args {
    /// The folder of the programs.
    folder: PathBuf,
    /// Checks only the programs with these names, even if they are on the list of exclusions.
    names: Vec<String>,
    /// GCC's optimisation level.
    #[arg(short = 'O', default_value = "2")]
    level: String,
    #[command(flatten)]
    campaign: campaign::Args,
}

pub fn run(args: &Args) -> Result<()> {
    let cache = Cache::open(&format!("torture-O{}", args.level), ())?;
    let exclusions = fs::read_to_string(file("torture-exclusions.txt"))?;
    let mut sources = Vec::new();
    for folder in [args.folder.clone(), args.folder.join("ieee")] {
        for entry in
            fs::read_dir(&folder).with_context(|| format!("cannot list {}", folder.display()))?
        {
            sources.push(entry?.path());
        }
    }
    sources.retain(|path| path.extension() == Some("c".as_ref()));
    sources.sort();

    let mut campaign = Campaign::new(&args.campaign);
    for source in sources {
        let name = source
            .strip_prefix(&args.folder)?
            .with_extension("")
            .to_string_lossy()
            .replace('/', "-");
        if args.names.is_empty() {
            if let Some(cause) = exclusion(&exclusions, &name) {
                campaign.leave_out(&name, cause);
                continue;
            }
        } else if !args.names.contains(&name) {
            continue;
        }
        campaign.check(&name, |runtime, name| {
            cache.program(name, |object, program| {
                let text = String::from_utf8_lossy(&fs::read(&source)?).into_owned();
                let level = format!("-O{}", args.level);
                let flags: Vec<_> =
                    ["-w", &level].into_iter().chain(requested_flags(&text)).collect();
                compile(runtime, &[object, &source], &flags, program)
            })
        })?;
    }
    campaign.finish()
}

/// Each line of the list reads `cause: name name ...`.
fn exclusion<'a>(list: &'a str, name: &str) -> Option<&'a str> {
    let mut lines = list.lines().filter_map(|line| line.rsplit_once(':'));
    lines
        .find(|(_, names)| names.split_whitespace().any(|listed| listed == name))
        .map(|line| line.0)
}

/// The flags that a program's DejaGnu comments ask for on every target.
fn requested_flags(source: &str) -> impl Iterator<Item = &str> {
    (source.lines())
        .filter(|line| line.contains("dg-options") || line.contains("dg-additional-options"))
        .filter(|line| !line.contains("target"))
        .filter_map(|line| line.split('"').nth(1))
        .flat_map(str::split_whitespace)
}
