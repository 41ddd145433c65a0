//! Why a measurement or a check gave no result.

/// The result of a measurement or a check.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a measurement or a check gave no result.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The chip gave a wrong answer, which the message describes.
    #[error("{0}")]
    Wrong(String),
    /// The chip could not be used, or a kernel failed.
    #[error("{0}")]
    Host(#[from] hyperstep_host::Error),
    /// An algorithm refused its sizes.
    #[error(transparent)]
    Algorithm(hyperstep_algorithms::Error),
}

impl From<hyperstep_algorithms::Error> for Error {
    fn from(error: hyperstep_algorithms::Error) -> Self {
        match error {
            hyperstep_algorithms::Error::Host(error) => Self::Host(error),
            error => Self::Algorithm(error),
        }
    }
}

/// Fails with `problem` unless the chip's answer `is_right`.
pub(crate) fn expect(is_right: bool, problem: impl FnOnce() -> String) -> Result<()> {
    if is_right { Ok(()) } else { Err(Error::Wrong(problem())) }
}
