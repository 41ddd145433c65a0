//! Matrix Market files, in array and coordinate form.

use super::array::{Array, Spool, check_is_vector, check_size};
use super::error::{Origin, Result, quoted};
use super::lines::{Line, Lines};
use super::number::{Decimal, Number};
use super::{Contents, MAX_ELEMENTS, Sparse};

const BANNER: &str = "%%MatrixMarket matrix coordinate real general";

pub(super) fn is_banner(line: &str) -> bool {
    let name = line.trim_start().strip_prefix('%').map(|rest| rest.trim_start_matches(['%', ' ']));
    name.and_then(|name| name.get(..12))
        .is_some_and(|name| name.eq_ignore_ascii_case("MatrixMarket"))
}

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

struct Header {
    is_array: bool,
    is_pattern: bool,
    symmetry: Symmetry,
    rows: u64,
    cols: u64,
    entries: u64,
    /// The line that gives the sizes.
    line: u64,
}

/// The entries of a matrix, in row-major order, with duplicates summed.
pub(super) struct Coordinates {
    origin: Origin,
    header: Header,
    entries: Vec<(u32, u32, Number)>,
}

pub(super) fn read(mut lines: Lines) -> Result<Contents> {
    let header = read_header(&mut lines)?;
    let origin = lines.origin.clone();
    if header.is_array && header.symmetry == Symmetry::General {
        let mut spool = Spool::new(origin);
        for_each_entry(&mut lines, &header, |line, words| {
            spool.push(value(words[0]).map_err(line)?)
        })?;
        return spool.into_array(header.rows, header.cols, true).map(Contents::Dense);
    }

    let mut entries = Vec::new();
    let below_diagonal = u32::from(header.symmetry == Symmetry::Skew);
    let side = header.rows as u32;
    let mut triangle =
        (0..side).flat_map(|col| (col + below_diagonal..side).map(move |row| (row, col)));
    for_each_entry(&mut lines, &header, |line, words| {
        let position = if header.is_array { triangle.next() } else { None };
        let (row, col, number) = match position {
            Some((row, col)) => (row, col, value(words[0]).map_err(line)?),
            None => coordinate_entry(words, &header).map_err(line)?,
        };
        entries.push((row, col, number));
        Ok(())
    })?;
    Coordinates::new(origin, header, entries).map(Contents::Coordinates)
}

fn read_header(lines: &mut Lines) -> Result<Header> {
    let origin = lines.origin.clone();
    let banner = loop {
        match lines.next()? {
            Some(line) if is_banner(&line.text) => break line,
            Some(line) if content(&line).is_empty() => {}
            other => {
                let problem = format!("a Matrix Market file starts with a line such as `{BANNER}`");
                return Err(origin.at(other.map_or(1, |line| line.number), problem));
            }
        }
    };
    let (is_array, is_pattern, symmetry) =
        parse_banner(&banner.text).map_err(|why| origin.at(banner.number, why))?;

    let Some(line) = next_content(lines)? else {
        return Err(
            origin.at(lines.last_number(), "the file ends before the line that gives its size")
        );
    };
    let fail = |problem: String| origin.at(line.number, problem);
    let sizes: Option<Vec<u64>> =
        content(&line).split_whitespace().map(|word| word.parse().ok()).collect();
    let (rows, cols, entries) = match (sizes.as_deref(), is_array) {
        (Some(&[rows, cols]), true) => (rows, cols, None),
        (Some(&[rows, cols, entries]), false) => (rows, cols, Some(entries)),
        _ => {
            let expected = if is_array { "rows and columns" } else { "rows, columns and entries" };
            return Err(fail(format!(
                "expected the numbers of {expected}, found {}",
                quoted(content(&line))
            )));
        }
    };
    if rows.max(cols) > MAX_ELEMENTS {
        return Err(fail(format!(
            "{rows} x {cols} is too large: the limit is {MAX_ELEMENTS} rows or columns"
        )));
    }
    if symmetry != Symmetry::General && rows != cols {
        return Err(fail(format!("a symmetric matrix is square, but this one is {rows} x {cols}")));
    }
    let entries = entries.unwrap_or(match symmetry {
        Symmetry::General => rows * cols,
        Symmetry::Symmetric => rows * (rows + 1) / 2,
        Symmetry::Skew => rows * rows.saturating_sub(1) / 2,
    });
    if entries > MAX_ELEMENTS {
        return Err(fail(format!("{entries} entries are too many: the limit is {MAX_ELEMENTS}")));
    }
    Ok(Header { is_array, is_pattern, symmetry, rows, cols, entries, line: line.number })
}

