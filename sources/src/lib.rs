//! The sources of Hyperstep's libraries, for the command to carry.
//!
//! Kernels and host programs are compiled against these crates, so a command without them could
//! build nothing once its checkout is gone. A crate's name here is what follows `hyperstep-`.
//!
//! ```
//! let sources = hyperstep_sources::Sources::carried(&["kernel"]);
//! assert!(sources.files().any(|(path, _)| path.ends_with("abi/src/lib.rs")));
//! ```

mod gather;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use hyperstep_linker::{cache_folder, digest};

pub use gather::Error;
use gather::{Crate, Crates, at, gather};

/// A crate's name, the crates that it uses, and its files.
type Packed = (&'static str, &'static [&'static str], &'static [(&'static str, &'static [u8])]);

include!(concat!(env!("OUT_DIR"), "/carried.rs"));

/// What lies beside the crates in a copy.
const BESIDE: [(&str, &str); 3] = [
    ("LICENSE-APACHE", include_str!("../LICENSE-APACHE")),
    ("LICENSE-MIT", include_str!("../LICENSE-MIT")),
    ("rustfmt.toml", "disable_all_formatting = true\n"),
];

/// Some of Hyperstep's crates, with all of ours that they use.
#[derive(Debug)]
pub struct Sources {
    crates: Crates,
    /// Where they were read from, unless they were carried.
    root: Option<PathBuf>,
}

impl Sources {
    /// The crates as they were when this program was built.
    ///
    /// # Panics
    ///
    /// If one of them is not carried.
    pub fn carried(wanted: &[&str]) -> Self {
        let mut crates = Crates::new();
        let mut pending = wanted.to_vec();
        while let Some(name) = pending.pop() {
            if crates.contains_key(name) {
                continue;
            }
            let packed = CRATES.iter().find(|packed| packed.0 == name);
            let (_, uses, files) = packed.unwrap_or_else(|| panic!("{name} is not carried"));
            pending.extend(*uses);
            let uses = uses.iter().map(|&name| name.into()).collect();
            let files = files.iter().map(|&(path, bytes)| (path.into(), bytes.into())).collect();
            crates.insert(name.into(), Crate { uses, files });
        }
        Self { crates, root: None }
    }

    /// The crates as they are now under `root`: a checkout, or a folder of unpacked `.crate` files.
    pub fn read(root: &Path, wanted: &[&str]) -> Result<Self, Error> {
        let root = root.canonicalize().map_err(at(root))?;
        let wanted: Vec<_> = wanted.iter().map(|&name| name.into()).collect();
        Ok(Self { crates: gather(&root, &wanted)?, root: Some(root) })
    }

    /// The crates' names.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.crates.keys().map(String::as_str)
    }

    /// The versions of other crates that this program was built with, as a `Cargo.lock`.
    pub fn lock_file(&self) -> &'static str {
        LOCK_FILE
    }

    /// The path and bytes of each file of a copy that builds anywhere. Each crate has its own folder.
    pub fn files(&self) -> impl Iterator<Item = (PathBuf, &[u8])> {
        let of_crates = self.crates.iter().flat_map(|(name, found)| {
            found.files.iter().map(move |(path, bytes)| (Path::new(name).join(path), &bytes[..]))
        });
        of_crates.chain(BESIDE.map(|(path, text)| (path.into(), text.as_bytes())))
    }

    /// A folder in which [`hyperstep_linker::crate_folder`] finds these crates.
    ///
    /// Carried crates are unpacked into the cache, unless the folder that they came from still holds
    /// the very same text: Cargo may have builds of that.
    pub fn on_disk(&self) -> Result<PathBuf, Error> {
        if let Some(root) = &self.root {
            return Ok(root.clone());
        }
        let names: Vec<_> = self.crates.keys().cloned().collect();
        if gather(BUILT_FROM.as_ref(), &names).is_ok_and(|now| now == self.crates) {
            return Ok(BUILT_FROM.into());
        }
        self.unpack(&cache_folder().join("sources"))
    }

    /// A folder under `cache` that is named by its text, and so never changes.
    fn unpack(&self, cache: &Path) -> Result<PathBuf, Error> {
        let folder = cache.join(digest(&self.crates));
        let unpack = || -> io::Result<PathBuf> {
            if !folder.is_dir() {
                fs::create_dir_all(cache)?;
                let draft = tempfile::tempdir_in(cache)?;
                for (path, bytes) in self.files() {
                    write_new(&draft.path().join(path), bytes)?;
                }
                fs::write(draft.path().join("Cargo.lock"), LOCK_FILE)?;
                // Another command may have been quicker.
                fs::rename(draft.path(), &folder)
                    .or_else(|error| if folder.is_dir() { Ok(()) } else { Err(error) })?;
            }
            folder.canonicalize()
        };
        unpack().map_err(|cause| {
            at(cache)(format!("{cause}; set HYPERSTEP_CACHE to a folder that you can write to"))
        })
    }
}

