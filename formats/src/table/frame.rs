//! Finds where the numbers lie in a table: below which lines, and to the right of which columns.

use super::dialect::Dialect;
use super::head::{Head, StandsOut};
use super::heading::{self, Below};
use super::parsed::Parsed;
use super::rows::Row;
use crate::message::{Message, Origin, quoted};
use crate::options::{Header, Options, Separator, Setting};
use crate::text::cell::{self, Kind};

/// What stands right above the numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Names {
    /// Nothing, or a title.
    None,
    /// A name for each column.
    Each,
    /// A name for each column but those of the row labels.
    BesideCorner,
}

pub(super) struct Frame {
    /// The line of the first row.
    pub first_line: u64,
    /// Empty columns on the left.
    pub margin: usize,
    /// Columns of row labels after those.
    pub labels: usize,
    /// So many of those are known by the names above them or from the user, and may hold anything.
    pub sure_labels: usize,
    /// All columns but the empty ones on the right.
    pub width: usize,
    /// Named columns of words among or after the numbers. The other fields count as if they were not there.
    pub word_columns: Vec<usize>,
    pub names: Names,
    /// The lines above the first row, in words.
    pub heading: Option<String>,
    /// Why the file cannot be read like this after all.
    pub fault: Option<Message>,
    /// What else the first row or the first column may be.
    pub doubts: Vec<Message>,
    pub needed_header_setting: bool,
}

/// What the first row of numbers is.
#[derive(PartialEq)]
enum Role {
    /// With a note, if it may be something else.
    Data(Option<Message>),
    Names {
        as_told: bool,
    },
    /// Only the user can say.
    Open(Message),
}

impl Frame {
    /// `head` holds the file's first lines.
    pub fn find(
        head: &[Row],
        dialect: Dialect,
        options: &Options,
        origin: &Origin,
    ) -> Result<Self, Message> {
        let mut lines: Vec<Parsed> = head.iter().map(|row| Parsed::new(row, dialect)).collect();
        let word_columns = take_word_columns(&mut lines, dialect);
        let Some((model, _)) = model_row(&lines) else {
            return Err(no_numbers(&lines, dialect, origin));
        };
        let width = lines[model].width();
        lines.retain(|line| !line.row.is_comment(line.width(), width));
        Ok(Self {
            word_columns,
            ..Finder { head: Head { lines: &lines, dialect }, options, origin }.frame()?
        })
    }
}

/// Removes each named column that holds no number and follows one that does, and says which they were.
fn take_word_columns(lines: &mut [Parsed], dialect: Dialect) -> Vec<usize> {
    let Some(top) = lines.iter().rposition(Parsed::has_only_names) else { return Vec::new() };
    let (names, rows) = (&lines[top], &lines[top + 1..]);
    let holds = |column: usize, kinds: &[Kind]| {
        rows.iter().any(|row| row.cells.get(column).is_some_and(|(_, kind)| kinds.contains(kind)))
    };
    let is_of_words = |&column: &usize| {
        names.cells[column].1 != Kind::Empty
            && holds(column, &[Kind::Name, Kind::Date])
            && !holds(column, &[Kind::Number])
    };
    // After a blank, a word may be the number's unit.
    if !matches!(dialect.separator, Separator::Mark(_)) || rows.len() < 2 {
        return Vec::new();
    }
    let after_a_number = (0..names.width()).skip_while(|&column| !holds(column, &[Kind::Number]));
    let columns: Vec<usize> = after_a_number.filter(is_of_words).collect();
    lines[top..].iter_mut().for_each(|line| line.remove(&columns));
    columns
}

/// A line that is surely a row, or names in numbers, and whether it is without labels.
fn model_row(lines: &[Parsed]) -> Option<(usize, bool)> {
    let is_bare =
        |line: &Parsed| line.numbers_from() == Some(line.margin()) || line.row.is_all_numbers();
    let labelled =
        || lines.iter().rposition(|line| line.numbers_from().is_some() && !line.row.may_be_comment);
    lines.iter().position(is_bare).map(|at| (at, true)).or_else(|| Some((labelled()?, false)))
}

struct Finder<'a> {
    head: Head<'a>,
    options: &'a Options,
    origin: &'a Origin,
}

