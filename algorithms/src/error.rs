//! Why an algorithm gave no result.

use std::io;

/// The result of an algorithm.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an algorithm gave no result.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operands do not fit together, or one contradicts its own sizes.
    #[error("{0}")]
    Shape(String),
    /// A setting cannot work on this machine; the message says what can.
    #[error("{0}")]
    Setting(String),
    /// The host cannot hold a result or a working copy.
    #[error("the host has no memory for {what} ({bytes} bytes)")]
    OutOfMemory {
        /// What the memory was for.
        what: &'static str,
        /// How much was needed.
        bytes: u128,
    },
    /// The chip could not be used, or a kernel failed.
    #[error(transparent)]
    Host(#[from] hyperstep_host::Error),
    /// Reading an operand or writing a result failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}
