//! The cells of a line near the top of a file, and what each holds.

use super::dialect::{Cell, Dialect};
use super::rows::Row;
use crate::options::Decimal;
use crate::text::cell::{self, Kind, QUOTES};
use crate::text::number::Number;

/// A line near the top of a file, as one dialect sees it.
pub(super) struct Parsed<'a> {
    pub row: &'a Row,
    /// Without the empty ones with which spreadsheets pad a row.
    pub cells: Vec<(Cell<'a>, Kind)>,
    /// With them.
    pub padded_width: usize,
    pub decimal: Decimal,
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
    pub fn as_one_cell(&self) -> Self {
        let is_padding = |c: char| c.is_whitespace() || QUOTES.contains(&c) || ",;|'".contains(c);
        let cell = Cell { text: self.row.text.trim_matches(is_padding), is_quoted: false };
        Self {
            cells: vec![(cell, cell::classify(cell.text, self.decimal))],
            padded_width: 1,
            ..*self
        }
    }

    /// Takes out the cells at `columns`, which are in order.
    pub fn remove(&mut self, columns: &[usize]) {
        let mut indices = 0..;
        self.cells
            .retain(|_| indices.next().is_some_and(|index| columns.binary_search(&index).is_err()));
        self.padded_width -= columns.partition_point(|&column| column < self.padded_width);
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

    /// The cells that speak for a row.
    pub fn suspects(&self) -> usize {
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
}
