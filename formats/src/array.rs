//! Dense arrays as they lie in a file, converted to the chip's 32-bit numbers while they are read.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};

use bytemuck::Pod;
use tempfile::SpooledTempFile;

use super::error::{Origin, Result};
use super::number::Number;
use super::{MAX_ELEMENTS, Matrix, Sparse};

/// How many numbers are converted at a time.
const BATCH: usize = 1 << 14;
/// Parsed text beyond this size waits in a temporary file.
const SPOOL_BYTES: usize = 16 << 20;

/// The number types of the chip.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NumberType {
    /// `u32`
    U32,
    /// `i32`
    I32,
    /// `f32`
    F32,
}

impl NumberType {
    /// The name that Rust gives the type.
    pub fn name(self) -> &'static str {
        match self {
            Self::U32 => "u32",
            Self::I32 => "i32",
            Self::F32 => "f32",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Unsigned,
    Signed,
    Float,
}

/// How a file stores one number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Encoding {
    pub kind: Kind,
    pub bytes: usize,
    pub big_endian: bool,
}

impl Encoding {
    /// Exact but for integers beyond 2^53, which no 32-bit type holds exactly either.
    fn decode(self, stored: &[u8]) -> f64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = if self.big_endian {
            stored.iter().fold(0, append)
        } else {
            stored.iter().rfold(0, append)
        };
        let unused = 64 - 8 * self.bytes;
        match (self.kind, self.bytes) {
            (Kind::Unsigned, _) => bits as f64,
            (Kind::Signed, _) => ((bits << unused) as i64 >> unused) as f64,
            (Kind::Float, 2) => half_to_double(bits as u16),
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
        }
    }

    fn is(self, number_type: NumberType) -> bool {
        let kind = match number_type {
            NumberType::U32 => Kind::Unsigned,
            NumberType::I32 => Kind::Signed,
            NumberType::F32 => Kind::Float,
        };
        self == Self { kind, bytes: 4, big_endian: false }
    }
}

fn half_to_double(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff) / 1024.0;
    let magnitude = match i32::from(bits >> 10 & 0x1f) {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 0 { magnitude } else { -magnitude }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub rows: u64,
    pub cols: u64,
    pub column_major: bool,
    pub is_1d: bool,
}

impl Shape {
    /// The row and column of the file's `index`th number.
    fn position(self, index: u64) -> (u64, u64) {
        if self.column_major {
            (index % self.rows, index / self.rows)
        } else {
            (index / self.cols, index % self.cols)
        }
    }
}

pub(super) fn check_size(rows: u64, cols: u64) -> std::result::Result<(), String> {
    if rows.max(1).saturating_mul(cols.max(1)) > MAX_ELEMENTS {
        return Err(format!(
            "{rows} x {cols} is too large for a dense matrix: the limit is {MAX_ELEMENTS} numbers"
        ));
    }
    Ok(())
}

pub(super) fn check_is_vector(rows: u64, cols: u64) -> std::result::Result<(), String> {
    if rows > 1 && cols > 1 {
        return Err(format!(
            "expected a vector, one row or one column, but this is a {rows} x {cols} matrix"
        ));
    }
    Ok(())
}

trait Storage: Read + Seek + Send {}
impl<T: Read + Seek + Send> Storage for T {}

/// What the spelling of a text file's numbers says about them.
#[derive(Clone, Copy)]
struct Spelling {
    all_integers: bool,
    any_rounded: bool,
}

pub(super) struct Array {
    origin: Origin,
    storage: Box<dyn Storage>,
    start: u64,
    encoding: Encoding,
    shape: Shape,
    spelling: Option<Spelling>,
}

impl Array {
    /// The array whose numbers lie in `file` from byte `start` on.
    pub fn in_file(
        origin: Origin,
        file: File,
        start: u64,
        encoding: Encoding,
        shape: Shape,
    ) -> Self {
        Self { origin, storage: Box::new(file), start, encoding, shape, spelling: None }
    }

    pub fn into_matrix(mut self) -> Result<Matrix> {
        let shape = self.shape;
        check_size(shape.rows, shape.cols).map_err(|why| self.origin.invalid(why))?;
        let (rows, cols) = (shape.rows as usize, shape.cols as usize);
        let mut values = Vec::new();
        values
            .try_reserve_exact(rows * cols)
            .map_err(|_| self.origin.io(io::ErrorKind::OutOfMemory.into()))?;
        values.resize(rows * cols, 0.0);
        self.for_each_float(|row, col, value| values[row as usize * cols + col as usize] = value)?;
        Ok(Matrix { rows, cols, values, is_1d: shape.is_1d })
    }

