//! Text tables: `.csv`, `.tsv` and `.txt`.
//!
//! Titles and column names above the numbers are passed over, but never a line that may be a damaged row.

use super::Input;
use super::array::{Array, Spool};
use super::error::{Origin, Result, quoted};
use super::layout::{Layout, Separator, without_comment, words};
use super::lines::{Line, Lines};
use super::number::{Number, resembles_number};

/// The layout is judged from this much of the table's start.
const SAMPLE_BYTES: usize = 1 << 16;
const MAX_HEADING_LINES: usize = 100;

pub(super) fn read(mut lines: Lines, input: Input, as_vector: bool) -> Result<Array> {
    let origin = lines.origin.clone();
    let mut heading = read_heading(&mut lines)?;
    let mut sample = read_sample(&mut lines)?;
    let declared = heading.first().and_then(|line| declared_separator(&line.text));
    if declared.is_some() {
        heading.remove(0);
    }
    let is_header = |first: &Line| heading.is_empty() || words(&first.text).next().is_none();
    if input.header == Some(true) && sample.first().is_some_and(is_header) {
        heading.push(sample.remove(0));
    }
    if sample.is_empty() {
        return Err(no_numbers(&heading, &origin));
    }
    let layout = Layout::detect(&sample, declared, input.decimal, as_vector, &origin)?;

    // A table need not start in a sheet's first column, and pandas and R put row labels there.
    let margin = |row: &Line| cells(row, layout).iter().take_while(|cell| cell.is_empty()).count();
    let mut skipped = sample.iter().map(margin).min().unwrap_or(0);
    if has_corner_header(&sample, layout) && input.header != Some(false) {
        heading.push(sample.remove(0));
    }
    if heading.last().is_some_and(|names| has_row_labels(names, &sample[0], layout)) {
        origin.note("the first column has no name, so it is passed over as row labels");
        skipped = 1;
    } else if input.header != Some(true) {
        let width = cells(&sample[0], layout).len();
        heading.iter().try_for_each(|line| check_is_heading(line, width, layout, &origin))?;
    }
    if heading.is_empty() && input.header.is_none() {
        check_numbered_columns(&sample, layout, &origin)?;
    }
    let first_line = sample[0].number;
    lines.put_back(sample);

    let mut spool = Spool::new(origin.clone());
    let (mut rows, mut cols) = (0, 0);
    while let Some(row) = next_row(&mut lines)? {
        let cells = cells(&row, layout);
        let (margin, values) = cells.split_at(skipped.min(cells.len()));
        if heading.is_empty() && margin.iter().any(|cell| !cell.is_empty()) {
            return Err(origin
                .at(row.number, format!("this row starts further left than line {first_line}")));
        }
        for value in values {
            spool.push(
                Number::read(value, layout.decimal).map_err(|why| origin.at(row.number, why))?,
            )?;
        }
        if rows > 0 && values.len() != cols {
            let problem =
                format!("this row has {} values, but line {first_line} has {cols}", values.len());
            return Err(origin.at(row.number, problem));
        }
        (rows, cols) = (rows + 1, values.len());
    }
    spool.into_array(rows, cols as u64, false)
}

/// The next line that holds more than separators and a comment.
fn next_row(lines: &mut Lines) -> Result<Option<Line>> {
    while let Some(mut line) = lines.next()? {
        line.text.truncate(without_comment(&line.text).len());
        // A lone pair of quotes is how a single column says that a value is missing.
        if words(&line.text).next().is_some() || line.text.trim() == "\"\"" {
            return Ok(Some(line));
        }
    }
    Ok(None)
}

/// The lines above the first that holds only numbers.
fn read_heading(lines: &mut Lines) -> Result<Vec<Line>> {
    let mut heading = Vec::new();
    // An empty cell is the table's first value only if no more of the heading follows.
    let mut table = Vec::new();
    while let Some(line) = next_row(lines)? {
        if words(&line.text).next().is_none() {
            table = vec![line];
        } else if words(&line.text).all(Number::is_spelt_by) {
            table.push(line);
            break;
        } else if heading.len() == MAX_HEADING_LINES {
            return Err(no_numbers(&heading, &lines.origin));
        } else {
            table.clear();
            heading.push(line);
        }
    }
    lines.put_back(table);
    Ok(heading)
}

fn read_sample(lines: &mut Lines) -> Result<Vec<Line>> {
    let (mut sample, mut bytes) = (Vec::new(), 0);
    while (bytes < SAMPLE_BYTES || sample.len() < 2)
        && let Some(row) = next_row(lines)?
    {
        bytes += row.text.len();
        sample.push(row);
    }
    Ok(sample)
}

