//! The files that users bring and get: NumPy, Matrix Market, text tables and Y4M video.
//!
//! `docs/files.md` says what is accepted, what is refused and why.

mod array;
mod error;
mod layout;
mod lines;
mod mtx;
mod npy;
mod number;
pub mod output;
mod table;
#[cfg(test)]
mod tests;
mod write;
pub mod y4m;

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use array::Array;
pub use array::{NumberType, Vector};
pub use error::{Error, Note};
use error::{Origin, Result};
pub use number::Decimal;
pub use write::{ArrayOutput, ArrayWriter};

/// The most numbers in a matrix that is held in memory, and the longest side of a sparse one.
pub const MAX_ELEMENTS: u64 = 1 << 28;

/// A dense matrix.
#[derive(Debug, PartialEq)]
pub struct Matrix {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub cols: usize,
    /// Row after row.
    pub values: Vec<f32>,
    /// The file held a one-dimensional array, which is given as a column but may as well be a row.
    pub is_1d: bool,
}

/// A sparse matrix.
#[derive(Debug, PartialEq)]
pub struct Sparse {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub cols: usize,
    /// Row, column and value, counted from 0, in row-major order and without duplicates.
    pub entries: Vec<(u32, u32, f32)>,
}

/// Reads users' files. The fields settle what a text table can leave open.
#[derive(Clone, Copy, Debug, Default)]
pub struct Input {
    /// The decimal mark in text tables.
    pub decimal: Option<Decimal>,
    /// Whether a first row of numbers holds column names.
    pub header: Option<bool>,
    /// Takes the notes on how a file was read.
    pub on_note: Option<fn(Note)>,
}

/// What a file turns out to hold.
enum Contents {
    Dense(Array),
    Coordinates(mtx::Coordinates),
}

impl Input {
    /// Loads a matrix, filling in the zeros of a sparse file.
    pub fn matrix(&self, path: &Path) -> Result<Matrix> {
        self.dense(path, false)?.into_matrix()
    }

    /// Opens a row or a column as `f32`, without loading it.
    pub fn vector(&self, path: &Path) -> Result<Vector> {
        self.dense(path, true)?.into_vector(Some(NumberType::F32))
    }

    /// Opens a row or a column as `wanted`, or else as the type that keeps its numbers exact.
    pub fn keys(&self, path: &Path, wanted: Option<NumberType>) -> Result<Vector> {
        self.dense(path, true)?.into_vector(wanted)
    }

    /// Loads a matrix's non-zeros.
    pub fn sparse(&self, path: &Path) -> Result<Sparse> {
        match self.read(path, false)? {
            Contents::Dense(array) => array.into_sparse(),
            Contents::Coordinates(coordinates) => Ok(coordinates.into_sparse()),
        }
    }

    fn dense(&self, path: &Path, as_vector: bool) -> Result<Array> {
        match self.read(path, as_vector)? {
            Contents::Dense(array) => Ok(array),
            Contents::Coordinates(coordinates) => coordinates.into_array(as_vector),
        }
    }

    /// Goes by a file's first bytes before its name, since pipes have no extension and files get renamed.
    fn read(&self, path: &Path, as_vector: bool) -> Result<Contents> {
        let mut origin = Origin::new(path);
        origin.1 = self.on_note;
        let mut file = open_seekable(path).map_err(|cause| origin.io(cause))?;
        let mut start = Vec::new();
        let peeked = (&mut file).take(64).read_to_end(&mut start).and_then(|_| file.rewind());
        peeked.map_err(|cause| origin.io(cause))?;

        if start.is_empty() {
            return Err(origin.invalid("the file is empty"));
        }
        if let Some(advice) = foreign_format(&start) {
            return Err(origin.invalid(advice));
        }
        let named = Format::of(path);
        if start.starts_with(npy::MAGIC) || named == Some(Format::Npy) {
            return npy::read(file, origin).map(Contents::Dense);
        }
        let mut lines = lines::Lines::new(file, &start, origin);
        let has_banner = lines.peek()?.is_some_and(mtx::is_banner);
        if has_banner || named == Some(Format::Mtx) {
            mtx::read(lines)
        } else {
            table::read(lines, *self, as_vector).map(Contents::Dense)
        }
    }
}

/// A format for arrays, as a file's name gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Format {
    Npy,
    Mtx,
    Table { separator: char },
}

impl Format {
    fn of(path: &Path) -> Option<Self> {
        Some(match path.extension()?.to_ascii_lowercase().to_str()? {
            "npy" => Self::Npy,
            "mtx" => Self::Mtx,
            "csv" => Self::Table { separator: ',' },
            "tsv" => Self::Table { separator: '\t' },
            "txt" => Self::Table { separator: ' ' },
            _ => return None,
        })
    }
}

/// Opens a file, or standard input for `-`.
fn open(path: &Path) -> io::Result<File> {
    use std::os::fd::AsFd;
    if path == Path::new("-") {
        Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
    } else {
        File::open(path)
    }
}

/// Opens a file, first copying a pipe to a temporary one.
fn open_seekable(path: &Path) -> io::Result<File> {
    use std::os::unix::fs::FileTypeExt;
    let mut file = open(path)?;
    let kind = file.metadata()?.file_type();
    if !kind.is_fifo() && !kind.is_socket() {
        return Ok(file);
    }
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut file, &mut copy)?;
    copy.rewind()?;
    Ok(copy)
}

/// What to tell someone whose file starts like a format that is not read.
fn foreign_format(start: &[u8]) -> Option<&'static str> {
    const ZIP: &str =
        "this is a ZIP archive; save one array of an .npz with numpy.save, or a sheet as CSV";
    const MATLAB: &str = "this is a MATLAB or HDF5 file; save the array as .npy, .mtx or .csv";
    const UTF32: &str = "this is UTF-32 text; save it as UTF-8";
    const KNOWN: [(&[u8], &str); 8] = [
        (b"\x1f\x8b", "the file is compressed; unpack it with gunzip first"),
        (b"PK\x03\x04", ZIP),
        (b"\xd0\xcf\x11\xe0", "this is an Excel workbook; save the sheet as CSV"),
        (b"MATLAB 5.0 MAT", MATLAB),
        (b"\x89HDF", MATLAB),
        (b"\xff\xfe\0\0", UTF32),
        (b"\0\0\xfe\xff", UTF32),
        (y4m::MAGIC.as_bytes(), "this is a video, which only `hyperstep video` reads"),
    ];
    KNOWN.iter().find(|(magic, _)| start.starts_with(magic)).map(|&(_, advice)| advice)
}
