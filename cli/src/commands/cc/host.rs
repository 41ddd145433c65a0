//! Host programs: the system's C compiler, and `hyperstep-c-host` as a static library.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};
use hyperstep_formats::output;
use hyperstep_linker::{cache_folder, source_folder};

use super::arguments::Arguments;
use super::{execute, unpack};
use crate::terminal::note;

/// The crates in the library, each named by what follows `hyperstep-`.
const CRATES: [&str; 6] = ["c-host", "host", "sim", "image", "isa", "abi"];

/// What Rust's standard library needs.
const SYSTEM_LIBRARIES: [&str; 5] = ["-lpthread", "-ldl", "-lm", "-lrt", "-lutil"];

pub fn compile(arguments: &Arguments, target: Option<&str>) -> Result<()> {
    // Not CC, which a makefile sets to this very command.
    let chosen = env::var("HYPERSTEP_HOST_CC").unwrap_or_default();
    let mut words = chosen.split_whitespace();
    let mut compiler = Command::new(words.next().unwrap_or("cc"));
    compiler.args(words);
    compiler.arg("-I").arg(unpack("host-include", &hyperstep_c_host::HEADERS)?);
    compiler.arg("-fcommon").args(arguments.words()).args(arguments.output_words());
    if arguments.links() {
        let library = env::var_os("HYPERSTEP_HOST_LIBRARY")
            .map_or_else(|| library(target), |path| Ok(path.into()))?;
        compiler.args(["-x", "none"]).arg(library).arg("-Wl,--gc-sections").args(SYSTEM_LIBRARIES);
    }
    execute(&mut compiler, "compiling the host program")
}

/// Builds the library from the sources that this command was built from, unless it is up to date.
fn library(target: Option<&str>) -> Result<PathBuf> {
    let sources = source_folder("c-host").context(
        "the sources of hyperstep-c-host have moved; name the checkout in HYPERSTEP_SOURCES, or \
         libhyperstep_c_host.a in HYPERSTEP_HOST_LIBRARY",
    )?;
    let root = "extern crate hyperstep_c_host;\n";
    let package = unpack("host-library", &[("Cargo.toml", &manifest()), ("lib.rs", root)])?;
    // Start from the versions that are already downloaded.
    let lock =
        sources.ancestors().map(|folder| folder.join("Cargo.lock")).find(|path| path.is_file());
    if let Some(lock) = lock.filter(|_| !package.join("Cargo.lock").exists()) {
        output::write(&package.join("Cargo.lock"), fs::read(lock)?)?;
    }

    let build = std::path::absolute(cache_folder().join("c/host-target"))?;
    let library = build.join(target.unwrap_or_default()).join("release/libhost_bsp.a");
    if !library.exists() {
        note!("Building the host library, once. This takes a minute or two.");
    }
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.current_dir(&package).env_remove("CARGO_BUILD_TARGET");
    cargo.args(["build", "--quiet", "--release", "--target-dir"]).arg(build);
    cargo.args(target.map(|target| format!("--target={target}")));
    execute(&mut cargo, "building the host library")?;
    Ok(library)
}

/// A package of our own, since Cargo would write into the sources' folder.
fn manifest() -> String {
    let patch = |name: &str| {
        let quoted = |path: &Path| serde_json::Value::from(path.to_string_lossy());
        Some(format!("hyperstep-{name} = {{ path = {} }}\n", quoted(&source_folder(name)?)))
    };
    format!(
        "[package]\nname = \"host-bsp\"\nedition = \"2024\"\n\n[workspace]\n\n\
         [lib]\npath = \"lib.rs\"\ncrate-type = [\"staticlib\"]\n\n\
         [dependencies]\nhyperstep-c-host = \"={}\"\n\n[patch.crates-io]\n{}",
        env!("CARGO_PKG_VERSION"),
        CRATES.into_iter().filter_map(patch).collect::<String>()
    )
}