/// Excel's `sep=;` line.
fn declared_separator(line: &str) -> Option<Separator> {
    let mut mark = line.trim_matches('"').strip_prefix("sep=")?.chars();
    mark.next().map(|mark| if mark == ' ' { Separator::Blanks } else { Separator::Mark(mark) })
}

/// A row's fields, without the empty ones with which spreadsheets pad it.
fn cells(row: &Line, layout: Layout) -> Vec<&str> {
    let mut cells: Vec<&str> = layout.separator.split(&row.text).collect();
    while cells.len() > 1 && cells.last() == Some(&"") {
        cells.pop();
    }
    cells
}

fn counts_from_zero(cells: &[&str]) -> bool {
    cells.iter().enumerate().all(|(index, cell)| *cell == index.to_string())
}

/// Whether the table starts with `,0,1,2`, as pandas writes it by default.
fn has_corner_header(sample: &[Line], layout: Layout) -> bool {
    let [names, row, ..] = sample else { return false };
    let names_are_numbered =
        matches!(&cells(names, layout)[..], ["", rest @ ..] if counts_from_zero(rest));
    names_are_numbered && has_row_labels(names, row, layout)
}

fn has_row_labels(names: &Line, row: &Line, layout: Layout) -> bool {
    let (names, values) = (cells(names, layout), cells(row, layout));
    let unnamed_first =
        names.len() == values.len() && names.first() == Some(&"") && !values[0].is_empty();
    // R's write.table leaves the corner out, and quotes nothing but the labels.
    let quoted_first = names.len() + 1 == values.len()
        && row.text.starts_with("\"1\"")
        && !row.text.ends_with('"');
    values.len() > 1 && (unnamed_first || quoted_first)
}

/// Refuses to pass over a line that looks like a row with a fault in it.
fn check_is_heading(line: &Line, width: usize, layout: Layout, origin: &Origin) -> Result<()> {
    let cells = cells(line, layout);
    let numeric = cells.iter().filter(|cell| resembles_number(cell)).count();
    let has_text = cells.iter().any(|cell| cell.contains(char::is_alphabetic));
    let fits_the_table = cells.len() == width;
    let mostly_text = 2 * numeric < cells.len() + usize::from(!fits_the_table);
    if numeric > 0 && !(has_text && mostly_text) {
        let fault = cells
            .iter()
            .find_map(|cell| Number::read(cell, layout.decimal).err())
            .unwrap_or_default();
        return Err(origin
            .at(line.number, format!("{fault} (if this line is a header, pass `--header yes`)")));
    }
    if fits_the_table && words(&line.text).any(Number::is_spelt_by) {
        origin.note(format!(
            "{} on line {} is passed over as a heading",
            quoted(line.text.trim()),
            line.number
        ));
    }
    Ok(())
}

/// pandas names columns 0, 1, 2 and so on, which shows only if the rows below are spelt otherwise.
fn check_numbered_columns(sample: &[Line], layout: Layout, origin: &Origin) -> Result<()> {
    let [first, rest @ ..] = sample else { return Ok(()) };
    let names = cells(first, layout);
    let has_fraction =
        |cell: &&str| Number::parse(cell, layout.decimal).is_some_and(|number| !number.is_integer);
    if rest.is_empty()
        || !counts_from_zero(&names)
        || !rest.iter().all(|row| cells(row, layout).iter().all(has_fraction))
    {
        return Ok(());
    }
    let shown = quoted(first.text.trim());
    if names.len() > 2 {
        let problem =
            format!("{shown} may be column names or numbers; pass `--header yes` or `--header no`");
        return Err(origin.at(first.number, problem));
    }
    origin.note(format!(
        "{shown} on line {} is read as data; `--header yes` passes over it",
        first.number
    ));
    Ok(())
}

/// Points at the first line that comes close to being a row.
fn no_numbers(heading: &[Line], origin: &Origin) -> super::Error {
    let closest = heading.iter().find(|line| words(&line.text).any(resembles_number));
    let fault = closest.and_then(|line| {
        let word = words(&line.text).find(|word| !Number::is_spelt_by(word))?;
        Some(origin.at(line.number, Number::read(word, super::Decimal::Point).err()?))
    });
    fault.unwrap_or_else(|| {
        origin.at(heading.last().map_or(1, |line| line.number), "the file holds no numbers")
    })
}
