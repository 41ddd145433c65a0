//! The lines of a table that hold cells, without their comments.

use super::passed::Passed;
use crate::bytes::Bytes;
use crate::message::Result;
use crate::options::Separator;
use crate::text::cell::words;
use crate::text::comment::{self, Comment};
use crate::text::lines::Lines;
use crate::text::number::Number;

/// Titles and names are looked for among this many lines.
const MAX_HEAD_LINES: usize = 1000;
const MAX_HEAD_BYTES: usize = 1 << 20;
/// This many rows show how the numbers below a first row are spelt.
const SAMPLE_ROWS: usize = 20;
/// A name in quotes may run over this many lines.
const MAX_NAME_LINES: usize = 4;

pub(super) struct Row {
    pub line: u64,
    pub text: String,
    /// It starts with something like `#SCAN`, which is a comment unless it could be a row.
    pub may_be_comment: bool,
    /// The blank line that stands right above it.
    pub blank_above: Option<u64>,
}

impl Row {
    /// Whether this line of so many `cells` is a comment, in a table that is `width` cells wide.
    pub fn is_comment(&self, cells: usize, width: usize) -> bool {
        self.may_be_comment
            && if width == 1 { words(&self.text).nth(1).is_some() } else { cells != width }
    }

    /// Whether it has numbers and nothing else, whatever the dialect.
    pub fn is_all_numbers(&self) -> bool {
        words(&self.text).next().is_some() && words(&self.text).all(Number::is_spelt_by)
    }
}

pub(super) struct Rows {
    lines: Lines,
    skip: u64,
    is_at_start: bool,
    /// The run of hashes with which a boxed comment opens and closes.
    box_edge: Option<String>,
    declared: Option<Separator>,
    pub passed: Passed,
}

impl Rows {
    pub fn new(bytes: &Bytes, skip: u64) -> Result<Self> {
        let (lines, passed) = (Lines::new(bytes)?, Passed::default());
        Ok(Self { lines, skip, is_at_start: true, box_edge: None, declared: None, passed })
    }

    /// What Excel's `sep=;` line says.
    pub fn declared_separator(mut self) -> Result<Option<Separator>> {
        self.next().map(|_| self.declared)
    }

    pub fn next(&mut self) -> Result<Option<Row>> {
        let mut blank_above = None;
        loop {
            let before = self.lines.last_number().max(self.skip);
            let Some(mut line) = self.lines.next()? else { return Ok(None) };
            if self.is_at_start
                && let Some(separator) = declaration(&line.text)
            {
                (self.declared, self.is_at_start) = (Some(separator), false);
                continue;
            }
            if line.number <= self.skip {
                continue;
            }
            blank_above = blank_above.or((line.number > before + 1).then_some(before + 1));
            let comment = if is_other_comment(&line.text) {
                Comment::From(0)
            } else {
                comment::find(&line.text)
            };
            if let Comment::From(start) = comment {
                self.passed.comments.add(line.number);
                line.text.truncate(start);
            }
            // A lone pair of quotes is how a single column says that a value is missing.
            if words(&line.text).next().is_some() || line.text.trim() == "\"\"" {
                self.is_at_start = false;
                let may_be_comment = comment == Comment::Perhaps;
                return Ok(Some(Row {
                    line: line.number,
                    text: line.text,
                    may_be_comment,
                    blank_above,
                }));
            }
            if !line.text.trim().is_empty() {
                self.passed.empty_rows.add(line.number);
            }
        }
    }

    /// The lines down to a few below the first that holds only numbers.
    pub fn head(&mut self) -> Result<Vec<Row>> {
        let (mut head, mut bytes, mut first_numbers) = (Vec::<Row>::new(), 0, None);
        loop {
            let is_full = match first_numbers {
                Some(first) => {
                    let rows = head.len() - first;
                    rows > SAMPLE_ROWS || rows > 1 && bytes > MAX_HEAD_BYTES
                }
                None => head.len() > MAX_HEAD_LINES || head.len() > 3 && bytes > MAX_HEAD_BYTES,
            };
            let comments = self.passed.comments.len();
            let Some(row) = (if is_full { None } else { self.next()? }) else { return Ok(head) };
            let is_below_comment = self.passed.comments.len() > comments;
            if first_numbers.is_none() && is_below_comment && self.closes_box(&mut head, &row) {
                continue;
            }
            bytes += row.text.len();
            if first_numbers.is_none() && row.is_all_numbers() {
                first_numbers = Some(head.len());
            }
            head.push(row);
            if first_numbers.is_none() {
                join_name_of_several_lines(&mut head);
            }
        }
    }

    /// Hashes above a comment, and the same again below it, are a part of that comment.
    fn closes_box(&mut self, head: &mut Vec<Row>, row: &Row) -> bool {
        if let Some(edge) = head.pop_if(|above| above.text.trim().bytes().all(|byte| byte == b'#'))
        {
            self.passed.comments.add(edge.line);
            self.box_edge = Some(edge.text);
        }
        let closes = self.box_edge.as_ref() == Some(&row.text);
        if closes {
            self.passed.comments.add(row.line);
        }
        closes
    }
}

fn declaration(line: &str) -> Option<Separator> {
    let mark = line.trim_matches('"').strip_prefix("sep=")?.chars().next()?;
    Some(if mark == ' ' { Separator::Blanks } else { Separator::Mark(mark) })
}

/// The comments of MATLAB, Fortran and C, and the fence that comes along with a table copied from Markdown.
fn is_other_comment(line: &str) -> bool {
    let line = line.trim_start();
    ["% ", "%%", "! ", "// ", "```"].iter().any(|start| line.starts_with(start))
}

/// A spreadsheet keeps a line break inside a name by putting the name in quotes.
fn join_name_of_several_lines(head: &mut Vec<Row>) {
    let has_odd_quotes = |row: &Row| row.text.matches('"').count() % 2 == 1;
    let opens_a_cell = |row: &Row| {
        row.text
            .rsplit_once('"')
            .is_some_and(|(before, _)| before.is_empty() || before.ends_with([',', ';', '\t']))
    };
    let Some((_, above)) = head.split_last().filter(|(last, _)| has_odd_quotes(last)) else {
        return;
    };
    let near = above.len().saturating_sub(MAX_NAME_LINES - 1)..above.len();
    if let Some(first) =
        near.rev().find(|&at| has_odd_quotes(&above[at]) && opens_a_cell(&above[at]))
    {
        for part in head.split_off(first + 1) {
            head[first].text += &format!(" {}", part.text);
        }
    }
}