    pub fn into_sparse(mut self) -> Result<Sparse> {
        let Shape { rows, cols, .. } = self.shape;
        check_size(rows, cols).map_err(|why| self.origin.invalid(why))?;
        let mut entries = Vec::new();
        self.for_each_float(|row, col, value| {
            entries.extend((value != 0.0).then_some((row as u32, col as u32, value)))
        })?;
        entries.sort_by_key(|&(row, col, _)| (row, col));
        Ok(Sparse { rows: rows as usize, cols: cols as usize, entries })
    }

    pub fn into_vector(mut self, wanted: Option<NumberType>) -> Result<Vector> {
        check_is_vector(self.shape.rows, self.shape.cols)
            .map_err(|why| self.origin.invalid(why))?;
        let number_type = wanted.map_or_else(|| self.exact_type(), Ok)?;
        // Converting everything once now puts any complaint before the run instead of in the middle of it.
        if !self.encoding.is(number_type) {
            self.for_each_batch(number_type, |_, _| {})?;
        }
        Ok(Vector { array: RefCell::new(self), number_type })
    }

    fn len(&self) -> u64 {
        self.shape.rows * self.shape.cols
    }

    fn batches(&self) -> impl Iterator<Item = (u64, usize)> + use<> {
        let len = self.len();
        (0..len).step_by(BATCH).map(move |first| (first, (len - first).min(BATCH as u64) as usize))
    }

    fn stored(&mut self, first: u64, count: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; count * self.encoding.bytes];
        let place = SeekFrom::Start(self.start + first * self.encoding.bytes as u64);
        match self.storage.seek(place).and_then(|_| self.storage.read_exact(&mut bytes)) {
            Ok(()) => Ok(bytes),
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                Err(self.origin.invalid("the file became shorter while it was being read"))
            }
            Err(cause) => Err(self.origin.io(cause)),
        }
    }

    /// `count` numbers from the `first` on, as little-endian `number_type`.
    fn converted(&mut self, first: u64, count: usize, number_type: NumberType) -> Result<Vec<u8>> {
        let stored = self.stored(first, count)?;
        if self.encoding.is(number_type) {
            return Ok(stored);
        }
        let mut bytes = Vec::with_capacity(4 * count);
        for (index, stored) in (first..).zip(stored.chunks_exact(self.encoding.bytes)) {
            let value = self.encoding.decode(stored);
            let word = match number_type {
                NumberType::U32 => (f64::from(value as u32) == value).then_some(value as u32),
                NumberType::I32 => {
                    (f64::from(value as i32) == value).then_some(value as i32 as u32)
                }
                NumberType::F32 => self.round(value).map(f32::to_bits),
            };
            let Some(word) = word else {
                let name = number_type.name();
                return Err(self.origin.invalid(format!(
                    "the number at index {index}, {value:?}, does not fit in {name}"
                )));
            };
            bytes.extend_from_slice(&word.to_le_bytes());
        }
        Ok(bytes)
    }

    fn round(&self, value: f64) -> Option<f32> {
        let single = value as f32;
        if single.is_infinite() && value.is_finite() {
            return None;
        }
        if f64::from(single) != value
            && !value.is_nan()
            && self.spelling.is_none_or(|spelling| spelling.any_rounded)
        {
            self.origin.note_rounding();
        }
        Some(single)
    }

    fn for_each_batch(
        &mut self,
        number_type: NumberType,
        mut visit: impl FnMut(u64, &[u8]),
    ) -> Result<()> {
        for (first, count) in self.batches() {
            visit(first, &self.converted(first, count, number_type)?);
        }
        Ok(())
    }

    fn for_each_float(&mut self, mut visit: impl FnMut(u64, u64, f32)) -> Result<()> {
        let shape = self.shape;
        self.for_each_batch(NumberType::F32, |first, bytes| {
            for (index, &word) in (first..).zip(bytes.as_chunks().0) {
                let (row, col) = shape.position(index);
                visit(row, col, f32::from_le_bytes(word));
            }
        })
    }

    /// The type in which integers stay exact, and `f32` for the rest.
    fn exact_type(&mut self) -> Result<NumberType> {
        match (self.encoding.kind, self.encoding.bytes, self.spelling) {
            (Kind::Unsigned, ..=4, _) => return Ok(NumberType::U32),
            (Kind::Signed, ..=4, _) => return Ok(NumberType::I32),
            (Kind::Float, _, None) => return Ok(NumberType::F32),
            _ => {}
        }
        let (mut least, mut most, mut whole, mut exact_in_f32) = (0f64, 0f64, true, true);
        for (first, count) in self.batches() {
            for stored in self.stored(first, count)?.chunks_exact(self.encoding.bytes) {
                let value = self.encoding.decode(stored);
                (least, most) = (least.min(value), most.max(value));
                whole &= value.fract() == 0.0;
                exact_in_f32 &= f64::from(value as f32) == value;
            }
        }
        let fits_u32 = least >= 0.0 && most <= u32::MAX.into();
        let fits_i32 = least >= i32::MIN.into() && most <= i32::MAX.into();
        // numpy.savetxt spells integers as floats, which matters once they are too long for f32.
        let floats = self.spelling.is_some_and(|spelling| !spelling.all_integers);
        if floats && (!whole || exact_in_f32 || !(fits_u32 || fits_i32)) {
            Ok(NumberType::F32)
        } else if fits_u32 && (self.encoding.kind == Kind::Unsigned || !fits_i32) {
            Ok(NumberType::U32)
        } else if fits_i32 {
            Ok(NumberType::I32)
        } else {
            Err(self.origin.invalid(format!(
                "its integers reach from {least} to {most}, which neither i32 nor u32 holds; `--type f32` rounds them"
            )))
        }
    }
}

