//! Reset through the vendor's `libe-hal.so`.
//!
//! Before 2016 the reset sequence ran in user space and changed with the FPGA image. The library
//! on the board knows the sequence for the image on that board.

use std::ffi::{CString, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use libloading::Library;

use crate::error::BoardError;

type Init = unsafe extern "C" fn(description: *mut c_char) -> c_int;
type Call = unsafe extern "C" fn() -> c_int;

pub(super) struct Hal {
    init: Init,
    reset_system: Call,
    finalize: Call,
    description: CString,
    path: PathBuf,
    /// Keeps the three functions loaded.
    _library: Library,
}

impl Hal {
    /// Loads the library at `path`, which will read the `.hdf` file `description`.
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
        let description = CString::new(description.as_os_str().as_bytes())
            .map_err(|error| failed(error.to_string()))?;
        Ok(Self {
            init,
            reset_system,
            finalize,
            description,
            path: path.to_owned(),
            _library: library,
        })
    }

    /// Resets the chip. The library also writes a table of its own into shared DRAM.
    pub(super) fn reset(&self) -> Result<(), BoardError> {
        let check = |name: &str, status: c_int| match status {
            0 => Ok(()),
            _ => Err(BoardError::VendorLibrary {
                path: self.path.clone(),
                problem: format!("`{name}` failed with status {status}"),
            }),
        };
        let mut description = self.description.as_bytes_with_nul().to_vec();
        // SAFETY: the argument is a writable C string that outlives `e_finalize`.
        check("e_init", unsafe { (self.init)(description.as_mut_ptr().cast()) })?;
        // SAFETY: `e_init` has succeeded, which is all that these two need.
        let (reset, finalized) = unsafe { ((self.reset_system)(), (self.finalize)()) };
        check("e_reset_system", reset).and(check("e_finalize", finalized))
    }
}
