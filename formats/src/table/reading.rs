//! Reads a whole table under one dialect, and records what speaks for and against that dialect.

use std::hash::{DefaultHasher, Hasher};

use super::dialect::{Cell, Dialect};
use super::frame::{Frame, Names};

use super::passed::Passed;
use super::rows::{Row, Rows};
use super::signs::{Sample, Signs};
use crate::bytes::Bytes;
use crate::message::{Message, Origin, Result, counted, quoted};
use crate::options::{Decimal, Header, Options, Separator, Setting};
use crate::shape::Shape;
use crate::stored::{Spool, Stored};
use crate::text::cell::{self, Kind, QUOTES};
use crate::text::number::{Number, Spelling};

/// What came of trying a dialect.
pub(super) struct Attempt {
    pub dialect: Dialect,
    pub outcome: std::result::Result<Reading, Fault>,
}

/// Why a dialect does not explain a file.
pub(super) struct Fault {
    pub message: Message,
    /// A cell is empty or may have failed, which no other dialect may explain away.
    pub is_gap: bool,
    /// A line that the dialect read as a row, and that no other may take for a heading.
    pub first_row: Option<u64>,
    /// The rows and the numbers that it did explain. The dialect that got furthest knows best what is wrong.
    pub progress: (u64, u64),
}

/// A file's numbers under a dialect that explains all of it.
pub(super) struct Reading {
    pub shape: Shape,
    pub names: Names,
    pub has_labels: bool,
    /// Equal for readings with the same numbers.
    pub digest: u64,
    pub signs: Signs,
    pub first_row: Sample,
    pub notes: Vec<Message>,
    pub needed_header_setting: bool,
    spool: Spool,
    spelling: Spelling,
}

impl Attempt {
    /// Only a file that cannot be read at all is an error.
    pub fn new(bytes: &Bytes, dialect: Dialect, options: &Options) -> Result<Self> {
        let mut rows = Rows::new(bytes, options.skip)?;
        let head = rows.head()?;
        let mut frame = match Frame::find(&head, dialect, options, &bytes.origin) {
            Ok(frame) => frame,
            Err(message) => {
                let cells = head.last().map_or(0, |row| dialect.split(&row.text).count());
                let fault = Fault {
                    message,
                    is_gap: false,
                    first_row: None,
                    progress: (0, u64::from(cells > 1)),
                };
                return Ok(Self { dialect, outcome: Err(fault) });
            }
        };
        let fault_above = frame.fault.take();

        let mut body = Body::new(frame, dialect, options, bytes.origin.clone());
        let (mut head, mut fault) = (head.into_iter(), None);
        while fault.is_none()
            && let Some(row) = head.next().map_or_else(|| rows.next(), |row| Ok(Some(row)))?
        {
            fault = body.add(&row, &mut rows.passed)?;
        }
        let fault = fault.or_else(|| body.check_labels());
        let outcome = match (fault_above, fault) {
            (None, None) => Ok(body.finish(rows.passed)),
            (None, Some(fault)) => Err(fault),
            (Some(message), below) => {
                // A doubt about the heading counts if the dialect explains the rows. Blanks also divide titles.
                let divides_words = dialect.separator == Separator::Blanks && body.frame.width > 1;
                let is_gap = below.is_none_or(|fault| fault.is_gap) && !divides_words;
                Err(Fault { message, is_gap, first_row: None, progress: (body.rows, body.numbers) })
            }
        };
        Ok(Self { dialect, outcome })
    }

    pub fn is_one_column(&self) -> bool {
        self.outcome.as_ref().is_ok_and(|reading| reading.shape.cols == 1 && !reading.has_labels)
    }
}

impl Reading {
    pub fn into_stored(self) -> Result<Stored> {
        self.spool.finish(self.shape, self.spelling)
    }
}

const INTEGER: u8 = 1;
const THREE_DECIMALS_ENDING_IN_ZERO: u8 = 2;

#[derive(Clone, Default)]
struct LabelColumn {
    first: String,
    /// How many more of its cells are words than look like failed numbers.
    worded: i64,
}

/// The rows that have been read so far.
struct Body<'a> {
    frame: Frame,
    dialect: Dialect,
    options: &'a Options,
    origin: Origin,
    rows: u64,
    numbers: u64,
    spool: Spool,
    spelling: Spelling,
    hasher: DefaultHasher,
    signs: Signs,
    /// For each column, which of the spellings above it holds.
    columns: Vec<u8>,
    first_row: Sample,
    /// The columns of row labels, and then the other columns of words.
    labels: Vec<LabelColumn>,
    has_empty_columns: bool,
}

impl<'a> Body<'a> {
    fn new(frame: Frame, dialect: Dialect, options: &'a Options, origin: Origin) -> Self {
        Self {
            columns: vec![0; frame.width - frame.margin - frame.labels],
            labels: vec![LabelColumn::default(); frame.labels + frame.word_columns.len()],
            has_empty_columns: frame.margin > 0,
            spool: Spool::new(origin.clone()),
            frame,
            dialect,
            options,
            origin,
            rows: 0,
            numbers: 0,
            spelling: Spelling::default(),
            hasher: DefaultHasher::new(),
            signs: Signs::default(),
            first_row: Sample::default(),
        }
    }

