//! Host programs: the system's C compiler, and `hyperstep-c-host` as a static library.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};
use hyperstep_linker::{cache_folder, crate_folder};
use hyperstep_sources::Sources;
use toml::{Table, toml};

use super::arguments::Arguments;
use super::{execute, unpack};
use crate::sources;
use crate::terminal::note;

/// What Rust's standard library needs.
const SYSTEM_LIBRARIES: [&str; 5] = ["-lpthread", "-ldl", "-lm", "-lrt", "-lutil"];

/// Flags with which the user has chosen what kind of file the linker makes.
const KINDS_OF_OUTPUT: [&str; 4] = ["-shared", "-pie", "-static-pie", "-r"];

fn compiler() -> Command {
    // Not CC, which a makefile sets to this very command.
    let chosen = env::var("HYPERSTEP_HOST_CC").unwrap_or_default();
    let mut words = chosen.split_whitespace();
    let mut compiler = Command::new(words.next().unwrap_or("cc"));
    compiler.args(words);
    compiler
}

pub fn compile(arguments: &Arguments, target: Option<&str>) -> Result<()> {
    let (mut compiler, words) = (compiler(), arguments.words());
    compiler.arg("-I").arg(unpack("host-include", &hyperstep_c_host::HEADERS)?);
    compiler.arg("-fcommon").args(&words).args(arguments.output_words());
    if !arguments.links() {
        return execute(&mut compiler, "compiling the host program");
    }

    let library = env::var_os("HYPERSTEP_HOST_LIBRARY")
        .map_or_else(|| library(target), |path| Ok(path.into()))?;
    compiler.args(["-x", "none"]).arg(library);
    let scratch = tempfile::tempdir().context("cannot create a temporary folder")?;
    if target.is_none() && !words.iter().any(|word| KINDS_OF_OUTPUT.iter().any(|kind| word == kind))
    {
        compiler.arg("-no-pie").arg(low_heap(scratch.path())?);
    }
    if arguments.has_cxx() {
        compiler.arg("-lstdc++");
    } else if has_cxx_library() {
        // Objects and archives may hold C++ too.
        compiler.args(["-Wl,--as-needed", "-lstdc++"]);
    }
    execute(compiler.arg("-Wl,--gc-sections").args(SYSTEM_LIBRARIES), "compiling the host program")
}

fn has_cxx_library() -> bool {
    let asked = compiler().arg("-print-file-name=libstdc++.so").output();
    asked.is_ok_and(|output| output.stdout.starts_with(b"/"))
}

/// An object that keeps the heap within 32 bits. The user's flags are not for its source.
fn low_heap(scratch: &Path) -> Result<PathBuf> {
    let (source, object) = (scratch.join("low_heap.c"), scratch.join("low_heap.o"));
    fs::write(&source, include_str!("low_heap.c"))?;
    execute(
        compiler().arg("-c").arg(source).arg("-o").arg(&object),
        "compiling the host's start-up",
    )?;
    Ok(object)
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
