//! `.npz` archives: the arrays of `numpy.savez`, and the sparse matrices of `scipy.sparse.save_npz`.

use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use zip::ZipArchive;
use zip::result::ZipError;

use crate::array::Array;
use crate::bytes::{Bytes, Unpacking, check_unpacked_size};
use crate::coordinates::{Coordinates, Entry, Symmetry};
use crate::message::{Error, Origin, Result, quoted};
use crate::npy::{self, Layout};
use crate::options::Options;
use crate::shape::{MAX_ELEMENTS, Shape};
use crate::stored::Kind;
use crate::text::number::{Number, Spelling};

pub(crate) fn is_zip(start: &[u8]) -> bool {
    start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06")
}

pub(crate) fn read(bytes: &Bytes, options: &Options) -> Result<Array> {
    let origin = bytes.origin.clone();
    let zip = ZipArchive::new(bytes.to_file()?).map_err(|cause| damaged(&origin, cause))?;
    let names = zip.file_names().flatten();
    let names: Vec<_> =
        names.filter_map(|name| Some(name.strip_suffix(".npy")?.to_owned())).collect();
    if names.is_empty() {
        return Err(origin.invalid(
            "this ZIP archive holds no NumPy array; unpack it, or if it is a workbook, save the sheet as CSV",
        ));
    }
    let holds = |wanted: &&str| names.iter().any(|name| name == wanted);
    let mut archive = Archive { origin, zip, limit: options.unpack_limit() };
    if options.array.is_none() && ["format", "shape", "data"].iter().all(holds) {
        return archive.into_sparse_array();
    }
    let name = names[archive.origin.pick(&names, options.array.as_deref())?].clone();
    let (layout, size) = archive.layout(&name)?;
    layout.into_array(archive.origin.member(&name), size, move || archive.unpack(&name))
}

fn damaged(origin: &Origin, cause: ZipError) -> Error {
    origin.invalid(format!("the archive is damaged or cut short ({cause})"))
}

struct Archive {
    origin: Origin,
    zip: ZipArchive<Arc<File>>,
    limit: u64,
}

impl Archive {
    /// A member's bytes, and how many they are said to be.
    fn open(&mut self, name: &str) -> Result<(impl Read, u64)> {
        let member = self.zip.by_name(&format!("{name}.npy"));
        let member = member.map_err(|cause| damaged(&self.origin.member(name), cause))?;
        let size = member.size();
        check_unpacked_size(size, self.limit).map_err(|cause| self.origin.io(cause))?;
        Ok((Unpacking::new(member, self.limit), size))
    }

    fn layout(&mut self, name: &str) -> Result<(Layout, u64)> {
        let origin = self.origin.member(name);
        let (mut member, size) = self.open(name)?;
        Ok((Layout::read(&mut member, &origin)?, size))
    }

    fn unpack(&mut self, name: &str) -> Result<Arc<File>> {
        let origin = self.origin.member(name);
        Bytes::copy_of(self.open(name)?.0, origin)?.to_file()
    }

    /// A member's numbers, row after row.
    fn numbers(&mut self, name: &str) -> Result<(Vec<f64>, Layout)> {
        let (origin, (layout, size)) = (self.origin.member(name), self.layout(name)?);
        layout.check_size(size, &origin)?;
        let shape = layout.shape;
        if shape.len() > MAX_ELEMENTS {
            return Err(origin.invalid(format!("it has more than {MAX_ELEMENTS} entries")));
        }
        let mut stored = layout.in_file(origin, self.unpack(name)?);
        let mut numbers = Vec::new();
        stored.for_each_exact(|number| numbers.push(number))?;
        if shape.column_major {
            let (rows, cols) = (shape.rows as usize, shape.cols as usize);
            numbers = (0..numbers.len()).map(|at| numbers[at % cols * rows + at / cols]).collect();
        }
        Ok((numbers, layout))
    }

