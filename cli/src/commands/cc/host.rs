//! Host programs: the system's C compiler, and `hyperstep-c-host` as a static library.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use hyperstep_c_sdk::{File, HOST_HEADERS, HOST_SUPPORT};
use hyperstep_linker::{cache_folder, crate_folder};
use hyperstep_sources::Sources;
use toml::{Table, toml};

use super::arguments::Arguments;
use super::{execute, unpack};
use crate::sources;
use crate::terminal::note;

/// What Rust's standard library needs.
pub const SYSTEM_LIBRARIES: [&str; 5] = ["-lpthread", "-ldl", "-lm", "-lrt", "-lutil"];

const LOW_HEAP: File = ("low_heap.c", include_str!("low_heap.c"));

/// Flags with which the user has chosen what kind of file the linker makes.
const KINDS_OF_OUTPUT: [&str; 4] = ["-shared", "-pie", "-static-pie", "-r"];

/// The host's side of the vendor's SDK and of Epiphany BSP.
pub fn headers() -> Vec<File> {
    let bsp = hyperstep_c_host::HEADERS.into_iter().filter(|header| !HOST_HEADERS.contains(header));
    bsp.chain(HOST_HEADERS.iter().copied()).collect()
}

/// The compiler for host programs, and the machine that they are for.
pub struct Compiler {
    words: Vec<String>,
    /// A Rust target, unless it is this machine.
    target: Option<String>,
}

impl Compiler {
    pub fn find(target: Option<String>, usual: &str) -> Self {
        // Not CC, which a makefile sets to this very command.
        let chosen = env::var("HYPERSTEP_HOST_CC").ok().filter(|line| !line.trim().is_empty());
        let words =
            chosen.as_deref().unwrap_or(usual).split_whitespace().map(String::from).collect();
        Self { words, target }
    }

    fn command(&self) -> Command {
        let mut compiler = Command::new(&self.words[0]);
        compiler.args(&self.words[1..]);
        compiler
    }

    fn has_cxx_library(&self) -> bool {
        let asked = self.command().arg("-print-file-name=libstdc++.so").output();
        asked.is_ok_and(|output| output.stdout.starts_with(b"/"))
    }

    /// Compiles what the library needs in C, into one object. The user's flags are not for it.
    pub fn support(&self, object: &Path) -> Result<()> {
        let parts = [HOST_SUPPORT, &[LOW_HEAP]].concat();
        let all: String = parts.iter().map(|part| format!("#include \"{}\"\n", part.0)).collect();
        let files = [&parts[..], HOST_HEADERS, &[("support.c", &all)]].concat();
        let source = unpack("host-support", &files)?.join("support.c");
        let mut compiler = self.command();
        // `g++` would take it for C++.
        compiler.args(["-x", "c", "-O2", "-fPIC", "-c", "-o"]).arg(object);
        execute(compiler.arg(source), "compiling the host's start-up")
    }

    pub fn library(&self) -> Result<PathBuf> {
        let named = env::var_os("HYPERSTEP_HOST_LIBRARY");
        named.map_or_else(|| library(self.target.as_deref()), |path| Ok(path.into()))
    }
}

pub fn compile(arguments: &Arguments, found: &Compiler) -> Result<()> {
    let (mut compiler, words) = (found.command(), arguments.words());
    compiler.arg("-I").arg(unpack("host-include", &headers())?);
    // A C++ driver takes even `.c` files for C++.
    if !found.words.iter().any(|word| word.contains("++")) {
        compiler.args(arguments.for_old_c());
    }
    compiler.arg("-fcommon").args(&words).args(arguments.output_words());
    if !arguments.links() {
        return execute(&mut compiler, "compiling the host program");
    }

    let scratch = tempfile::tempdir().context("cannot create a temporary folder")?;
    let support = scratch.path().join("support.o");
    found.support(&support)?;
    compiler.args(["-x", "none"]).arg(support).arg(found.library()?);
    if found.target.is_none()
        && !words.iter().any(|word| KINDS_OF_OUTPUT.iter().any(|kind| word == kind))
    {
        compiler.arg("-no-pie");
    }
    if arguments.has_cxx() {
        compiler.arg("-lstdc++");
    } else if found.has_cxx_library() {
        // Objects and archives may hold C++ too.
        compiler.args(["-Wl,--as-needed", "-lstdc++"]);
    }
    execute(compiler.arg("-Wl,--gc-sections").args(SYSTEM_LIBRARIES), "compiling the host program")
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
