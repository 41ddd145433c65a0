//! Reset through the vendor's `libe-hal.so`.
//!
//! Before 2016 the reset sequence ran in user space and changed with the FPGA image. The library
//! on the board knows the sequence for the image on that board.
//!
//! In the SDK 2015.1, `e_finalize` stops the chip's clock and its link. So the library is
//! initialised once, and finalised only after the last access to a core.

use std::ffi::{CString, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use libloading::Library;

use crate::error::BoardError;

type Init = unsafe extern "C" fn(description: *mut c_char) -> c_int;
type Call = unsafe extern "C" fn() -> c_int;

pub(super) struct Hal {
    reset_system: Call,
    finalize: Call,
    /// What `e_init` was given, which it may keep until `e_finalize`.
    _description: Vec<u8>,
    path: PathBuf,
    /// Keeps the functions loaded.
    _library: Library,
}

impl Hal {
    /// Loads and initialises the library at `path`, which reads the `.hdf` file `description`.
    pub(super) fn open(path: &Path, description: &Path) -> Result<Self, BoardError> {
        let failed = |problem: String| BoardError::VendorLibrary { path: path.to_owned(), problem };
        let missing = |name: &'static str| move |_| failed(format!("it has no function `{name}`"));
        // SAFETY: this is the board's own SDK, whose initialisers we trust as its users do.
        let library = unsafe { Library::new(path) }.map_err(|error| failed(error.to_string()))?;
        // SAFETY: the types are those of `e-hal.h`, and the pointers live no longer than `library`.
        let (init, reset_system, finalize) = unsafe {
            (
                *library.get::<Init>(b"e_init").map_err(missing("e_init"))?,
                *library.get::<Call>(b"e_reset_system").map_err(missing("e_reset_system"))?,
                *library.get::<Call>(b"e_finalize").map_err(missing("e_finalize"))?,
            )
        };
        let mut description = CString::new(description.as_os_str().as_bytes())
            .map_err(|error| failed(error.to_string()))?
            .into_bytes_with_nul();
        // SAFETY: the argument is a writable C string that outlives `e_finalize`.
        check(path, "e_init", unsafe { init(description.as_mut_ptr().cast()) })?;
        Ok(Self {
            reset_system,
            finalize,
            _description: description,
            path: path.to_owned(),
            _library: library,
        })
    }

    /// Resets the chip, and switches it on.
    pub(super) fn reset(&self) -> Result<(), BoardError> {
        // SAFETY: `e_init` has succeeded, which is all that this needs.
        check(&self.path, "e_reset_system", unsafe { (self.reset_system)() })
    }
}

impl Drop for Hal {
    fn drop(&mut self) {
        // SAFETY: `e_init` has succeeded. Nothing is left to do about a failure.
        unsafe { (self.finalize)() };
    }
}

fn check(library: &Path, name: &str, status: c_int) -> Result<(), BoardError> {
    match status {
        0 => Ok(()),
        _ => Err(BoardError::VendorLibrary {
            path: library.to_owned(),
            problem: format!("`{name}` failed with status {status}"),
        }),
    }
}