    fn fault(&self, message: Message, is_gap: bool) -> Option<Fault> {
        let is_divided =
            self.frame.width > 1 && matches!(self.dialect.separator, Separator::Mark(_));
        // Below `x,y`, the rows `1,2` and `3` are no column of decimals.
        let is_gap = is_gap || is_divided && self.frame.names != Names::None;
        let first_row = Some(self.frame.first_line).filter(|_| is_divided && self.rows > 0);
        Some(Fault { message, is_gap, first_row, progress: (self.rows, self.numbers) })
    }

    /// The number of cells, without the empty ones on the right.
    fn width_of(&self, row: &Row) -> usize {
        let filled =
            self.dialect.split(&row.text).enumerate().filter(|(_, cell)| !cell.text.is_empty());
        let without_words = |width: usize| {
            width - self.frame.word_columns.partition_point(|&column| column < width)
        };
        filled.last().map_or(0, |(index, _)| without_words(index + 1))
    }

    fn add(&mut self, row: &Row, passed: &mut Passed) -> Result<Option<Fault>> {
        let Frame { first_line, margin, labels, width, .. } = self.frame;
        if row.may_be_comment && row.is_comment(self.width_of(row), width) {
            passed.comments.add(row.line);
            return Ok(None);
        }
        if row.line < first_line {
            return Ok(None);
        }
        if let Some(blank) = row.blank_above.filter(|_| self.rows > 0 || width == 1) {
            passed.empty_rows.add(blank);
        }
        if self.rows == 0 {
            self.first_row = Sample { line: row.line, quoted: quoted(row.text.trim()) };
        }
        if self.dialect.separator == Separator::Blanks && width > 1 {
            let inner = row.text.trim().as_bytes();
            self.signs.has_tabs |= inner.contains(&b'\t');
            self.signs.has_spaces |= row.text.split('\t').any(|part| part.trim().contains(' '));
        }

        let mut cells = 0;
        for (place, cell) in self.dialect.split(&row.text).enumerate() {
            let (index, words) = (cells, self.frame.word_columns.binary_search(&place).ok());
            cells += usize::from(words.is_none());
            let fault = if let Some(column) = words {
                self.add_label(labels + column, cell, row)
            } else if index < margin {
                (!cell.text.is_empty()).then(|| self.gap_in_margin()).flatten()
            } else if index < margin + labels {
                self.add_label(index - margin, cell, row)
            } else if index < width {
                self.add_value(index - margin - labels, cell, row)?
            } else {
                self.has_empty_columns = true;
                (!cell.text.is_empty()).then(|| self.ragged(row)).flatten()
            };
            if fault.is_some() {
                return Ok(fault);
            }
        }
        if cells < width {
            return Ok(self.ragged(row));
        }
        self.rows += 1;
        Ok(None)
    }

    /// A row reaches into the margin, so the first row's empty cell is a missing value or a corner.
    fn gap_in_margin(&self) -> Option<Fault> {
        let message = self.origin.message(self.frame.first_line, cell::MISSING);
        let may_be_corner =
            self.rows == 1 && self.options.header.is_none() && self.frame.names == Names::None;
        let advice = "passes over this line and the first column, if they hold names and labels";
        self.fault(
            if may_be_corner {
                message.offer([Setting::Header(Header::Yes)], advice)
            } else {
                message
            },
            true,
        )
    }

    fn ragged(&self, row: &Row) -> Option<Fault> {
        let Frame { first_line, margin, labels, width, .. } = self.frame;
        let first = self.dialect.split(&row.text).count();
        let (found, expected) =
            (self.width_of(row).saturating_sub(margin + labels), width - margin - labels);
        let problem = format!(
            "this row has {}, but line {first_line} has {expected}",
            counted(found, "value")
        );
        let mut message = self.origin.message(row.line, problem);
        if self.rows == 1 && found > expected + 1 || self.is_names_below_details(row) {
            message = self.offer_to_skip(message, row);
        }
        let starts_empty = first > 1
            && self.dialect.split(&row.text).nth(margin).is_some_and(|cell| cell.text.is_empty());
        self.fault(message, starts_empty)
    }

    /// Instruments put details that end in numbers above their column names.
    fn is_names_below_details(&self, row: &Row) -> bool {
        const MOST_DETAILS: u64 = 30;
        let is_name = |cell: Cell| cell::classify(cell.text, self.dialect.decimal) == Kind::Name;
        let mut cells = self.dialect.split(&row.text);
        self.frame.names == Names::None
            && self.rows < MOST_DETAILS
            && self.width_of(row) > 1
            && cells.all(is_name)
    }

    fn offer_to_skip(&self, message: Message, row: &Row) -> Message {
        message
            .offer([Setting::Skip(row.line - 1)], "starts at this line, if those above are no data")
    }

