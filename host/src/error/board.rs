//! Why a board cannot be used.

use std::io;
use std::path::{Path, PathBuf};

/// Why a board cannot be used. Each message ends with what to try.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BoardError {
    /// This computer has no Epiphany device.
    #[error(
        "no Epiphany board found: neither {0}/mesh0 nor the older device {0} exists\n\
         On a Parallella, load the driver with `sudo modprobe epiphany`. \
         Elsewhere use the simulator: `--device sim` or HYPERSTEP_DEVICE=sim.",
        path.display()
    )]
    NotFound {
        /// Where the device was looked for.
        path: PathBuf,
    },
    /// This user may not open the device.
    #[error(
        "no permission to open {0}\n\
         Join the group that `ls -l {0}` shows and log in again, or run with `sudo -E`.",
        path.display()
    )]
    Permission {
        /// The device.
        path: PathBuf,
    },
    /// Another program holds the chip.
    #[error("the chip is busy: it is held by {holder}\nWait for that program to end, or stop it.")]
    Busy {
        /// Which process that is, in words.
        holder: String,
    },
    /// The driver refuses to reset the chip, as it does while the thermal daemon has shut it down.
    #[error("the driver has shut the chip down because it is too hot\nLet it cool, and fit a fan.")]
    TooHot,
    /// An old SDK's `.hdf` file is missing or describes another board.
    #[error(
        "cannot use the board description {}: {problem}\n\
         Set EPIPHANY_HDF to the `.hdf` file of this board's SDK.",
        path.display()
    )]
    Description {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        problem: String,
    },
    /// An old SDK's `libe-hal.so` could not reset the chip.
    #[error(
        "cannot reset the chip through {}: {problem}\n\
         Set EPIPHANY_HOME to the SDK that came with this board's image, and keep it under sudo with `-E`.",
        path.display()
    )]
    VendorLibrary {
        /// The library.
        path: PathBuf,
        /// What went wrong.
        problem: String,
    },
    /// The operating system refused something else.
    #[error("cannot {action} {}: {cause}\n`hyperstep doctor` and `dmesg` may say more.", path.display())]
    System {
        /// What was tried.
        action: &'static str,
        /// The device.
        path: PathBuf,
        /// The system's answer.
        cause: io::Error,
    },
}

impl BoardError {
    pub(crate) fn from_io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        let path = path.to_owned();
        move |cause| match cause.kind() {
            io::ErrorKind::PermissionDenied => Self::Permission { path },
            _ => Self::System { action, path, cause },
        }
    }
}