fn parse_banner(banner: &str) -> std::result::Result<(bool, bool, Symmetry), String> {
    let banner = banner.to_ascii_lowercase();
    let words: Vec<&str> = banner.trim_start_matches(['%', ' ', '\t']).split_whitespace().collect();
    let [_, "matrix", form, field, ref rest @ ..] = words[..] else {
        return Err(format!("expected a line such as `{BANNER}`"));
    };
    let is_array = match form {
        "array" => true,
        "coordinate" => false,
        _ => return Err(format!("the form is `array` or `coordinate`, not {}", quoted(form))),
    };
    let is_pattern = match field {
        "real" | "double" | "integer" | "unsigned-integer" => false,
        "pattern" if is_array => return Err("only a `coordinate` file can be a `pattern`".into()),
        "pattern" => true,
        "complex" => {
            return Err("the matrix is complex, and only real numbers are supported".into());
        }
        _ => {
            return Err(format!(
                "the field is `real`, `integer` or `pattern`, not {}",
                quoted(field)
            ));
        }
    };
    let symmetry = match rest.first().copied() {
        None | Some("general") => Symmetry::General,
        Some("symmetric" | "hermitian") => Symmetry::Symmetric,
        Some("skew-symmetric" | "skew") => Symmetry::Skew,
        Some(other) => {
            return Err(format!(
                "the symmetry is `general`, `symmetric` or `skew-symmetric`, not {}",
                quoted(other)
            ));
        }
    };
    Ok((is_array, is_pattern, symmetry))
}

fn content(line: &Line) -> &str {
    line.text.split(['%', '#']).next().unwrap_or_default().trim()
}

fn next_content(lines: &mut Lines) -> Result<Option<Line>> {
    while let Some(line) = lines.next()? {
        if !content(&line).is_empty() {
            return Ok(Some(line));
        }
    }
    Ok(None)
}

/// Hands `visit` each entry's words, and a way to blame its line. Memory follows the file, not its header.
fn for_each_entry(
    lines: &mut Lines,
    header: &Header,
    mut visit: impl FnMut(&dyn Fn(String) -> super::Error, &[&str]) -> Result<()>,
) -> Result<()> {
    let (length, expected) = match (header.is_array, header.is_pattern) {
        (true, _) => (1, "one value"),
        (false, true) => (2, "a row and a column"),
        (false, false) => (3, "a row, a column and a value"),
    };
    let mut count = 0;
    while let Some(line) = next_content(lines)? {
        let blame = |problem: String| lines.origin.at(line.number, problem);
        let words: Vec<&str> = content(&line).split_whitespace().collect();
        if words.len() != length {
            return Err(blame(format!("expected {expected}, found {}", quoted(content(&line)))));
        }
        if count == header.entries {
            return Err(blame(format!(
                "there are more entries than the {count} that line {} gives",
                header.line
            )));
        }
        visit(&blame, &words)?;
        count += 1;
    }
    if count < header.entries {
        let problem = format!(
            "the file ends after {count} of the {} entries that line {} gives",
            header.entries, header.line
        );
        return Err(lines.origin.at(lines.last_number(), problem));
    }
    Ok(())
}

/// The format has no digit groups, so a comma can only be a locale's decimal mark.
fn value(word: &str) -> std::result::Result<Number, String> {
    Number::read(
        word,
        if word.contains(',') && !word.contains('.') { Decimal::Comma } else { Decimal::Point },
    )
}

