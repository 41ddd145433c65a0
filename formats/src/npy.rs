//! The header of NumPy's `.npy` files, versions 1 to 3.

use std::fs::File;
use std::io::{self, Read, Seek};

use super::array::{Array, Encoding, Kind, NumberType, Shape};
use super::error::{Origin, Result, quoted};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u32 = 1 << 16;

pub(super) fn read(mut file: File, origin: Origin) -> Result<Array> {
    let header = read_header(&mut file, &origin)?;
    let (encoding, shape) = parse_header(&header).map_err(|why| origin.invalid(why))?;
    let start = file.stream_position().map_err(|cause| origin.io(cause))?;
    let held = file.metadata().map_err(|cause| origin.io(cause))?.len().saturating_sub(start);
    let count = u128::from(shape.rows) * u128::from(shape.cols);
    let needed = count.saturating_mul(encoding.bytes as u128);
    if needed > held.into() {
        let present = held / encoding.bytes as u64;
        let problem = format!(
            "the file is truncated or its header is wrong: it holds {present} of {count} numbers"
        );
        return Err(origin.invalid(problem));
    }
    if needed < held.into() {
        origin.note("more data follows the first array, and is not read");
    }
    Ok(Array::in_file(origin, file, start, encoding, shape))
}

fn read_header(file: &mut File, origin: &Origin) -> Result<String> {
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
    match start[6] {
        1 => fill(&mut length[..2])?,
        2 | 3 => fill(&mut length)?,
        other => {
            return Err(origin
                .invalid(format!("this is version {other} of .npy; versions 1 to 3 are read")));
        }
    }
    let length = u32::from_le_bytes(length);
    if length > MAX_HEADER_BYTES {
        return Err(origin.invalid(format!(
            "the header claims {length} bytes: the limit is {MAX_HEADER_BYTES}"
        )));
    }
    let mut header = vec![0; length as usize];
    fill(&mut header)?;
    Ok(String::from_utf8_lossy(&header).into_owned())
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
pub(super) fn header(number_type: NumberType, sides: &[u64]) -> Vec<u8> {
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
