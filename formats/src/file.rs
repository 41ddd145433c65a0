//! Finds out a file's format, and hands it to that format's reader.

use std::path::Path;

use crate::array::Array;
use crate::bytes::Bytes;
use crate::format::Format;
use crate::message::Result;
use crate::options::Options;
use crate::shape::Wanted;
use crate::{mtx, npy, npz, table, tarball, y4m};

/// An open file that should hold a vector or a matrix. It can be read again with other [`Options`].
#[derive(Debug)]
pub struct ArrayFile {
    bytes: Bytes,
    named: Option<Format>,
}

impl ArrayFile {
    /// Opens `path`, or standard input for `-`. A pipe is first copied to a temporary file.
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self { bytes: Bytes::open(path)?, named: Format::when_unpacked(path) })
    }

    /// Reads as much of the file as it takes to know its shape: a header, or all of a text table.
    pub fn read(&self, wanted: Wanted, options: &Options) -> Result<Array> {
        let array = self.read_any_shape(wanted, options)?;
        array.check(wanted).map(|()| array)
    }

    /// Goes by a file's first bytes before its name, since pipes have no extension and files get renamed.
    fn read_any_shape(&self, wanted: Wanted, options: &Options) -> Result<Array> {
        let bytes = self.bytes.unpacked(options.unpack_limit())?;
        let start = bytes.start()?;
        if start.is_empty() {
            return Err(bytes.origin.invalid("the file is empty"));
        }
        if let Some(advice) = foreign_format(&start) {
            return Err(bytes.origin.invalid(advice));
        }
        if npz::is_zip(&start) {
            npz::read(&bytes, options)
        } else if tarball::is_tar(&start) {
            tarball::read(&bytes, options)
        } else if start.starts_with(npy::MAGIC)
            || matches!(self.named, Some(Format::Npy | Format::Npz))
        {
            npy::read(&bytes)
        } else if self.named == Some(Format::Mtx) || mtx::has_banner(&bytes)? {
            mtx::read(&bytes)
        } else {
            table::read(&bytes, wanted, options)
        }
    }
}

/// What to tell someone whose file starts like a format that is not read.
fn foreign_format(start: &[u8]) -> Option<&'static str> {
    const PACKED: &str = "the file is compressed, and not by gzip once; unpack it first";
    const MATLAB: &str = "this is a MATLAB or HDF5 file; save the array as .npy, .mtx or .csv";
    const UTF32: &str = "this is UTF-32 text; save it as UTF-8";
    const KNOWN: &[(&[u8], &str)] = &[
        (b"\x1f\x8b", PACKED),
        (b"\xfd7zXZ", PACKED),
        (b"\x28\xb5\x2f\xfd", PACKED),
        (b"BZh91AY", PACKED),
        (b"\xd0\xcf\x11\xe0", "this is an Excel workbook; save the sheet as CSV"),
        (b"MATLAB 5.0 MAT", MATLAB),
        (b"MATLAB 7.3 MAT", MATLAB),
        (b"\x89HDF", MATLAB),
        (b"\xff\xfe\0\0", UTF32),
        (b"\0\0\xfe\xff", UTF32),
        (y4m::MAGIC.as_bytes(), "this is a video, which only `hyperstep video` reads"),
    ];
    KNOWN.iter().find(|(magic, _)| start.starts_with(magic)).map(|&(_, advice)| advice)
}
