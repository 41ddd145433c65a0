//! What a caller may choose about a product.

use std::fmt;
use std::str::FromStr;

use super::HostShare;
use crate::{Error, Result};

/// A way to multiply on the chip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Two-level Cannon, as published: square blocks of A and B travel round a square grid.
    Cannon,
    /// Thin panels of A and B are shared along the rows and columns of any grid. That leaves room
    /// for larger blocks of C, and so needs less of the link.
    Panel,
}

impl fmt::Display for Algorithm {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Cannon => "cannon",
            Self::Panel => "panel",
        })
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "cannon" => Ok(Self::Cannon),
            "panel" => Ok(Self::Panel),
            _ => Err(Error::Setting(format!(
                "no algorithm is called `{name}`; take cannon or panel"
            ))),
        }
    }
}

/// Choices about a product. The cost model makes those that are left open.
///
/// ```
/// use hyperstep_algorithms::matmul::{Algorithm, Options};
///
/// let options = Options::default().algorithm(Algorithm::Cannon).block(32);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Options {
    pub(super) algorithm: Option<Algorithm>,
    pub(super) block: Option<usize>,
    pub(super) host_share: HostShare,
}

impl Options {
    /// Sets the algorithm.
    #[must_use]
    pub fn algorithm(self, algorithm: impl Into<Option<Algorithm>>) -> Self {
        Self { algorithm: algorithm.into(), ..self }
    }

    /// Sets the side of the square block of C that each core holds.
    #[must_use]
    pub fn block(self, side: impl Into<Option<usize>>) -> Self {
        Self { block: side.into(), ..self }
    }

    /// Gives part of the product to the host's own cores. By default they get none.
    #[must_use]
    pub fn host_share(self, host_share: HostShare) -> Self {
        Self { host_share, ..self }
    }
}