/// A row or column of 32-bit numbers, which are read from their file only when they are asked for.
pub struct Vector {
    array: RefCell<Array>,
    number_type: NumberType,
}

impl Vector {
    /// How many numbers it has.
    pub fn len(&self) -> u64 {
        self.array.borrow().len()
    }

    /// Whether it has no numbers.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The type in which [`Vector::read`] gives the numbers.
    pub fn number_type(&self) -> NumberType {
        self.number_type
    }

    /// Fills `into` with the numbers from index `start` on. `T` is the Rust type of [`Vector::number_type`].
    pub fn read<T: Pod>(&self, start: u64, into: &mut [T]) -> io::Result<()> {
        if start.saturating_add(into.len() as u64) > self.len() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        for (first, batch) in (start..).step_by(BATCH).zip(into.chunks_mut(BATCH)) {
            let bytes = self.array.borrow_mut().converted(first, batch.len(), self.number_type)?;
            bytemuck::cast_slice_mut(batch).copy_from_slice(&bytes);
        }
        Ok(())
    }
}

/// Collects the numbers of a text file.
pub(super) struct Spool {
    origin: Origin,
    storage: BufWriter<SpooledTempFile>,
    count: u64,
    spelling: Spelling,
}

impl Spool {
    pub fn new(origin: Origin) -> Self {
        let storage = BufWriter::new(SpooledTempFile::new(SPOOL_BYTES));
        Self {
            origin,
            storage,
            count: 0,
            spelling: Spelling { all_integers: true, any_rounded: false },
        }
    }

    pub fn push(&mut self, number: Number) -> Result<()> {
        self.count += 1;
        self.spelling.all_integers &= number.is_integer;
        self.spelling.any_rounded |= number.is_rounded;
        self.storage
            .write_all(&number.value.to_le_bytes())
            .map_err(|cause| no_room(&self.origin, &cause))
    }

    /// Adds zeros until there are `count` numbers.
    pub fn pad_to(&mut self, count: u64) -> Result<()> {
        let mut zeros = io::repeat(0).take(8 * (count - self.count));
        self.count = count;
        io::copy(&mut zeros, &mut self.storage)
            .map(drop)
            .map_err(|cause| no_room(&self.origin, &cause))
    }

    pub fn into_array(self, rows: u64, cols: u64, column_major: bool) -> Result<Array> {
        let storage =
            self.storage.into_inner().map_err(|failed| no_room(&self.origin, failed.error()))?;
        Ok(Array {
            origin: self.origin,
            storage: Box::new(storage),
            start: 0,
            encoding: Encoding { kind: Kind::Float, bytes: 8, big_endian: false },
            shape: Shape { rows, cols, column_major, is_1d: false },
            spelling: Some(self.spelling),
        })
    }
}

fn no_room(origin: &Origin, cause: &io::Error) -> super::Error {
    origin.invalid(format!(
        "cannot keep its numbers in a temporary file: {cause}; TMPDIR chooses the folder"
    ))
}
