//! What a kernel crate's manifest says under `[package.metadata.hyperstep]`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use hyperstep_translator::Options;
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::error::{At, BuildError, Result};

const TABLE: &str = "[package.metadata.hyperstep]";

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub(crate) struct Settings {
    /// C and assembly files.
    pub(crate) files: Vec<PathBuf>,
    opt_level: Option<OptLevel>,
    tune: bool,
    fast_math: bool,
    local: Vec<String>,
    dram: Vec<String>,
    /// A file with more names for `local`.
    pub(crate) local_from: Option<PathBuf>,
    #[serde(flatten)]
    unknown: BTreeMap<String, IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "`opt-level` is a number from 0 to 3, \"s\" or \"z\"")]
enum OptLevel {
    Speed(u8),
    Named(String),
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Manifest {
    package: PackageTable,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct PackageTable {
    metadata: MetadataTable,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct MetadataTable {
    hyperstep: Settings,
}

impl Settings {
    /// The settings of the crate in `folder`, with their paths made to start there.
    pub(crate) fn read(folder: &Path) -> Result<Self> {
        let path = folder.join("Cargo.toml");
        let manifest: Manifest =
            toml::from_str(&fs::read_to_string(&path).at(&path)?).map_err(|cause| {
                let task = format!("reading {TABLE} in {}", path.display());
                BuildError::Compiler { task, diagnostics: cause.to_string().trim_end().into() }
            })?;
        let mut settings = manifest.package.metadata.hyperstep;
        for file in settings.files.iter_mut().chain(&mut settings.local_from) {
            *file = folder.join(&file);
        }
        if let Some(list) = &settings.local_from {
            let text = fs::read_to_string(list).at(list)?;
            // A name may hold a `#` itself, as a closure's does.
            let names = text.lines().map(|line| line.split(" #").next().unwrap_or_default().trim());
            let names = names.filter(|name| !name.is_empty() && !name.starts_with('#'));
            settings.local.extend(names.map(String::from));
        }
        Ok(settings)
    }

    pub(crate) fn opt_level(&self) -> Option<String> {
        Some(match self.opt_level.as_ref()? {
            OptLevel::Speed(level) => level.to_string(),
            OptLevel::Named(level) => level.clone(),
        })
    }

    /// What they ask of the translator.
    pub(crate) fn options(&self) -> Options {
        let options = Options::default().tune(self.tune).fast_math(self.fast_math);
        let options = self.dram.iter().fold(options, Options::dram);
        self.local.iter().fold(options, Options::local)
    }

    /// A line for each key that means nothing.
    pub(crate) fn warnings(&self) -> String {
        let known = "files, opt-level, tune, fast-math, local, dram and local-from";
        let warn = |key| format!("warning: `{key}` in {TABLE} is ignored; the keys are {known}\n");
        self.unknown.keys().map(warn).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(table: &str) -> Result<Settings> {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("Cargo.toml"), format!("{TABLE}\n{table}")).unwrap();
        fs::write(folder.path().join("hot"), "# Hot\n\n a::{closure#0} # often\nb\n").unwrap();
        Settings::read(folder.path())
    }

    #[test]
    fn keys_become_options() {
        let settings =
            read("opt-level = 2\ntune = true\ndram = ['d']\nlocal-from = 'hot'").unwrap();
        assert_eq!(settings.opt_level().as_deref(), Some("2"));
        let text = settings.options().section_text();
        assert_eq!(text, "tune\ndram d\nlocal a::{closure#0}\nlocal b\n");
    }

    #[test]
    fn mistakes_are_named() {
        assert!(read("fast_math = true").unwrap().warnings().contains("`fast_math`"));
        for (table, cause) in [("tune = 'yes'", "line 2"), ("local-from = 'gone'", "gone")] {
            let error = read(table).err().unwrap().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
