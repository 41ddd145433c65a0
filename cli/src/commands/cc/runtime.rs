//! Builds the runtime's C interface as a static library. Cargo caches each variant.

use std::fmt::Write;
use std::path::Path;

use anyhow::{Context, Result};
use hyperstep_linker::Build;

use super::unpack;
use crate::terminal::note;

const ROOT: &str = include_str!("../../../c/runtime/lib.rs");
const MODULES: [(&str, &str); 4] =
    embedded!("runtime/": "c/mod.rs", "c/bsp.rs", "c/chunks.rs", "c/streams.rs");
/// These make every sync slower just by being there.
const OPTIONAL_MODULES: [(&str, &str); 3] =
    embedded!("runtime/": "c/direct.rs", "c/dram.rs", "c/sending.rs");

/// A library with the user's `rust` files as more modules, and at least the `called` functions, or all.
pub fn library(rust: &[&Path], called: Option<&[String]>) -> Result<Vec<u8>> {
    let mut root = ROOT.to_owned();
    for file in rust {
        let path = file.canonicalize().with_context(|| file.display().to_string())?;
        let name = file
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .replace(|c: char| !c.is_alphanumeric(), "_");
        writeln!(root, "#[path = {:?}]\npub mod r#{name};", path.to_string_lossy())?;
    }
    let optional = OPTIONAL_MODULES.map(|(name, text)| {
        let defines = |function: &String| text.contains(&format!("fn {function}("));
        (name, if called.is_none_or(|called| called.iter().any(defines)) { text } else { "" })
    });
    let sources = [&[("lib.rs", &*root)], &MODULES[..], &optional].concat();
    let built = Build::sources(unpack("runtime", &sources)?).runtime_library("c")?;
    if !built.warnings.is_empty() {
        note!("{}", built.warnings.trim_end());
    }
    Ok(built.products.into_iter().next().context("Cargo made no runtime library")?.1)
}
