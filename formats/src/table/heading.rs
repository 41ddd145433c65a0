//! Decides whether the lines above a table may be passed over, or are rows with a fault in them.

use super::dialect::{Cell, Dialect};
use super::rows::Row;
use crate::message::{Message, Origin, quoted};
use crate::options::{Decimal, Header, Separator, Setting};
use crate::text::cell::{self, Kind, QUOTES};
use crate::text::number::Number;

/// A line near the top of a file, as one dialect sees it.
pub(super) struct Parsed<'a> {
    pub row: &'a Row,
    /// Without the empty ones with which spreadsheets pad a row.
    pub cells: Vec<(Cell<'a>, Kind)>,
    /// With them.
    pub padded_width: usize,
    decimal: Decimal,
}

impl<'a> Parsed<'a> {
    pub fn new(row: &'a Row, dialect: Dialect) -> Self {
        let classify = |cell: Cell<'a>| (cell, cell::classify(cell.text, dialect.decimal));
        let mut cells: Vec<_> = dialect.split(&row.text).map(classify).collect();
        let padded_width = cells.len();
        while cells.len() > 1 && cells.pop_if(|(_, kind)| *kind == Kind::Empty).is_some() {}
        Self { row, cells, padded_width, decimal: dialect.decimal }
    }

    /// The line as the one cell that it would be in a single column.
    fn as_one_cell(&self) -> Self {
        let is_padding = |c: char| c.is_whitespace() || QUOTES.contains(&c) || ",;|'".contains(c);
        let cell = Cell { text: self.row.text.trim_matches(is_padding), is_quoted: false };
        Self {
            cells: vec![(cell, cell::classify(cell.text, self.decimal))],
            padded_width: 1,
            ..*self
        }
    }

    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// The number of empty cells on the left.
    pub fn margin(&self) -> usize {
        self.cells.iter().take_while(|(_, kind)| *kind == Kind::Empty).count()
    }

    /// The index of the first cell of the numbers with which the line ends, if it does.
    pub fn numbers_from(&self) -> Option<usize> {
        let numbers = self.cells.iter().rev().take_while(|(_, kind)| *kind == Kind::Number).count();
        (numbers > 0).then(|| self.width() - numbers)
    }

    pub fn number(&self, index: usize) -> Option<Number> {
        Number::parse(self.cells.get(index)?.0.text, self.decimal)
    }

    pub fn is_fraction(&self, index: usize) -> bool {
        let other = || Number::parse(self.cells.get(index)?.0.text, self.decimal.other());
        self.number(index).or_else(other).is_some_and(|number| !number.is_integer)
    }

    pub fn count(&self, kinds: &[Kind]) -> usize {
        self.cells.iter().filter(|(_, kind)| kinds.contains(kind)).count()
    }

    fn suspects(&self) -> usize {
        self.count(&[Kind::Number, Kind::Failed])
    }

    pub fn has_only_names(&self) -> bool {
        self.suspects() == 0 && self.count(&[Kind::Empty]) < self.width()
    }

    /// Whether it is drawn under the names, as `=====` and `|---|---|` are. `---` alone is a missing value.
    pub fn is_rule(&self) -> bool {
        const SHORTEST: usize = 5;
        let text = self.row.text.trim();
        let is_long = text.split_whitespace().all(|run| run.len() >= SHORTEST);
        text.len() > 2
            && text.chars().all(|c| "-=_+|: \t".contains(c))
            && (is_long || text.contains(['=', '_', ':']) || text.contains("|---"))
    }

    /// A comment such as `#DATA` cannot be a row of a table that is `width` cells wide.
    pub fn is_comment(&self, width: usize) -> bool {
        is_comment(self.row, self.width(), width)
    }
}

pub(super) fn is_comment(row: &Row, cells: usize, width: usize) -> bool {
    row.may_be_comment
        && if width == 1 { cell::words(&row.text).nth(1).is_some() } else { cells != width }
}

/// The table that the lines stand above.
pub(super) struct Below {
    pub width: usize,
    /// The first column of numbers.
    pub values_from: usize,
    pub has_labels: bool,
    pub separator: Separator,
}

