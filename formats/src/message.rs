//! Errors and notes that say which file and line they are about, and what would settle them.

use std::fmt::{self, Display};
use std::io;
use std::path::Path;

use crate::options::Setting;

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Why a file cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system could not read it.
    #[error("cannot read {file}: {cause}")]
    Read {
        /// The file's name.
        file: String,
        /// What the system said.
        cause: io::Error,
    },
    /// What it holds is wrong or ambiguous.
    #[error("{0}")]
    Invalid(Message),
    /// The system could not write it.
    #[error(transparent)]
    Write(io::Error),
}

impl From<Message> for Error {
    fn from(message: Message) -> Self {
        Self::Invalid(message)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        io::Error::new(io::ErrorKind::InvalidData, error)
    }
}

/// Something to tell the user about a file: why it is refused, or how it was read.
///
/// ```
/// use hyperstep_formats::{ArrayFile, Error, Options, Wanted};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("v.txt");
/// std::fs::write(&path, "1,234\n500\n")?;
/// let file = ArrayFile::open(&path)?;
/// let Err(Error::Invalid(question)) = file.read(Wanted::Vector, &Options::default()) else {
///     panic!("1,234 may be two different numbers");
/// };
/// let answer = question.choices().next().unwrap().iter().cloned();
/// assert_eq!(file.read(Wanted::Vector, &answer.fold(Options::default(), Options::with))?.rows(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    file: String,
    line: Option<u64>,
    text: String,
    /// Settings, and what they do.
    choices: Vec<(Vec<Setting>, String)>,
}

impl Message {
    /// The other ways to read the file that the message offers.
    pub fn choices(&self) -> impl Iterator<Item = &[Setting]> {
        self.choices.iter().map(|(settings, _)| settings.as_slice())
    }

    /// The message, with each setting as `spell` gives it.
    pub fn worded(&self, spell: impl Fn(&Setting) -> String) -> String {
        let line = self.line.map_or(String::new(), |line| format!(", line {line}"));
        let mut text = format!("{}{line}: {}", self.file, self.text);
        for (settings, effect) in &self.choices {
            let flags: Vec<String> = settings.iter().map(&spell).collect();
            text += &format!("; `{}` {effect}", flags.join(" "));
        }
        text
    }

    pub(crate) fn offer(mut self, settings: impl Into<Vec<Setting>>, effect: impl Display) -> Self {
        self.choices.push((settings.into(), effect.to_string()));
        self
    }
}

impl Display for Message {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.worded(|setting| {
            let (name, value) = setting.flag();
            format!("--{name} {value}")
        }))
    }
}

/// A file's name, as messages give it.
#[derive(Clone, Debug)]
pub(crate) struct Origin(String);

impl Origin {
    pub fn new(path: &Path) -> Self {
        Self(if path == Path::new("-") {
            "standard input".into()
        } else {
            path.display().to_string()
        })
    }

    /// The name of one of this archive's members.
    pub fn member(&self, name: &str) -> Self {
        Self(format!("{} ({})", self.0, printable(name)))
    }

    pub fn io(&self, cause: io::Error) -> Error {
        Error::Read { file: self.0.clone(), cause }
    }

    pub fn message(&self, line: impl Into<Option<u64>>, text: impl Display) -> Message {
        let (file, line) = (self.0.clone(), line.into());
        Message { file, line, text: text.to_string(), choices: Vec::new() }
    }

    pub fn invalid(&self, problem: impl Display) -> Error {
        self.message(None, problem).into()
    }

    pub fn at(&self, line: u64, problem: impl Display) -> Error {
        self.message(line, problem).into()
    }

    pub fn no_room(&self, cause: &io::Error) -> Error {
        self.invalid(format!(
            "cannot keep its numbers in a temporary file: {cause}; TMPDIR chooses the folder"
        ))
    }

    /// Picks the array called `wanted` among an archive's `names`, or the only one.
    pub fn pick(&self, names: &[String], wanted: Option<&str>) -> Result<usize> {
        const MOST_OFFERED: usize = 8;
        let problem = match wanted {
            None if names.len() == 1 => return Ok(0),
            None => format!("the archive holds {} arrays", names.len()),
            Some(wanted) => match names.iter().position(|name| name == wanted) {
                Some(index) => return Ok(index),
                None => format!("the archive holds no array {}", quoted(wanted)),
            },
        };
        let offered = names.iter().take(MOST_OFFERED).map(|name| Setting::Array(printable(name)));
        let offer = |message: Message, setting| message.offer([setting], "reads that one");
        Err(offered.fold(self.message(None, problem), offer).into())
    }
}

fn printable(text: &str) -> String {
    text.replace('\t', " ").replace(char::is_control, "\u{fffd}")
}

/// A piece of a file, made short and printable for a message.
pub(crate) fn quoted(text: &str) -> String {
    const LONGEST: usize = 40;
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("`{}...`", printable(&text[..end])),
        None => format!("`{}`", printable(text)),
    }
}

/// `1 row`, `2 rows`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
