//! Errors and notes that say which file, and which line, they are about.

use std::fmt::Display;
use std::io;
use std::path::Path;

pub(super) type Result<T> = std::result::Result<T, Error>;

/// Why a file cannot be used.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say what each variant holds")]
pub enum Error {
    #[error("cannot read {file}: {cause}")]
    Read { file: String, cause: io::Error },
    #[error("{file}: {problem}")]
    Invalid { file: String, problem: String },
    #[error("{file}, line {line}: {problem}")]
    InvalidLine { file: String, line: u64, problem: String },
    #[error(transparent)]
    Write(io::Error),
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        io::Error::new(io::ErrorKind::InvalidData, error)
    }
}

/// What the user should hear about a file that was read.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{file}: {text}")]
pub struct Note {
    file: String,
    text: String,
    /// It says that a number was rounded, and comes for each one.
    pub is_rounding: bool,
}

/// A file's name, as messages give it, and who takes the notes on it.
#[derive(Clone, Debug)]
pub(super) struct Origin(String, pub Option<fn(Note)>);

impl Origin {
    pub fn new(path: &Path) -> Self {
        Self(
            if path == Path::new("-") {
                "standard input".into()
            } else {
                path.display().to_string()
            },
            None,
        )
    }

    pub fn io(&self, cause: io::Error) -> Error {
        Error::Read { file: self.0.clone(), cause }
    }

    pub fn invalid(&self, problem: impl Display) -> Error {
        Error::Invalid { file: self.0.clone(), problem: problem.to_string() }
    }

    pub fn at(&self, line: u64, problem: impl Display) -> Error {
        Error::InvalidLine { file: self.0.clone(), line, problem: problem.to_string() }
    }

    /// Tells the user how something was read, where they might expect otherwise.
    pub fn note(&self, text: impl Display) {
        self.tell(text.to_string(), false);
    }

    /// Says that a number was rounded.
    pub fn note_rounding(&self) {
        let text = "precision is lost: the chip works in f32, which keeps about 7 digits";
        self.tell(text.into(), true);
    }

    fn tell(&self, text: String, is_rounding: bool) {
        if let Some(on_note) = self.1 {
            on_note(Note { file: self.0.clone(), text, is_rounding });
        }
    }
}

/// A piece of a file, made short and printable for a message.
pub(super) fn quoted(text: &str) -> String {
    const LONGEST: usize = 40;
    let printable = |c: char| if c.is_control() { char::REPLACEMENT_CHARACTER } else { c };
    let shown: String = text.chars().take(LONGEST).map(printable).collect();
    let more = if text.chars().nth(LONGEST).is_some() { "..." } else { "" };
    format!("`{shown}{more}`")
}
