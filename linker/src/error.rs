//! Why a kernel could not be built.

use std::io;
use std::path::{Path, PathBuf};

/// Why a kernel could not be built.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// A part of the toolchain is not installed.
    #[error("{what} is missing; to install it, run: {remedy}")]
    Missing {
        /// The part.
        what: String,
        /// The command that installs it.
        remedy: &'static str,
    },
    /// The folder holds nothing to build.
    #[error("{}: {cause}", path.display())]
    NoKernel {
        /// The folder.
        path: PathBuf,
        /// What is wrong and what to try.
        cause: String,
    },
    /// A compiler refused the source.
    #[error("{task} failed:\n\n{diagnostics}")]
    Compiler {
        /// What it was doing.
        task: String,
        /// Its messages, unchanged.
        diagnostics: String,
    },
    /// The compiled kernel could not be translated.
    #[error("kernel `{kernel}`: {cause}")]
    Link {
        /// The kernel's name.
        kernel: String,
        /// The translator's refusal.
        cause: hyperstep_translator::Error,
    },
    /// A file could not be read or written, or a program could not be started.
    #[error("{}: {cause}", path.display())]
    Io {
        /// The file or program.
        path: PathBuf,
        /// The system's reason.
        cause: io::Error,
    },
}

pub(crate) type Result<T> = std::result::Result<T, BuildError>;

/// Names the file that an I/O error is about.
pub(crate) trait At<T> {
    fn at(self, path: impl AsRef<Path>) -> Result<T>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, path: impl AsRef<Path>) -> Result<T> {
        self.map_err(|cause| BuildError::Io { path: path.as_ref().into(), cause })
    }
}