    /// A member's numbers, each a whole one below `end`.
    fn indices(&mut self, name: &str, end: u64) -> Result<Vec<u32>> {
        let numbers = self.numbers(name)?.0.into_iter();
        let index = |number: f64| {
            let is_valid = number.fract() == 0.0 && (0.0..end as f64).contains(&number);
            let problem = || format!("{number} is out of range: it must be below {end}");
            is_valid
                .then_some(number as u32)
                .ok_or_else(|| self.origin.member(name).invalid(problem()))
        };
        numbers.map(index).collect()
    }

    fn into_sparse_array(mut self) -> Result<Array> {
        let (origin, mut format) = (self.origin.clone(), Vec::new());
        let mut member = self.open("format")?.0;
        npy::read_header(&mut member, &origin)?;
        member.take(64).read_to_end(&mut format).map_err(|cause| origin.io(cause))?;
        format.retain(|&byte| byte != 0);
        if !matches!(&format[..], b"csr" | b"csc" | b"coo" | b"dia") {
            let format = quoted(&String::from_utf8_lossy(&format));
            return Err(
                origin.invalid(format!("the sparse format {format} is not read; save `.tocsr()`"))
            );
        }
        let [rows, cols] = self.indices("shape", MAX_ELEMENTS + 1)?[..] else {
            return Err(
                origin.invalid("the sparse array is no matrix; reshape it to two dimensions")
            );
        };
        let shape = Shape::new(rows.into(), cols.into());
        Ok(Array::listed(origin, shape, move || self.coordinates(&format, shape)))
    }

    fn coordinates(mut self, format: &[u8], shape: Shape) -> Result<Coordinates> {
        let (values, layout) = self.numbers("data")?;
        let entries = if format == b"dia" {
            self.diagonals(&values, layout.shape, shape)?
        } else {
            let (rows, cols) = match format {
                b"csr" => {
                    (self.expand(shape.rows, values.len())?, self.indices("indices", shape.cols)?)
                }
                b"csc" => {
                    (self.indices("indices", shape.rows)?, self.expand(shape.cols, values.len())?)
                }
                _ => (self.indices("row", shape.rows)?, self.indices("col", shape.cols)?),
            };
            if rows.len() != values.len() || cols.len() != values.len() {
                return Err(self.mismatch());
            }
            rows.into_iter()
                .zip(cols)
                .zip(values)
                .map(|((row, col), value)| (row, col, value))
                .collect()
        };
        let mut spelling = Spelling::default();
        for (_, _, value) in &entries {
            let number = Number::binary(*value, layout.encoding.kind != Kind::Float);
            spelling.add(number, format_args!("{value:?}"));
        }
        Coordinates::new(self.origin, shape, Symmetry::General, entries, spelling)
    }

    /// The row of each of `count` entries, from where each of `rows` starts; or the same for columns.
    fn expand(&mut self, rows: u64, count: usize) -> Result<Vec<u32>> {
        let starts = self.indices("indptr", count as u64 + 1)?;
        if starts.len() as u64 != rows + 1 || starts[0] != 0 || !starts.is_sorted() {
            return Err(self.mismatch());
        }
        let lengths = starts.windows(2).map(|pair| (pair[1] - pair[0]) as usize);
        Ok(lengths.zip(0..).flat_map(|(length, row)| std::iter::repeat_n(row, length)).collect())
    }

    /// Each row of `values` is a diagonal, in which an entry stands under its column.
    fn diagonals(&mut self, values: &[f64], stored: Shape, shape: Shape) -> Result<Vec<Entry>> {
        let offsets = self.numbers("offsets")?.0;
        if offsets.len() as u64 != stored.rows || offsets.iter().any(|offset| offset.fract() != 0.0)
        {
            return Err(self.mismatch());
        }
        let entry = |(index, &value): (u64, &f64)| {
            let col = index % stored.cols;
            let row = col as f64 - offsets[(index / stored.cols) as usize];
            let is_inside = col < shape.cols && (0.0..shape.rows as f64).contains(&row);
            (is_inside && value != 0.0).then_some((row as u32, col as u32, value))
        };
        Ok((0..).zip(values).filter_map(entry).collect())
    }

    fn mismatch(&self) -> Error {
        self.origin.invalid("the sparse matrix is damaged: its indices do not match its values")
    }
}
