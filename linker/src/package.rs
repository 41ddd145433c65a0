//! The Cargo package that a build compiles: the user's own, or one made up for loose source files.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::error::{At, BuildError, Result};
use crate::runtime;
use crate::system::{digest, list, run, write_if_changed};
use crate::toolchain::{KERNEL_TARGET, Toolchain};

pub(crate) struct Package {
    pub(crate) manifest: PathBuf,
    /// Its binaries, one for each kernel.
    pub(crate) kernels: Vec<String>,
    /// The short name and folder of each runtime crate that it uses.
    pub(crate) runtime: Vec<(&'static str, PathBuf)>,
    /// C and assembly files that its manifest lists.
    pub(crate) files: Vec<PathBuf>,
    /// The optimisation level that its manifest asks for.
    pub(crate) opt_level: Option<String>,
    /// What it depends on besides Rust sources.
    pub(crate) inputs: Vec<PathBuf>,
    /// Where Cargo keeps its other builds, if it is a real package.
    pub(crate) target_dir: Option<PathBuf>,
}

/// A TOML string. JSON's escapes are TOML's too.
fn quoted(text: &(impl AsRef<Path> + ?Sized)) -> String {
    Value::from(text.as_ref().to_string_lossy()).to_string()
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn path(value: &Value) -> PathBuf {
    value.as_str().unwrap_or_default().into()
}

impl Package {
    /// Asks Cargo about the package in `folder`.
    pub(crate) fn read(folder: &Path, toolchain: &Toolchain) -> Result<Self> {
        let refusal =
            |cause: &str| BuildError::NoKernel { path: folder.into(), cause: cause.into() };
        let manifest = folder.join("Cargo.toml");
        if !manifest.is_file() {
            return Err(refusal("there is no Cargo.toml here; name the kernel crate's folder"));
        }
        let mut cargo = toolchain.cargo("metadata");
        cargo.current_dir(folder).args(["--format-version=1", "--filter-platform", KERNEL_TARGET]);
        let output = run(&mut cargo, &format!("reading {}", manifest.display()))?;
        let metadata: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
        let packages = || items(&metadata["packages"]);
        let manifest_of = |package: &Value| path(&package["manifest_path"]);
        let package = (packages().find(|package| manifest_of(package) == manifest))
            .ok_or_else(|| refusal("this is a workspace; name the kernel crate's own folder"))?;
        if items(&package["dependencies"]).any(|dependency| {
            dependency["name"] == "hyperstep-host" && dependency["kind"].is_null()
        }) {
            return Err(refusal("this is a host program; name the kernel crate's folder"));
        }

        let settings = &package["metadata"]["hyperstep"];
        let runtime_folder = |name: &'static str| {
            let package = packages().find(|p| p["name"] == format!("hyperstep-{name}"))?;
            Some((name, manifest_of(package).parent()?.into()))
        };
        let lock_file = path(&metadata["workspace_root"]).join("Cargo.lock");
        let local = packages().filter(|package| package["source"].is_null());
        Ok(Self {
            kernels: (items(&package["targets"]).filter(|target| target["kind"][0] == "bin"))
                .filter_map(|target| target["name"].as_str().map(String::from))
                .collect(),
            runtime: runtime::CRATES.into_iter().filter_map(runtime_folder).collect(),
            files: items(&settings["files"]).map(|file| folder.join(path(file))).collect(),
            opt_level: match &settings["opt-level"] {
                Value::Null => None,
                Value::String(level) => Some(level.clone()),
                level => Some(level.to_string()),
            },
            inputs: local.map(manifest_of).chain([lock_file]).collect(),
            target_dir: Some(path(&metadata["target_directory"])),
            manifest,
        })
    }

    /// Writes a manifest under `work` with a binary for each Rust file in `folder`; `lib.rs` is a
    /// static library instead.
    pub(crate) fn make_up(folder: &Path, work: &Path) -> Result<Self> {
        let mut manifest = String::from(
            "[package]\nname = \"kernels\"\nedition = \"2024\"\npublish = false\n\n[workspace]\n\n\
             [lints.clippy]\nundocumented_unsafe_blocks = \"warn\"\n",
        );
        let mut kernels = Vec::new();
        for source in list(folder)?.iter().filter(|path| path.extension() == Some("rs".as_ref())) {
            let name = source.file_stem().unwrap_or_default().to_string_lossy();
            let target = if name == "lib" {
                "[lib]\ncrate-type = [\"staticlib\"]".into()
            } else {
                kernels.push(name.to_string());
                format!("[[bin]]\nname = {}", quoted(&*name))
            };
            let _ = write!(manifest, "\n{target}\npath = {}\n", quoted(source));
        }

        let runtime: Vec<_> = (runtime::CRATES.into_iter())
            .filter_map(|name| Some((name, runtime::source_folder(name)?)))
            .collect();
        let _ = write!(
            manifest,
            "\n[dependencies]\nhyperstep-kernel = \"={}\"\nhyperstep-abi = \"={0}\"\n\
             bytemuck = {{ version = \"1\", features = [\"derive\"] }}\n\n[patch.crates-io]\n",
            runtime::VERSION
        );
        for (name, folder) in &runtime {
            let _ = writeln!(manifest, "hyperstep-{name} = {{ path = {} }}", quoted(folder));
        }

        let home = work.join("packages").join(digest(folder));
        write_if_changed(&home.join("Cargo.toml"), manifest.as_bytes())?;
        adopt_lock_file(folder, &home)?;
        let manifests = runtime.iter().map(|(_, folder)| folder.join("Cargo.toml"));
        Ok(Self {
            manifest: home.join("Cargo.toml"),
            kernels,
            inputs: manifests.chain([folder.into()]).collect(),
            runtime,
            files: Vec::new(),
            opt_level: None,
            target_dir: None,
        })
    }
}

/// Starts from the versions that the enclosing project has locked, which are already downloaded.
fn adopt_lock_file(sources: &Path, home: &Path) -> Result<()> {
    let mut candidates = sources.ancestors().map(|folder| folder.join("Cargo.lock"));
    let Some(theirs) = candidates.find(|path| path.is_file()) else { return Ok(()) };
    let locked = fs::read(&theirs).at(&theirs)?;
    // Cargo prunes our copy, so an untouched one tells whether theirs has changed.
    let untouched = home.join("adopted.lock");
    if !fs::read(&untouched).is_ok_and(|old| old == locked) {
        write_if_changed(&home.join("Cargo.lock"), &locked)?;
        write_if_changed(&untouched, &locked)?;
    }
    Ok(())
}