/// Checks each of `lines`, and says whether one passes only because the user calls it a header.
pub(super) fn check(
    lines: &[Parsed],
    table: &Below,
    has_header: bool,
    origin: &Origin,
) -> Result<bool, Message> {
    let is_one_column = table.width == table.values_from + 1 && !table.has_labels;
    let as_cells: Vec<Parsed> =
        lines.iter().filter(|_| is_one_column).map(Parsed::as_one_cell).collect();
    let lines = if is_one_column { &as_cells } else { lines };
    let is_wide = |line: &Parsed| is_one_column || line.width() == table.width;
    let last_worded = lines.iter().rposition(|line| line.count(&[Kind::Name]) > 0);
    let last_names = lines.iter().rposition(|line| is_wide(line) && line.has_only_names());

    let (mut is_below_names, mut excused) = (false, false);
    for (index, line) in lines.iter().enumerate().filter(|(_, line)| !line.is_rule()) {
        let place = Place {
            is_wide: is_wide(line),
            is_one_column,
            is_below_names,
            is_above_names: Some(index) < last_names,
            is_next_to_table: Some(index) >= last_worded,
        };
        if may_be_row(line, &place, table) {
            // Below the names, no flag makes a heading of a failed number.
            let is_beyond_excuse = is_below_names && line.count(&[Kind::Failed]) > 0;
            if !has_header || is_beyond_excuse {
                let fault = origin.message(line.row.line, fault_of(line, table, is_one_column));
                let is_surely_a_row =
                    is_beyond_excuse || is_below_names && has_no_name(line, table);
                let advice = "passes over this line, if it is a heading";
                return Err(if is_surely_a_row {
                    fault
                } else {
                    fault.offer([Setting::Header(Header::Yes)], advice)
                });
            }
            (excused, is_below_names) = (true, is_below_names || place.is_wide);
        }
        // R leaves out the name above its row labels.
        let names_all = place.is_wide
            || table.has_labels
                && table.separator != Separator::COMMA
                && line.width() + 1 == table.width;
        is_below_names |= names_all && line.has_only_names();
    }
    Ok(excused)
}

/// Where a line stands.
struct Place {
    /// It has as many cells as a row.
    is_wide: bool,
    is_one_column: bool,
    is_below_names: bool,
    is_above_names: bool,
    /// No title or name stands between it and the table.
    is_next_to_table: bool,
}

fn may_be_row(line: &Parsed, place: &Place, table: &Below) -> bool {
    let (names, suspects) = (line.count(&[Kind::Name]), line.suspects());
    if table.has_labels
        && place.is_below_names
        && place.is_next_to_table
        && has_no_name(line, table)
    {
        return true;
    }
    // Details such as `Samples,100` stand above the names, and anything may stand above a title.
    let is_detail = place.is_above_names && line.cells[0].1 == Kind::Name;
    if is_detail || !place.is_wide && !place.is_next_to_table {
        return false;
    }
    if suspects == 0 {
        let is_odd_alone = place.is_one_column && line.cells[0].1 != Kind::Doubtful;
        return names == 0
            && place.is_wide
            && place.is_next_to_table
            && (place.is_below_names || is_odd_alone);
    }
    if !place.is_wide {
        let starts_as_a_row =
            matches!(line.cells[0].1, Kind::Number | Kind::Failed) && place.is_below_names;
        return names < suspects || line.is_fraction(0) || starts_as_a_row;
    }
    // In a row of units, a dash means that there is none.
    let dashes = line.cells.iter().filter(|(cell, _)| cell.text == "-").count();
    let has_error = line.cells.iter().any(|(cell, kind)| {
        *kind == Kind::Failed && cell.text.starts_with(['#', '<', '>', '*']) && cell.text != "#"
    });
    let has_fraction = (0..line.width()).any(|index| line.is_fraction(index));
    names <= suspects && (dashes < suspects || names == 0 || !place.is_below_names)
        || place.is_below_names && suspects > dashes
        || has_error
        || has_fraction
}

/// Whether no name stands above the table's numbers in this line.
fn has_no_name(line: &Parsed, table: &Below) -> bool {
    line.cells.iter().skip(table.values_from).all(|(_, kind)| *kind != Kind::Name)
}

fn fault_of(line: &Parsed, table: &Below, is_one_column: bool) -> String {
    let values = line.cells.iter().skip(if is_one_column { 0 } else { table.values_from });
    let mut faults = values.filter(|(_, kind)| *kind != Kind::Number);
    match faults.clone().find(|(_, kind)| *kind == Kind::Failed).or_else(|| faults.next()) {
        Some((cell, _)) => cell::why_not(cell.text, line.decimal),
        None if line.width() < table.width => cell::MISSING.into(),
        None => format!("{} may be a heading or a row", quoted(line.row.text.trim())),
    }
}
