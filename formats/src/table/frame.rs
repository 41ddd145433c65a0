//! Finds where the numbers lie in a table: below which lines, and to the right of which columns.

use super::dialect::Dialect;
use super::heading::{self, Below, Parsed};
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

/// How much a first row of numbers looks like column names.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum StandsOut {
    No,
    /// Enough to take the user's word for it.
    Faintly,
    /// Enough for a note.
    Somewhat,
    /// Too much to read it as data unasked.
    Clearly,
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
        let Some((model, _)) = model_row(&lines) else {
            return Err(no_numbers(&lines, dialect, origin));
        };
        let width = lines[model].width();
        lines.retain(|line| !line.is_comment(width));
        Finder { lines: &lines, dialect, options, origin }.frame()
    }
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
    lines: &'a [Parsed<'a>],
    dialect: Dialect,
    options: &'a Options,
    origin: &'a Origin,
}

impl Finder<'_> {
    fn frame(&self) -> Result<Frame, Message> {
        let (model, is_bare) = model_row(self.lines)
            .ok_or_else(|| no_numbers(self.lines, self.dialect, self.origin))?;
        let top = self.first_row(model, is_bare);
        let role = self.role_of(top, is_bare);
        let start = top + usize::from(matches!(role, Role::Names { .. }));
        let Some(first) = self.lines.get(start) else {
            return Err(self.origin.message(self.lines[top].row.line, "the file holds no numbers"));
        };

        let corner = self.corner(start).filter(|_| self.options.labels != Some(false));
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

        let below =
            Below { width, values_from, has_labels: labels > 0, separator: self.dialect.separator };
        let has_header = matches!(self.options.header, Some(Header::Yes | Header::IfItStandsOut));
        let excused = heading::check(&self.lines[..top], &below, has_header, self.origin);
        let needed_header_setting = excused == Ok(true) || role == Role::Names { as_told: true };
        let (question, note) = match role {
            Role::Open(question) => (Some(question), None),
            Role::Data(note) => (None, note),
            Role::Names { .. } => (None, None),
        };
        let names = match self.names_above(start) {
            _ if corner.is_some() => Names::BesideCorner,
            Some(names) if self.has_a_name_for_each(names, first, width) => Names::Each,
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
            heading: describe(&self.lines[..start]),
            fault: excused.err().or(question),
            doubts: note
                .into_iter()
                .chain(self.may_have_index(start).filter(|_| labels == 0))
                .collect(),
            needed_header_setting,
        })
    }

    /// Whether the first `row` of numbers is data, or names the columns.
    fn role_of(&self, row: usize, is_bare: bool) -> Role {
        if self.options.header != Some(Header::No) && self.names_by_number(row) {
            return Role::Names { as_told: false };
        }
        if self.names_above(row).is_some_and(|names| self.names_all(names, row)) {
            return Role::Data(None);
        }
        let Row { line, text, .. } = self.lines[row].row;
        let say = |what: &str| {
            let message = self.origin.message(*line, format!("{} {what}", quoted(text.trim())));
            message.offer([Setting::Header(Header::Yes)], "passes over it")
        };
        match (self.options.header, self.stands_out(row, !is_bare)) {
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

    /// Rows with labels may stand above the `model`, if the table has labels.
    fn first_row(&self, model: usize, is_bare: bool) -> usize {
        let width = self.lines[model].width();
        let is_row = |line: &Parsed| line.width() == width && line.numbers_from().is_some();
        let first = self.lines[..model].iter().position(is_row).unwrap_or(model);
        let has_labels =
            !is_bare || self.options.labels == Some(true) || self.corner(first).is_some();
        if has_labels { first } else { model }
    }

    /// Where the numbers start in the rows that have the most of them.
    fn labels_end(&self, start: usize, is_bare: bool) -> usize {
        let rows = &self.lines[start..];
        let like_the_first = rows.iter().filter(|row| !is_bare && row.width() == rows[0].width());
        like_the_first.filter_map(Parsed::numbers_from).min().unwrap_or(0)
    }

    fn names_above(&self, row: usize) -> Option<&Parsed<'_>> {
        self.lines[..row].iter().rfind(|line| !line.is_rule())
    }

    /// Whether `names` leaves no room for another line of names above the `row`.
    fn names_all(&self, names: &Parsed, row: usize) -> bool {
        names.width() >= self.lines[row].width() || self.corner(row).is_some()
    }

    /// `Length, m` is one name above numbers such as `1,5`, and a word above a blank line is a title.
    fn has_a_name_for_each(&self, names: &Parsed, first: &Parsed, width: usize) -> bool {
        let text = names.row.text.trim();
        let is_prose = text.contains(", ");
        match width {
            1 if first.row.blank_above.is_some() => false,
            1 => {
                is_prose
                    || Dialect { separator: Separator::COMMA, ..self.dialect }.split(text).count()
                        == 1
            }
            _ => {
                names.width() == width && !(is_prose && self.dialect.separator == Separator::COMMA)
            }
        }
    }

    /// If the names above the `row` leave its labels unnamed: the first column of numbers, and the width.
    fn corner(&self, row: usize) -> Option<(usize, usize)> {
        let (names, first) = (self.names_above(row)?, &self.lines[row]);
        let is_unnamed = |text: &str| text.is_empty() || text.starts_with("Unnamed: ");
        let unnamed = names.cells.iter().take_while(|(cell, _)| is_unnamed(cell.text)).count();
        let fits = (first.width()..=first.padded_width).contains(&names.width());
        let has_fractions = || (0..unnamed).any(|index| first.is_fraction(index));
        if fits
            && (first.margin() + 1..names.width()).contains(&unnamed)
            && (unnamed == 1 || !has_fractions())
        {
            return Some((unnamed, names.width()));
        }
        (names.width() + 1 == first.width() && self.leaves_corner_out(names, row))
            .then_some((1, first.width()))
    }

    /// R's `write.table` has no cell at all above its labels, and neither has a printed data frame.
    fn leaves_corner_out(&self, names: &Parsed, row: usize) -> bool {
        let first = &self.lines[row];
        let is_quoted = |line: &Parsed, index: usize| line.cells[index].0.is_quoted;
        let quotes_only_labels = is_quoted(first, 0)
            && !is_quoted(first, first.width() - 1)
            && (is_quoted(names, 0) || first.cells[0].0.text == "1");
        let has_default_names =
            names.cells.iter().zip(1..).all(|((name, _), count)| name.text == format!("V{count}"));
        let is_printed = self.dialect.separator == Separator::Blanks
            && names.row.text.starts_with([' ', '\t'])
            && !first.row.text.starts_with([' ', '\t'])
            && (self.first_column_counts(row) || first.cells[0].1 == Kind::Name);
        first.margin() == 0 && (quotes_only_labels || has_default_names || is_printed)
    }

    /// Whether the line is numbers that name the columns beside a corner, such as pandas' `,0,1,2`.
    fn names_by_number(&self, line: usize) -> bool {
        let (names, Some(first)) = (&self.lines[line], self.lines.get(line + 1)) else {
            return false;
        };
        let numbered = counts_from(
            0,
            names.cells[names.margin().min(names.width())..].iter().map(|(cell, _)| cell.text),
        );
        let has_worded_label =
            matches!(first.cells.get(first.margin()), Some((_, Kind::Name | Kind::Date)));
        let has_quoted_label =
            first.cells[0].0.is_quoted && !first.cells[first.width() - 1].0.is_quoted;
        names.numbers_from() == Some(names.margin())
            && self.corner(line + 1).is_some()
            && (numbered && !first.is_fraction(0) || has_worded_label || has_quoted_label)
    }

    fn first_column_counts(&self, row: usize) -> bool {
        let column = || self.lines[row..].iter().map(|line| line.cells[0].0.text);
        counts_from(0, column()) || counts_from(1, column())
    }

    /// A column that counts the rows, below one name too few, is an index or stands below a title.
    fn may_have_index(&self, row: usize) -> Option<Message> {
        let (names, first) = (self.names_above(row)?, &self.lines[row]);
        let is_open = self.options.labels.is_none() && names.width() + 1 == first.width();
        (is_open && self.lines.len() > row + 1 && self.first_column_counts(row)).then(|| {
            let note = self
                .origin
                .message(None, "the first column, which counts the rows, is read as data");
            note.offer([Setting::Labels(true)], "passes over it")
        })
    }

    fn stands_out(&self, row: usize, has_labels: bool) -> StandsOut {
        let (first, rest) = (&self.lines[row], &self.lines[row + 1..]);
        let (Some(from), Some(second)) = (first.numbers_from(), rest.first()) else {
            return StandsOut::No;
        };
        let columns = || from..first.width();
        let texts = || columns().map(|index| first.cells[index].0.text);
        if first.margin() > second.margin() {
            return StandsOut::Faintly;
        }
        if columns().any(|index| first.is_fraction(index)) {
            return StandsOut::No;
        }
        let has_fractions = |index: usize| rest.iter().all(|line| line.is_fraction(index));
        let is_above_fractions = columns().any(has_fractions);
        let spells_whole_numbers_as_floats =
            rest.iter().any(|line| line.cells.iter().any(|(cell, _)| cell.text.ends_with(".0")));
        let is_numbered = counts_from(0, texts());
        let is_consecutive =
            first.number(from).is_some_and(|start| counts_from(start.value as i64, texts()));
        let is_quoted_alone = first.cells.iter().all(|(cell, _)| cell.is_quoted)
            && second.cells.iter().all(|(cell, _)| !cell.is_quoted);
        let is_like_pandas = is_numbered
            && (columns().all(has_fractions)
                || is_above_fractions && spells_whole_numbers_as_floats);
        match columns().len() {
            3.. if is_like_pandas => StandsOut::Clearly,
            2.. if is_quoted_alone || has_labels => StandsOut::Clearly,
            _ if has_labels && is_above_fractions => StandsOut::Clearly,
            2.. if is_consecutive && is_above_fractions => StandsOut::Somewhat,
            _ if is_numbered || is_quoted_alone => StandsOut::Somewhat,
            _ if is_above_fractions => StandsOut::Faintly,
            _ => StandsOut::No,
        }
    }
}

fn counts_from<'a>(start: i64, texts: impl Iterator<Item = &'a str>) -> bool {
    texts.zip(i128::from(start)..).all(|(text, count)| text == count.to_string())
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
