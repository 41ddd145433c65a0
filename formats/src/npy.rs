//! The header of NumPy's `.npy` files, versions 1 to 3.

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;

use crate::array::Array;
use crate::bytes::Bytes;
use crate::message::{Origin, Result, quoted};
use crate::shape::Shape;
use crate::stored::{Encoding, Kind, NumberType, Stored};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u32 = 1 << 16;

pub(crate) fn read(bytes: &Bytes) -> Result<Array> {
    let layout = Layout::read(&mut bytes.reader(), &bytes.origin)?;
    let (origin, file) = (bytes.origin.clone(), bytes.to_file()?);
    let size = file.metadata().map_err(|cause| origin.io(cause))?.len();
    layout.into_array(origin, size, move || Ok(file))
}

/// Where and how a file keeps its numbers.
pub(crate) struct Layout {
    pub encoding: Encoding,
    pub shape: Shape,
    start: u64,
}

impl Layout {
    pub fn read(file: &mut impl Read, origin: &Origin) -> Result<Self> {
        let (header, start) = read_header(file, origin)?;
        let (encoding, shape) = parse_header(&header).map_err(|why| origin.invalid(why))?;
        Ok(Self { encoding, shape, start })
    }

    /// Checks the header against the file's `size`, and says whether more data follows the array.
    pub fn check_size(&self, size: u64, origin: &Origin) -> Result<bool> {
        let held = size.saturating_sub(self.start);
        let count = u128::from(self.shape.rows) * u128::from(self.shape.cols);
        let needed = count.saturating_mul(self.encoding.bytes as u128);
        if needed > held.into() {
            let present = held / self.encoding.bytes as u64;
            return Err(origin.invalid(format!(
                "the file is truncated or its header is wrong: it holds {present} of {count} numbers"
            )));
        }
        Ok(needed < held.into())
    }

    pub fn in_file(&self, origin: Origin, file: Arc<File>) -> Stored {
        Stored::in_file(origin, file, self.start, self.encoding, self.shape)
    }

    /// The array in the file of `size` bytes that `open` will give.
    pub fn into_array(
        self,
        origin: Origin,
        size: u64,
        open: impl FnOnce() -> Result<Arc<File>> + 'static,
    ) -> Result<Array> {
        let more_follows = self.check_size(size, &origin)?;
        let note = origin.message(None, "more data follows the first array, and is not read");
        let mut array =
            Array::dense(origin.clone(), self.shape, move || Ok(self.in_file(origin, open()?)));
        array.notes.extend(more_follows.then_some(note));
        Ok(array)
    }
}

/// The header's dictionary, and where the data starts.
pub(crate) fn read_header(file: &mut impl Read, origin: &Origin) -> Result<(String, u64)> {
    let mut fill = |buffer: &mut [u8]| {
        file.read_exact(buffer).map_err(|cause| match cause.kind() {
            io::ErrorKind::UnexpectedEof => {
                origin.invalid("the file is truncated: it ends inside its header")
            }
            _ => origin.io(cause),
        })
    };
    let mut start = [0; 8];
    fill(&mut start)?;
    if !start.starts_with(MAGIC) {
        return Err(origin.invalid(
            "this is not a NumPy file; `numpy.save` writes one, and text goes in .csv or .txt",
        ));
    }
    let mut length = [0; 4];
    let length_bytes = match start[6] {
        1 => 2,
        2 | 3 => 4,
        other => {
            return Err(origin
                .invalid(format!("this is version {other} of .npy; versions 1 to 3 are read")));
        }
    };
    fill(&mut length[..length_bytes])?;
    let length = u32::from_le_bytes(length);
    if length > MAX_HEADER_BYTES {
        return Err(origin.invalid(format!(
            "the header claims {length} bytes: the limit is {MAX_HEADER_BYTES}"
        )));
    }
    let mut header = vec![0; length as usize];
    fill(&mut header)?;
    Ok((
        String::from_utf8_lossy(&header).into_owned(),
        (start.len() + length_bytes + header.len()) as u64,
    ))
}

/// Reads a Python dictionary such as `{'descr': '<f4', 'fortran_order': False, 'shape': (2, 3), }`.
fn parse_header(header: &str) -> std::result::Result<(Encoding, Shape), String> {
    let header: String = header.replace('"', "'").split_whitespace().collect();
    let damaged = |key: &str| format!("the header is damaged: it has no valid `{key}`");
    let after = |key: &str| {
        header.split_once(&format!("'{key}':")).map(|(_, rest)| rest).ok_or_else(|| damaged(key))
    };
    let between = |key: &str, open: char, close: char| {
        let inner = after(key)?.strip_prefix(open).and_then(|rest| rest.split_once(close));
        inner.map(|(inner, _)| inner).ok_or_else(|| damaged(key))
    };

    if after("descr")?.starts_with('[') {
        return Err("this is an array of records; save one of its fields".into());
    }
    let encoding = parse_type(between("descr", '\'', '\'')?)?;
    let column_major = match after("fortran_order")? {
        rest if rest.starts_with("True") => true,
        rest if rest.starts_with("False") => false,
        _ => return Err(damaged("fortran_order")),
    };
    // Python 2 wrote long integers with an L.
    let sides = between("shape", '(', ')')?
        .split_terminator(',')
        .map(|side| side.trim_end_matches('L').parse());
    let mut sides =
        sides.collect::<std::result::Result<Vec<u64>, _>>().map_err(|_| damaged("shape"))?;
    let dimensions = sides.len();
    if dimensions > 2 {
        sides.retain(|&side| side != 1);
    }
    let (rows, cols) = match sides[..] {
        [] => (1, 1),
        [length] => (length, 1),
        [rows, cols] => (rows, cols),
        _ => {
            return Err(format!(
                "the array has {dimensions} dimensions; reshape it to a vector or a matrix"
            ));
        }
    };
    Ok((encoding, Shape { rows, cols, column_major, is_1d: sides.len() < 2 }))
}

fn parse_type(descr: &str) -> std::result::Result<Encoding, String> {
    let code = descr.trim_start_matches(['<', '>', '|', '=']);
    let (kind, bytes) = match code.as_bytes() {
        [b'b', b'1'] => (Kind::Unsigned, 1),
        [b'u', size @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Unsigned, size - b'0'),
        [b'i', size @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Signed, size - b'0'),
        [b'f', size @ (b'2' | b'4' | b'8')] => (Kind::Float, size - b'0'),
        [b'c', ..] => {
            return Err("the array is complex, and only real numbers are supported".into());
        }
        _ => {
            return Err(format!(
                "arrays of type {} are not read; convert it with `.astype('float32')`",
                quoted(descr)
            ));
        }
    };
    Ok(Encoding { kind, bytes: bytes.into(), big_endian: descr.starts_with('>') })
}

/// A version 1 header for little-endian numbers in C order.
pub(crate) fn header(number_type: NumberType, sides: &[u64]) -> Vec<u8> {
    let descr = match number_type {
        NumberType::U32 => "<u4",
        NumberType::I32 => "<i4",
        NumberType::F32 => "<f4",
    };
    let shape = match sides {
        [length] => format!("{length},"),
        _ => sides.iter().map(u64::to_string).collect::<Vec<_>>().join(", "),
    };
    let dictionary =
        format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}");
    // The data starts at a multiple of 64 bytes, after ten bytes of preamble and a closing newline.
    let length = (dictionary.len() + 11).next_multiple_of(64) - 10;
    let padded = format!("{dictionary:<0$}\n", length - 1);
    [MAGIC, &[1, 0], &(length as u16).to_le_bytes(), padded.as_bytes()].concat()
}
