//! What a file's first lines show of the habits of the program that wrote it: its corners, indices and names.

use super::dialect::Dialect;
use super::parsed::Parsed;
use crate::options::Separator;
use crate::text::cell::Kind;

/// How much a first row of numbers looks like column names.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StandsOut {
    No,
    /// Enough to take the user's word for it.
    Faintly,
    /// Enough for a note.
    Somewhat,
    /// Too much to read it as data unasked.
    Clearly,
}

/// A file's first lines. Each `row` below is an index into them.
pub(super) struct Head<'a> {
    pub lines: &'a [Parsed<'a>],
    pub dialect: Dialect,
}

impl<'a> Head<'a> {
    pub fn names_above(&self, row: usize) -> Option<&'a Parsed<'a>> {
        self.lines[..row].iter().rfind(|line| !line.is_rule())
    }

    /// Whether `names` leaves no room for another line of names above the `row`.
    pub fn names_all(&self, names: &Parsed, row: usize) -> bool {
        names.width() >= self.lines[row].width() || self.corner(row).is_some()
    }

    /// `Length, m` is one name above numbers such as `1,5`, and a word above a blank line is a title.
    pub fn has_a_name_for_each(&self, names: &Parsed, first: &Parsed, width: usize) -> bool {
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
    pub fn corner(&self, row: usize) -> Option<(usize, usize)> {
        let (names, first) = (self.names_above(row)?, &self.lines[row]);
        let is_unnamed = |text: &str| text.is_empty() || text.starts_with("Unnamed: ");
        let unnamed = names.cells.iter().take_while(|(cell, _)| is_unnamed(cell.text)).count();
        let fits = (first.width()..=first.padded_width).contains(&names.width());
        let has_fractions = || (0..unnamed).any(|index| first.is_fraction(index));
        // A row of units has a gap where a column has none.
        let is_named_higher_up = self.lines[..row].iter().rev().nth(1).is_some_and(|line| {
            line.width() == names.width()
                && line.has_only_names()
                && line.margin() <= first.margin()
        });
        let is_pandas_index = first.cells[0].0.text == "0" && self.first_column_counts(row);
        if fits
            && (!is_named_higher_up || is_pandas_index)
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
        let quotes_only_labels = self.lines[row..].iter().all(|line| is_quoted(line, 0))
            && !first.is_fraction(0)
            && !is_quoted(first, first.width() - 1)
            && (is_quoted(names, 0) || first.cells[0].0.text == "1");
        let has_default_names =
            names.cells.iter().zip(1..).all(|((name, _), count)| name.text == format!("V{count}"));
        let length = |line: &Parsed| line.row.text.trim_end().chars().count();
        let is_printed = self.dialect.separator == Separator::Blanks
            && names.row.text.starts_with([' ', '\t'])
            && length(names) == length(first)
            && !first.row.text.starts_with([' ', '\t'])
            && (self.first_column_counts(row) || first.cells[0].1 == Kind::Name);
        first.margin() == 0 && (quotes_only_labels || has_default_names || is_printed)
    }

    /// Whether the line is numbers that name the columns beside a corner, such as pandas' `,0,1,2`.
    pub fn names_by_number(&self, line: usize) -> bool {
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

    /// Whether the first column may be an index: it has no name right above it, or it alone is in quotes.
    pub fn may_have_index(&self, row: usize) -> bool {
        let first = &self.lines[row];
        let counts = self.lines.len() > row + 1 && self.first_column_counts(row);
        let is_quoted_alone =
            first.cells[0].0.is_quoted && !first.cells[first.width() - 1].0.is_quoted;
        let lacks_name = |names: &Parsed| {
            names.width() == first.width() && names.margin() > first.margin()
                || names.width() + 1 == first.width() && counts
        };
        counts && is_quoted_alone || self.names_above(row).is_some_and(lacks_name)
    }

    pub fn stands_out(&self, row: usize, has_labels: bool) -> StandsOut {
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