impl Finder<'_> {
    fn frame(&self) -> Result<Frame, Message> {
        let (model, is_bare) = model_row(self.head.lines)
            .ok_or_else(|| no_numbers(self.head.lines, self.head.dialect, self.origin))?;
        let top = self.first_row(model, is_bare);
        let role = self.role_of(top, is_bare);
        let start = top + usize::from(matches!(role, Role::Names { .. }));
        let Some(first) = self.head.lines.get(start) else {
            return Err(self
                .origin
                .message(self.head.lines[top].row.line, "the file holds no numbers"));
        };

        let corner = self.head.corner(start).filter(|_| self.options.labels != Some(false));
        let width = corner.map_or(first.width(), |(_, width)| width);
        let margin = first.margin().min(width - 1);
        let values_from = match (corner, self.options.labels) {
            (Some((values_from, _)), _) => values_from,
            (None, Some(false)) => margin,
            (None, Some(true)) => self.labels_end(start, is_bare).max(margin + 1),
            (None, None) => self.labels_end(start, is_bare).max(margin),
        };
        if values_from >= width {
            return Err(self.origin.message(first.row.line, "nothing follows the row label"));
        }
        let labels = values_from - margin;

        let below = Below { width, values_from, has_labels: labels > 0 };
        let has_header = matches!(self.options.header, Some(Header::Yes | Header::IfItStandsOut));
        let excused = heading::check(&self.head.lines[..top], &below, has_header, self.origin);
        let needed_header_setting = excused == Ok(true) || role == Role::Names { as_told: true };
        let (question, note) = match role {
            Role::Open(question) => (Some(question), None),
            Role::Data(note) => (None, note),
            Role::Names { .. } => (None, None),
        };
        let names = match self.head.names_above(start) {
            _ if corner.is_some() => Names::BesideCorner,
            Some(names) if self.head.has_a_name_for_each(names, first, width) => Names::Each,
            _ => Names::None,
        };
        Ok(Frame {
            first_line: first.row.line,
            margin,
            labels,
            sure_labels: if corner.is_some() {
                labels
            } else {
                usize::from(self.options.labels == Some(true))
            },
            width,
            names,
            word_columns: Vec::new(),
            heading: describe(&self.head.lines[..start]),
            fault: excused.err().or(question),
            doubts: note
                .into_iter()
                .chain(self.index_note(start).filter(|_| labels == 0))
                .collect(),
            needed_header_setting,
        })
    }

    /// Whether the first `row` of numbers is data, or names the columns.
    fn role_of(&self, row: usize, is_bare: bool) -> Role {
        if self.options.header != Some(Header::No) && self.head.names_by_number(row) {
            return Role::Names { as_told: false };
        }
        if self.head.names_above(row).is_some_and(|names| self.head.names_all(names, row)) {
            return Role::Data(None);
        }
        let Row { line, text, .. } = self.head.lines[row].row;
        let say = |what: &str| {
            let message = self.origin.message(*line, format!("{} {what}", quoted(text.trim())));
            message.offer([Setting::Header(Header::Yes)], "passes over it")
        };
        match (self.options.header, self.head.stands_out(row, !is_bare)) {
            (Some(Header::Yes), _) if row == 0 => Role::Names { as_told: true },
            (Some(Header::No), _) | (_, StandsOut::No) | (None, StandsOut::Faintly) => {
                Role::Data(None)
            }
            (Some(_), _) => Role::Names { as_told: true },
            (None, StandsOut::Somewhat) => Role::Data(Some(say("is read as data"))),
            (None, StandsOut::Clearly) => Role::Open(
                say("may be column names or numbers")
                    .offer([Setting::Header(Header::No)], "reads it as data"),
            ),
        }
    }

    fn index_note(&self, row: usize) -> Option<Message> {
        (self.options.labels.is_none() && self.head.may_have_index(row)).then(|| {
            let note = self
                .origin
                .message(None, "the first column, which may be an index, is read as data");
            note.offer([Setting::Labels(true)], "passes over it")
        })
    }

    /// Rows with labels may stand above the `model`, if the table has labels.
    fn first_row(&self, model: usize, is_bare: bool) -> usize {
        let width = self.head.lines[model].width();
        let is_row = |line: &Parsed| line.width() == width && line.numbers_from().is_some();
        let first = self.head.lines[..model].iter().position(is_row).unwrap_or(model);
        let has_labels =
            !is_bare || self.options.labels == Some(true) || self.head.corner(first).is_some();
        if has_labels { first } else { model }
    }

    /// Where the numbers start in the rows that have the most of them.
    fn labels_end(&self, start: usize, is_bare: bool) -> usize {
        let rows = &self.head.lines[start..];
        let like_the_first = rows.iter().filter(|row| !is_bare && row.width() == rows[0].width());
        like_the_first.filter_map(Parsed::numbers_from).min().unwrap_or(0)
    }
}

/// Names a line, or the first and the last of several.
fn describe(lines: &[Parsed]) -> Option<String> {
    let shown = |line: &Parsed| quoted(line.row.text.trim());
    Some(match lines {
        [] => return None,
        [only] => format!("line {} ({})", only.row.line, shown(only)),
        [first, .., last] => {
            format!(
                "lines {} to {} ({} to {})",
                first.row.line,
                last.row.line,
                shown(first),
                shown(last)
            )
        }
    })
}

/// Points at the first line that comes close to being a row.
fn no_numbers(lines: &[Parsed], dialect: Dialect, origin: &Origin) -> Message {
    let closest =
        lines.iter().find(|line| line.count(&[Kind::Number, Kind::Failed, Kind::Quantity]) > 0);
    let fault = closest.and_then(|line| {
        let (cell, _) =
            line.cells.iter().find(|(_, kind)| *kind == Kind::Failed).or(line.cells.last())?;
        Some(origin.message(line.row.line, cell::why_not(cell.text, dialect.decimal)))
    });
    fault.unwrap_or_else(|| {
        origin.message(lines.last().map_or(1, |line| line.row.line), "the file holds no numbers")
    })
}
