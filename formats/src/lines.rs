//! The one place where bytes become lines of text, whatever the encoding and the line ends.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::error::{Origin, Result};

const MAX_LINE_BYTES: usize = 1 << 28;

/// A line that is not blank, and its number counted from 1.
#[derive(Clone, Debug)]
pub(super) struct Line {
    pub number: u64,
    pub text: String,
}

pub(super) struct Lines {
    pub origin: Origin,
    text: BufReader<Box<dyn Read>>,
    returned: VecDeque<Line>,
    count: u64,
    after_carriage_return: bool,
}

impl Lines {
    /// `start` holds the file's first bytes.
    pub fn new(file: File, start: &[u8], origin: Origin) -> Self {
        let decoder = DecodeReaderBytesBuilder::new()
            .utf8_passthru(true)
            .strip_bom(true)
            .build(missing_byte_order_mark(start).chain(file));
        let text = BufReader::with_capacity(1 << 16, Box::new(decoder) as Box<dyn Read>);
        Self { origin, text, returned: VecDeque::new(), count: 0, after_carriage_return: false }
    }

    /// The number of the last line that was read from the file.
    pub fn last_number(&self) -> u64 {
        self.count
    }

    pub fn next(&mut self) -> Result<Option<Line>> {
        if let Some(line) = self.returned.pop_front() {
            return Ok(Some(line));
        }
        while let Some(bytes) = self.next_bytes()? {
            // Legacy code pages differ from UTF-8 in titles and comments, and in the no-break space.
            let mut text = String::from_utf8(bytes)
                .unwrap_or_else(|legacy| legacy.into_bytes().into_iter().map(char::from).collect());
            // Joined files keep their byte-order marks, and DOS tools end a file with Ctrl-Z.
            const INVISIBLE: [char; 3] = ['\u{feff}', '\u{200b}', '\u{1a}'];
            if text.contains(INVISIBLE) {
                text.retain(|c| !INVISIBLE.contains(&c));
            }
            if !text.trim().is_empty() {
                return Ok(Some(Line { number: self.count, text }));
            }
        }
        Ok(None)
    }

    pub fn peek(&mut self) -> Result<Option<&str>> {
        if let Some(line) = self.next()? {
            self.returned.push_front(line);
        }
        Ok(self.returned.front().map(|line| line.text.as_str()))
    }

    /// Makes `lines` the next ones to be read.
    pub fn put_back(&mut self, lines: Vec<Line>) {
        lines.into_iter().rev().for_each(|line| self.returned.push_front(line));
    }

    fn next_bytes(&mut self) -> Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        loop {
            let buffer = self.text.fill_buf().map_err(|cause| self.origin.io(cause))?;
            if std::mem::take(&mut self.after_carriage_return) && buffer.first() == Some(&b'\n') {
                self.text.consume(1);
                continue;
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r' | 0));
            let (terminator, length) = (end.map(|end| buffer[end]), end.unwrap_or(buffer.len()));
            let at_end = buffer.is_empty();
            line.extend_from_slice(&buffer[..length]);
            self.text.consume(length + usize::from(end.is_some()));

            if terminator == Some(0) {
                let problem = "this is binary data, not text; the formats are .npy, .mtx, .csv, .tsv and .txt";
                return Err(self.origin.at(self.count + 1, problem));
            }
            if line.len() > MAX_LINE_BYTES {
                let problem =
                    "the line is longer than 256 MiB; save the numbers as a column or as .npy";
                return Err(self.origin.at(self.count + 1, problem));
            }
            if at_end && line.is_empty() {
                return Ok(None);
            }
            if at_end || terminator.is_some() {
                self.after_carriage_return = terminator == Some(b'\r');
                self.count += 1;
                return Ok(Some(line));
            }
        }
    }
}

/// UTF-16 without a mark gives itself away by the zero half of each ASCII character.
fn missing_byte_order_mark(start: &[u8]) -> &'static [u8] {
    match start {
        [1..0x80, 0, 1..0x80, 0, ..] | [1..0x80, 0] => b"\xff\xfe",
        [0, 1..0x80, 0, 1..0x80, ..] | [0, 1..0x80] => b"\xfe\xff",
        _ => b"",
    }
}
