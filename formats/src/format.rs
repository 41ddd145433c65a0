//! What a file's name says of its format.

use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Npy,
    Npz,
    Mtx,
    Table { separator: char },
}

impl Format {
    pub fn of(path: &Path) -> Option<Self> {
        Some(match path.extension()?.to_ascii_lowercase().to_str()? {
            "npy" => Self::Npy,
            "npz" => Self::Npz,
            "mtx" => Self::Mtx,
            "csv" => Self::Table { separator: ',' },
            "tsv" => Self::Table { separator: '\t' },
            "txt" => Self::Table { separator: ' ' },
            _ => return None,
        })
    }

    /// The format of `a.mtx.gz` is that of `a.mtx`.
    pub fn when_unpacked(path: &Path) -> Option<Self> {
        if path.extension()?.eq_ignore_ascii_case("gz") {
            Self::of(Path::new(path.file_stem()?))
        } else {
            Self::of(path)
        }
    }
}