fn coordinate_entry(
    words: &[&str],
    header: &Header,
) -> std::result::Result<(u32, u32, Number), String> {
    let index = |word: &str, what: &str, size: u64| match word.parse::<f64>() {
        Ok(index) if index.fract() == 0.0 && (1.0..=size as f64).contains(&index) => {
            Ok(index as u32 - 1)
        }
        _ => {
            Err(format!("{what} {} is out of range: {what}s count from 1 to {size}", quoted(word)))
        }
    };
    let (row, col) =
        (index(words[0], "row", header.rows)?, index(words[1], "column", header.cols)?);
    let number = value(words.get(2).unwrap_or(&"1"))?;
    if header.symmetry == Symmetry::Skew && row == col && number.value != 0.0 {
        return Err("a skew-symmetric matrix has only zeros on its diagonal".into());
    }
    Ok((row, col, number))
}

impl Coordinates {
    fn new(origin: Origin, header: Header, mut entries: Vec<(u32, u32, Number)>) -> Result<Self> {
        sum_duplicates(&mut entries);
        if header.symmetry != Symmetry::General {
            let sign = if header.symmetry == Symmetry::Skew { -1.0 } else { 1.0 };
            let off_diagonal = entries.iter().filter(|(row, col, _)| row != col);
            let mirrored: Vec<_> = off_diagonal
                .map(|&(row, col, n)| (col, row, Number { value: sign * n.value, ..n }))
                .collect();
            entries.extend(mirrored);
            entries.sort_by_key(|&(row, col, _)| (row, col));
            if let Some(&[(row, col, _), _]) =
                entries.windows(2).find(|p| (p[0].0, p[0].1) == (p[1].0, p[1].1))
            {
                let (row, col) = (row + 1, col + 1);
                let problem = format!(
                    "a symmetric file lists one triangle, but this has both ({row}, {col}) and ({col}, {row}); \
                     if it lists every entry, mark it `general`"
                );
                return Err(origin.at(1, problem));
            }
        }
        let overflows =
            |number: &Number| number.value.is_finite() && (number.value as f32).is_infinite();
        if let Some((row, col, _)) = entries.iter().find(|(_, _, number)| overflows(number)) {
            return Err(origin.invalid(format!(
                "the entries at ({}, {}) add up to more than f32 holds",
                row + 1,
                col + 1
            )));
        }
        Ok(Self { origin, header, entries })
    }

    pub fn into_sparse(self) -> Sparse {
        if self.entries.iter().any(|(_, _, number)| number.is_rounded) {
            self.origin.note_rounding();
        }
        let entries =
            self.entries.into_iter().map(|(row, col, number)| (row, col, number.value as f32));
        Sparse {
            rows: self.header.rows as usize,
            cols: self.header.cols as usize,
            entries: entries.collect(),
        }
    }

    pub fn into_array(self, as_vector: bool) -> Result<Array> {
        let Header { rows, cols, line, .. } = self.header;
        let checked = if as_vector { check_is_vector(rows, cols) } else { check_size(rows, cols) };
        checked.map_err(|why| self.origin.at(line, why))?;
        let mut spool = Spool::new(self.origin);
        for (row, col, number) in self.entries {
            spool.pad_to(u64::from(row) * cols + u64::from(col))?;
            spool.push(number)?;
        }
        spool.pad_to(rows * cols)?;
        spool.into_array(rows, cols, false)
    }
}

fn sum_duplicates(entries: &mut Vec<(u32, u32, Number)>) {
    entries.sort_by_key(|&(row, col, _)| (row, col));
    entries.dedup_by(|later, kept| {
        let same = (later.0, later.1) == (kept.0, kept.1);
        if same {
            kept.2.value += later.2.value;
            kept.2.is_integer &= later.2.is_integer;
            kept.2.is_rounded |= later.2.is_rounded;
        }
        same
    });
}
