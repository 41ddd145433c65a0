//! The one use of `e-objcopy` that nearly every older script has: making S-records.

use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Parser;
use hyperstep_c_sdk::srec;
use hyperstep_formats::output;
use hyperstep_image::Image;

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct Conversion {
    #[arg(short = 'O', long, value_parser = ["srec"])]
    output_target: String,
    /// No other kind of record is written anyway.
    #[arg(long = "srec-forceS3")]
    force_s3: bool,
    #[arg(short = 'R', long)]
    remove_section: Vec<String>,
    image: PathBuf,
    records: PathBuf,
}

/// Says whether the arguments asked for that.
pub fn make_s_records(words: &[OsString]) -> Result<bool> {
    let Ok(Conversion { remove_section, image: input, records, .. }) =
        Conversion::try_parse_from(words)
    else {
        return Ok(false);
    };
    output::check_apart([&*input], [&*records])?;
    let bytes = fs::read(&input).with_context(|| format!("cannot read {}", input.display()))?;
    let image = Image::parse(&bytes).with_context(|| input.display().to_string())?;
    // A translated image has the program's own name for a section, which the scripts give a dot.
    let is_removed = |name: &str| {
        remove_section.iter().any(|pattern| {
            let [name, pattern] = [name, pattern].map(|text| text.trim_start_matches('.'));
            pattern.strip_suffix('*').map_or(name == pattern, |start| name.starts_with(start))
        })
    };
    let kept = image.sections().iter().filter(|section| !is_removed(&section.name));
    let mut runs: Vec<_> = kept.map(|section| (section.address, &*section.bytes)).collect();
    runs.sort_by_key(|run| run.0);
    output::write(&records, srec::write(runs))?;
    Ok(true)
}
