//! Host programs: the system's C compiler, and `hyperstep-c-host` as a static library.

use std::env;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;
use hyperstep_linker::{cache_folder, crate_folder};
use hyperstep_sources::Sources;
use toml::{Table, toml};

use super::arguments::Arguments;
use super::{execute, unpack};
use crate::sources;
use crate::terminal::note;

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

/// Builds the library, unless it is up to date.
fn library(target: Option<&str>) -> Result<PathBuf> {
    let sources = sources::find(&["c-host"]);
    let files = [
        ("Cargo.toml", &*manifest(&sources)?),
        // Start from the versions that are already downloaded.
        ("Cargo.lock", sources.lock_file()),
        ("lib.rs", "extern crate hyperstep_c_host;\n"),
    ];
    let package = unpack("host-library", &files)?;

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
fn manifest(sources: &Sources) -> Result<String> {
    let root = sources.on_disk()?;
    let patch = |name: &str| {
        let path = crate_folder(&root, name)?.to_string_lossy().into_owned();
        Some((format!("hyperstep-{name}"), toml! { path = path }.into()))
    };
    let patches: Table = sources.names().filter_map(patch).collect();
    let version = concat!("=", env!("CARGO_PKG_VERSION"));
    let manifest = toml! {
        package = { name = "host-bsp", edition = "2024" }
        workspace = {}
        lib = { path = "lib.rs", crate-type = ["staticlib"] }
        dependencies = { hyperstep-c-host = version }
        patch = { crates-io = patches }
    };
    Ok(manifest.to_string())
}
