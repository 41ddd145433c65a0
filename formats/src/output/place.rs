//! Which file a name leads to.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// Linux gives up on a chain of symbolic links after as many.
const MAX_LINKS: usize = 40;

/// Whether `path` is one of the names of standard output.
pub fn is_stdout(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path == Path::new(name))
}

/// What a name stands for. Devices such as `/dev/null` are no place: any number of outputs may share them.
#[derive(PartialEq)]
pub(super) enum Place {
    File { device: u64, inode: u64 },
    NotYetMade(PathBuf),
    StandardOutput,
}

impl Place {
    pub fn of_input(path: &Path) -> Option<Self> {
        if path == Path::new("-") {
            return Self::of_stream(io::stdin());
        }
        Self::of_file(&fs::metadata(path).ok()?)
    }

    pub fn of_output(path: &Path) -> Option<Self> {
        if is_stdout(path) {
            return Self::of_stream(io::stdout()).or(Some(Self::StandardOutput));
        }
        if let Ok(metadata) = fs::metadata(path) {
            return Self::of_file(&metadata);
        }
        let path = follow_links(path);
        Some(Self::NotYetMade(folder_of(&path).canonicalize().ok()?.join(path.file_name()?)))
    }

    fn of_stream(stream: impl AsFd) -> Option<Self> {
        Self::of_file(&File::from(stream.as_fd().try_clone_to_owned().ok()?).metadata().ok()?)
    }

    fn of_file(metadata: &fs::Metadata) -> Option<Self> {
        metadata.is_file().then(|| Self::File { device: metadata.dev(), inode: metadata.ino() })
    }
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where a write to `path` ends up, even if nothing is there yet.
pub(super) fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(target) = fs::read_link(&path) else { break };
        path.pop();
        path.push(target);
    }
    path
}
