//! `--record-placement`: lists the functions that a kernel should keep in local memory.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use hyperstep_formats::output::{self, Output};
use hyperstep_host::{DeviceKind, DramCode};

use crate::flags::RunFlags;
use crate::terminal::note;

const HEADING: &str = "\
# Functions that were slow in DRAM, from `hyperstep run --record-placement`. They stay in local
# memory if the kernel's [package.metadata.hyperstep] has `local-from = \"THIS FILE\"`.
";

#[derive(clap::Args)]
pub struct PlacementFlag {
    /// List the functions that were slow in DRAM, for the manifest's `local-from`
    ///
    /// An earlier recording in the file keeps its names.
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    record_placement: Option<PathBuf>,
}

/// A recording that waits for its run.
pub struct Recording {
    output: Output,
    path: PathBuf,
    text: String,
}

impl PlacementFlag {
    /// Opens the file, so that a bad path costs no run.
    pub fn start(
        &self,
        kernel: &Path,
        flags: &RunFlags,
        device: DeviceKind,
    ) -> Result<Option<Recording>> {
        let Some(path) = self.record_placement.clone() else { return Ok(None) };
        ensure!(
            device == DeviceKind::Simulator,
            "a board cannot tell where its time goes; give --record-placement with `--device sim`"
        );
        output::check_apart_from_json(&path, flags.json)?;
        let outputs = [&flags.report, &flags.timeline, &self.record_placement];
        output::check_apart([kernel], outputs.into_iter().filter_map(Option::as_deref))?;
        // Functions that an earlier recording made local do not show in this run.
        let text = earlier_recording(&path).unwrap_or_else(|| HEADING.into());
        Ok(Some(Recording { output: Output::create(&path)?, path, text }))
    }
}

fn earlier_recording(path: &Path) -> Option<String> {
    let is_file = !output::is_stdout(path) && path.is_file();
    let text = is_file.then(|| fs::read_to_string(path))?.ok()?;
    text.starts_with(HEADING).then(|| format!("{}\n", text.trim_end()))
}

impl Recording {
    pub fn finish(mut self, code: &DramCode) -> Result<()> {
        let added = add(&mut self.text, code.functions().into_iter().map(|(name, _)| name));
        self.output.write_all(self.text.as_bytes())?;
        self.output.commit()?;
        note!(
            "Added {added} function{} to {}",
            if added == 1 { "" } else { "s" },
            self.path.display()
        );
        Ok(())
    }
}

/// Adds a line for each name that has none yet, and counts them.
fn add<'a>(text: &mut String, names: impl IntoIterator<Item = &'a str>) -> usize {
    let mut added = 0;
    for name in names {
        // A closure's name may hold a `#`, which would start a comment.
        let line = match name.find(|c: char| c == '#' || c.is_control()) {
            Some(end) => format!("{}*", &name[..end]),
            None => name.to_owned(),
        };
        if !text.lines().any(|known| known.split('#').next().map(str::trim) == Some(&line)) {
            text.extend([&line, "\n"]);
            added += 1;
        }
    }
    added
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_stands_once_and_starts_no_comment() {
        let mut text = String::from("old # why\n");
        assert_eq!(add(&mut text, ["old", "new", "f::{closure#0}", "f::{closure#1}"]), 2);
        assert_eq!(text, "old # why\nnew\nf::{closure*\n");
    }
}
