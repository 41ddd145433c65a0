//! The one place where bytes become lines of text, whatever the encoding and the line ends.

use std::io::{BufRead, BufReader, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::bytes::Bytes;
use crate::message::{Origin, Result};

const MAX_LINE_BYTES: usize = 1 << 28;

/// A line that is not blank, and its number counted from 1.
#[derive(Clone, Debug)]
pub(crate) struct Line {
    pub number: u64,
    pub text: String,
}

pub(crate) struct Lines {
    pub origin: Origin,
    text: BufReader<Box<dyn Read>>,
    count: u64,
    after_carriage_return: bool,
}

impl Lines {
    pub fn new(bytes: &Bytes) -> Result<Self> {
        let decoder = DecodeReaderBytesBuilder::new()
            .utf8_passthru(true)
            .strip_bom(true)
            .build(missing_byte_order_mark(&bytes.start()?).chain(bytes.reader()));
        let text = BufReader::with_capacity(1 << 16, Box::new(decoder) as Box<dyn Read>);
        Ok(Self { origin: bytes.origin.clone(), text, count: 0, after_carriage_return: false })
    }

    /// Which bytes occur in the text. The search ends at the first zero, which no text holds.
    pub fn alphabet(mut self) -> Result<[bool; 256]> {
        let mut occurs = [false; 256];
        loop {
            let buffer = self.text.fill_buf().map_err(|cause| self.origin.io(cause))?;
            for &byte in buffer {
                occurs[usize::from(byte)] = true;
            }
            let length = buffer.len();
            if length == 0 || occurs[0] {
                return Ok(occurs);
            }
            self.text.consume(length);
        }
    }

    /// The number of the last line that was read from the file.
    pub fn last_number(&self) -> u64 {
        self.count
    }

    pub fn next(&mut self) -> Result<Option<Line>> {
        while let Some(bytes) = self.next_bytes()? {
            let mut text = String::from_utf8(bytes).unwrap_or_else(|legacy| {
                legacy.into_bytes().into_iter().map(legacy_char).collect()
            });
            // Joined files keep their byte-order marks, and DOS tools end a file with Ctrl-Z.
            const INVISIBLE: [char; 3] = ['\u{feff}', '\u{200b}', '\u{1a}'];
            if !text.is_ascii() || text.as_bytes().contains(&0x1a) {
                text.retain(|c| !INVISIBLE.contains(&c));
            }
            if !text.trim().is_empty() {
                return Ok(Some(Line { number: self.count, text }));
            }
        }
        Ok(None)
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
                let problem = "this is binary data, not text; the formats are .npy, .npz, .mtx, .csv, .tsv and .txt";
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

/// Windows' code pages agree on their dashes, quotes and no-break space. Their letters occur only in names.
fn legacy_char(byte: u8) -> char {
    match byte {
        0x92 => '\u{2019}',
        0x93 => '\u{201c}',
        0x94 => '\u{201d}',
        0x96 => '\u{2013}',
        0x97 => '\u{2014}',
        // As U+0085 this ellipsis would be a blank.
        0x85 => '\u{2026}',
        _ => byte.into(),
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