    fn add_label(&mut self, column: usize, cell: Cell, row: &Row) -> Option<Fault> {
        if self.rows == 0 {
            self.labels[column].first = cell.text.into();
        }
        if column < self.frame.sure_labels {
            return None;
        }
        // A wrong separator makes a label of `a;1` in `a;1,5`.
        let last_piece = cell.text.rsplit_once([';', '|', '\t']).map(|(_, last)| last.trim());
        if !cell.is_quoted
            && (cell.text.starts_with(QUOTES) || last_piece.is_some_and(Number::is_spelt_by))
        {
            let why = cell::why_not(cell.text, self.dialect.decimal);
            return self.fault(self.origin.message(row.line, why), false);
        }
        self.labels[column].worded += match cell::classify(cell.text, self.dialect.decimal) {
            _ if Number::is_spelt_by(cell.text) => return self.doubt_labels(column),
            Kind::Name | Kind::Doubtful | Kind::Date => 1,
            Kind::Empty => 0,
            _ => -1,
        };
        None
    }

    /// One word before some numbers may be a failed number; a column of words is not.
    fn check_labels(&self) -> Option<Fault> {
        let mut unsure = self.frame.sure_labels..self.labels.len();
        self.doubt_labels(unsure.find(|&column| self.rows < 2 || self.labels[column].worded <= 0)?)
    }

    fn doubt_labels(&self, column: usize) -> Option<Fault> {
        let LabelColumn { first, worded } = &self.labels[column];
        let message =
            self.origin.message(self.frame.first_line, cell::why_not(first, self.dialect.decimal));
        let advice = "passes over its column, if that holds row labels";
        let may_be_labels = column == 0 && self.frame.labels > 0 && (self.rows > 1 || *worded > 0);
        self.fault(
            if may_be_labels { message.offer([Setting::Labels(true)], advice) } else { message },
            first == "-",
        )
    }

    fn add_value(&mut self, column: usize, cell: Cell, row: &Row) -> Result<Option<Fault>> {
        // In `3,` the comma is a separator, and must not pass for a decimal mark.
        let is_cut_short =
            !matches!(self.dialect.separator, Separator::Mark(_)) && cell.text.ends_with(',');
        let decimal = if is_cut_short { Decimal::Point } else { self.dialect.decimal };
        let number = match cell::read_number(cell.text, decimal) {
            Ok(number) => number,
            Err(why) => {
                let message = self.origin.message(row.line, why);
                let message = if self.is_names_below_details(row) {
                    self.offer_to_skip(message, row)
                } else {
                    message
                };
                return Ok(self.fault(message, matches!(cell.text, "" | "-") || row.may_be_comment));
            }
        };
        self.spool.push(number.value)?;
        self.spelling.add(number, cell.text);
        self.hasher.write_u64(number.value.to_bits());
        self.numbers += 1;
        self.signs.add(cell, number, self.dialect.decimal, row.line);
        self.columns[column] |= match cell.text.as_bytes() {
            _ if number.is_integer => INTEGER,
            [.., b'.' | b',', _, _, b'0'] => THREE_DECIMALS_ENDING_IN_ZERO,
            _ => 0,
        };
        Ok(None)
    }

    fn finish(mut self, mut passed: Passed) -> Reading {
        let shape = Shape::new(self.rows, self.columns.len() as u64);
        self.hasher.write_u64(shape.cols);
        if self.rows == 1 {
            self.columns = vec![self.columns.iter().fold(0, |all, column| all | column)];
        }
        self.signs.is_uneven = self.columns.contains(&(INTEGER | THREE_DECIMALS_ENDING_IN_ZERO));

        passed.parts.extend(self.frame.heading);
        let label = self.labels[..self.frame.labels].first().map(|column| column.first.as_str());
        if let Some(label) = label {
            let columns = counted(self.frame.labels, "column");
            passed.parts.push(format!("{columns} of row labels (from {})", quoted(label)));
        }
        if let Some(first) = self.frame.word_columns.first() {
            let columns = counted(self.frame.word_columns.len(), "column");
            passed.parts.push(format!("{columns} of words (from column {})", first + 1));
        }
        if self.has_empty_columns {
            passed.parts.push("empty columns".into());
        }
        let mut note = passed.describe().map(|text| self.origin.message(None, text));
        let may_be_data = |label| Number::is_spelt_by(label) && !["0", "1"].contains(&label);
        if self.options.labels.is_none() && label.is_some_and(may_be_data) {
            note =
                note.map(|note| note.offer([Setting::Labels(false)], "reads the labels as data"));
        }
        Reading {
            shape,
            names: self.frame.names,
            has_labels: self.frame.labels > 0,
            digest: self.hasher.finish(),
            signs: self.signs,
            first_row: self.first_row,
            notes: note.into_iter().chain(self.frame.doubts).collect(),
            needed_header_setting: self.frame.needed_header_setting,
            spool: self.spool,
            spelling: self.spelling,
        }
    }
}
