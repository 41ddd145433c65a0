//! Reads crates from a checkout or from unpacked `.crate` files, into one form that stands alone.
//!
//! The build script compiles this module too.

mod manifest;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs;
use std::path::{Path, PathBuf};

use hyperstep_linker::{crate_folder, digest};

pub use manifest::read as read_manifest;

/// What building a library does not need, among the entries of a crate's own folder.
const LEFT_OUT: [&str; 9] = [
    "Cargo.lock",
    "Cargo.toml",
    "Cargo.toml.orig",
    "README.md",
    "benches",
    "checks",
    "examples",
    "target",
    "tests",
];

/// Why sources could not be read or written.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct Error {
    path: PathBuf,
    cause: String,
}

/// Names the file that an error is about.
pub fn at<E: ToString>(path: &Path) -> impl FnOnce(E) -> Error {
    move |cause| Error { path: path.into(), cause: cause.to_string() }
}

/// Crates by what follows `hyperstep-` in their names.
pub type Crates = BTreeMap<String, Crate>;

#[derive(Debug, Hash, PartialEq)]
pub struct Crate {
    /// Those of our crates that it depends on.
    pub uses: Vec<String>,
    /// Each file's path within the crate, and its bytes.
    pub files: BTreeMap<String, Vec<u8>>,
}

/// The `wanted` crates under `root`, and all of ours that they use.
pub fn gather(root: &Path, wanted: &[String]) -> Result<Crates, Error> {
    let mut crates = Crates::new();
    let mut pending = wanted.to_vec();
    while let Some(name) = pending.pop() {
        if let Entry::Vacant(entry) = crates.entry(name) {
            let found = read_crate(&folder(root, entry.key())?)?;
            pending.extend(entry.insert(found).uses.iter().cloned());
        }
    }
    Ok(crates)
}

pub fn folder(root: &Path, name: &str) -> Result<PathBuf, Error> {
    crate_folder(root, name)
        .ok_or_else(|| at(root)(format!("the sources of hyperstep-{name} are not here")))
}

fn read_crate(folder: &Path) -> Result<Crate, Error> {
    let mut files = BTreeMap::new();
    let mut pending = entries(folder)?;
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(visible_entries(&path)?);
        } else {
            let within = path.strip_prefix(folder).map_err(at(&path))?;
            files.insert(within.to_string_lossy().into(), fs::read(&path).map_err(at(&path))?);
        }
    }
    let (mut manifest, uses) = read_manifest(folder)?;
    // With the digest in the version, Cargo tells copies apart by their text and not by their age.
    let digest = digest((&files, manifest.to_string()));
    manifest::mark_version(&mut manifest, &digest[..8]);
    files.insert("Cargo.toml".into(), manifest.to_string().into());
    Ok(Crate { uses, files })
}

/// The files and folders of a crate that are copied as they are.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let mut paths = visible_entries(folder)?;
    paths.retain(|path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        !LEFT_OUT.contains(&&*name) && !name.starts_with("LICENSE")
    });
    Ok(paths)
}

fn visible_entries(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).map_err(at(folder))? {
        let entry = entry.map_err(at(folder))?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            paths.push(entry.path());
        }
    }
    Ok(paths)
}
