//! Decides whether the lines above a table may be passed over, or are rows with a fault in them.

use super::parsed::Parsed;
use crate::message::{Message, Origin, quoted};
use crate::options::{Header, Setting};
use crate::text::cell::{self, Kind};

/// The table that the lines stand above.
pub(super) struct Below {
    pub width: usize,
    /// The first column of numbers.
    pub values_from: usize,
    pub has_labels: bool,
}

/// Checks each of `lines`, and says whether one passes only because the user calls it a header.
pub(super) fn check(
    lines: &[Parsed],
    table: &Below,
    has_header: bool,
    origin: &Origin,
) -> Result<bool, Message> {
    /// No format for one number is as wide as this, so as many stars are a banner.
    const WIDEST_NUMBER: usize = 28;
    let is_one_column = table.width == table.values_from + 1 && !table.has_labels;
    let as_cells: Vec<Parsed> =
        lines.iter().filter(|_| is_one_column).map(Parsed::as_one_cell).collect();
    let lines = if is_one_column { &as_cells } else { lines };
    let is_wide = |line: &Parsed| is_one_column || line.width() == table.width;
    let is_banner =
        |line: &Parsed| is_one_column && line.row.text.matches('*').count() > WIDEST_NUMBER;
    let last_worded = lines.iter().rposition(|line| line.count(&[Kind::Name]) > 0);
    let last_names = lines.iter().rposition(|line| is_wide(line) && line.has_only_names());

    let (mut is_below_names, mut excused) = (false, false);
    for (index, line) in
        lines.iter().enumerate().filter(|(_, line)| !line.is_rule() && !is_banner(line))
    {
        let placed = Placed {
            line,
            table,
            is_wide: is_wide(line),
            is_one_column,
            is_below_names,
            is_above_names: Some(index) < last_names,
            is_next_to_table: Some(index) >= last_worded,
        };
        if placed.may_be_row() {
            // Below the names, no flag makes a heading of a failed number.
            if !has_header || is_below_names && placed.failures() > 0 {
                return Err(placed.fault(origin));
            }
            (excused, is_below_names) = (true, is_below_names || placed.is_wide);
        }
        // R leaves out the name above its row labels.
        let names_all = placed.is_wide
            || table.has_labels && line.width() > 1 && line.width() + 1 == table.width;
        is_below_names |= names_all && line.has_only_names();
    }
    Ok(excused)
}

/// A line, and where it stands.
struct Placed<'a> {
    line: &'a Parsed<'a>,
    table: &'a Below,
    /// It has as many cells as a row.
    is_wide: bool,
    is_one_column: bool,
    is_below_names: bool,
    is_above_names: bool,
    /// No title or name stands between it and the table.
    is_next_to_table: bool,
}

impl Placed<'_> {
    fn may_be_row(&self) -> bool {
        let line = self.line;
        let (names, numbers, first) =
            (line.count(&[Kind::Name]), line.count(&[Kind::Number]), line.cells[0].1);
        if self.is_bare_label() {
            return true;
        }
        // Details such as `Samples,100` stand above the names, and anything may stand above a title.
        if self.is_above_names && first == Kind::Name || !self.is_wide && !self.is_next_to_table {
            return false;
        }
        if line.row.may_be_comment && !self.is_next_to_table && !self.is_below_names {
            return false;
        }
        if line.suspects() == 0 {
            // Dates, `10Hz` and the like name columns, unless they stand alone or below other names.
            let is_out_of_place =
                self.is_below_names || self.is_one_column && first != Kind::Doubtful;
            return names == 0 && self.is_wide && self.is_next_to_table && is_out_of_place;
        }
        if !self.is_wide {
            let starts_as_a_row =
                matches!(first, Kind::Number | Kind::Failed) && self.is_below_names;
            let is_decorated = names > 0 && numbers == 0;
            return names < line.suspects() && !is_decorated
                || line.is_fraction(0)
                || starts_as_a_row;
        }
        if names == 0 || self.has_error() || (0..line.width()).any(|index| line.is_fraction(index))
        {
            return true;
        }
        if self.is_below_names {
            numbers + self.failures() > 0
        } else {
            names <= line.suspects() && (numbers > 0 || self.table.has_labels)
        }
    }

    /// Whether it is a row label with no name after it, as pandas writes a row of missing values.
    fn is_bare_label(&self) -> bool {
        let mut values = self.line.cells.iter().skip(self.table.values_from);
        self.table.has_labels
            && self.is_below_names
            && self.is_next_to_table
            && values.all(|(_, kind)| *kind != Kind::Name)
    }

    fn failed_cells(&self) -> impl Iterator<Item = &str> {
        self.line.cells.iter().filter(|(_, kind)| *kind == Kind::Failed).map(|(cell, _)| cell.text)
    }

    /// The failed numbers, but for dashes: in a row of units, a dash means that there is none.
    fn failures(&self) -> usize {
        self.failed_cells().filter(|&text| text != "-").count()
    }

    /// Whether a cell holds what a program writes for a failure, and nobody for a name.
    fn has_error(&self) -> bool {
        self.failed_cells()
            .any(|text| text != "#" && (text.starts_with(['#', '<', '>']) || text.contains('*')))
    }

    fn fault(&self, origin: &Origin) -> Message {
        let line = self.line;
        let values =
            line.cells.iter().skip(if self.is_one_column { 0 } else { self.table.values_from });
        let mut faults = values.filter(|(_, kind)| *kind != Kind::Number);
        let problem = match faults
            .clone()
            .find(|(_, kind)| *kind == Kind::Failed)
            .or_else(|| faults.next())
        {
            Some((cell, _)) => cell::why_not(cell.text, line.decimal),
            None if line.width() < self.table.width => cell::MISSING.into(),
            None => format!("{} may be a heading or a row", quoted(line.row.text.trim())),
        };
        let fault = origin.message(line.row.line, problem);
        // Advice to pass over what is surely a row would cost the user numbers.
        let is_among_numbers = line.count(&[Kind::Number]) > 0 && line.count(&[Kind::Name]) == 0;
        let is_surely_a_row = self.is_bare_label()
            || self.failures() > 0 && (self.is_below_names || is_among_numbers)
            || self.has_error() && line.count(&[Kind::Name]) == 0;
        if is_surely_a_row {
            return fault;
        }
        fault.offer([Setting::Header(Header::Yes)], "passes over this line, if it is a heading")
    }
}