/// Writes one of [`Sources::files`], which must not exist yet.
///
/// The file is dated far back, so projects that share a `target` folder share their builds of it.
/// That is safe, because each crate's version holds a digest of its text.
pub fn write_new(path: &Path, bytes: &[u8]) -> io::Result<()> {
    const YEAR_2001: Duration = Duration::from_secs(1_000_000_000);
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let mut file = File::create_new(path)?;
    file.write_all(bytes)?;
    // A file system that refuses only costs a second build.
    let _ = file.set_modified(SystemTime::UNIX_EPOCH + YEAR_2001);
    Ok(())
}

#[cfg(test)]
mod tests {
    use toml::{Table, toml};

    use super::*;

    fn manifest(sources: &Sources, name: &str) -> Table {
        str::from_utf8(&sources.crates[name].files["Cargo.toml"]).unwrap().parse().unwrap()
    }

    #[test]
    fn a_copy_inherits_from_its_workspace_and_its_version_follows_its_text() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| write_new(&root.path().join(path), text.as_bytes());
        let workspace = "[workspace]\npackage.version = '1.2.3'\n[workspace.dependencies]\n\
            hyperstep-b = { path = 'b', version = '1' }\nother = { version = '2', features = ['x'] }";
        let member = "package = { version.workspace = true }\ndev-dependencies.tool = '1'\n\
            dependencies.other = { workspace = true, features = ['y'], optional = true }\n\
            target.'cfg(unix)'.build-dependencies.hyperstep-b.workspace = true";
        write("Cargo.toml", workspace).unwrap();
        write("a/Cargo.toml", member).unwrap();
        write("b/Cargo.toml", "package.version = '1.0.0'").unwrap();
        let read = || Sources::read(root.path(), &["a"]).unwrap();

        let copy = manifest(&read(), "a");
        let other = toml! { version = "2" features = ["x", "y"] optional = true };
        assert_eq!(copy["dependencies"]["other"], other.into());
        let ours = &copy["target"]["cfg(unix)"]["build-dependencies"]["hyperstep-b"];
        assert_eq!(ours["path"].as_str(), Some("../b"));
        assert!(copy["package"]["version"].as_str().unwrap().starts_with("1.2.3+"));
        assert!(!copy.contains_key("dev-dependencies"));
        assert_eq!(read().names().collect::<Vec<_>>(), ["a", "b"]);

        write("a/tests/more.rs", "").unwrap();
        assert_eq!(manifest(&read(), "a"), copy);
        write("a/src/tests/more.rs", "").unwrap();
        assert_ne!(manifest(&read(), "a")["package"], copy["package"]);
    }

    #[test]
    fn unpacking_twice_gives_one_folder_with_every_file() {
        let cache = tempfile::tempdir().unwrap();
        let sources = Sources::carried(&["c-kernel"]);
        let folder = sources.unpack(cache.path()).unwrap();
        assert_eq!(sources.unpack(cache.path()).unwrap(), folder);
        assert_eq!(fs::read_dir(cache.path()).unwrap().count(), 1);
        for (path, bytes) in sources.files() {
            assert_eq!(fs::read(folder.join(path)).unwrap(), bytes);
        }
        let blocked = sources.unpack(&folder.join("LICENSE-MIT")).unwrap_err();
        assert!(blocked.to_string().contains("HYPERSTEP_CACHE"));
    }
}
