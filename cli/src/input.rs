//! Reads a command's input files as its flags say, and tells the user how they were read.

use std::io;
use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use bytemuck::Pod;
use hyperstep_algorithms::Source;
use hyperstep_formats::{
    Array, ArrayFile, Error, Header, Message, Options, Setting, Vector, Wanted,
};

use crate::input_flags::{InputFlags, Scoped};
use crate::terminal::note;

const HEADER_YES: Setting = Setting::Header(Header::Yes);

impl InputFlags {
    /// Reads `inputs` as far as their shapes, which must pass `check` before any more is done.
    pub fn read<const N: usize>(
        &self,
        inputs: [(&Path, Wanted); N],
        check: impl Fn(&[Array; N]) -> Result<()>,
    ) -> Result<[Array; N]> {
        let inputs = Inputs::open(inputs, self.settings().collect())?;
        let mut arrays = inputs.read(HEADER_YES);
        let mut notes = Vec::new();
        let took_each_header =
            arrays.as_ref().map_or(true, |arrays| arrays.iter().all(Array::needed_header_setting));
        if took_each_header && let Some((apart, note)) = inputs.read_with_one_header(&check) {
            (arrays, notes) = (Ok(apart), vec![note]);
        }
        let arrays = arrays?;
        for (index, array) in arrays.iter().enumerate() {
            notes.extend(array.notes().iter().map(|note| inputs.worded(index, note)));
        }
        tell(notes);
        check(&arrays).map(|()| arrays)
    }
}

/// Prints each note once, although a file may be given twice.
pub fn tell(notes: impl IntoIterator<Item = impl ToString>) {
    let mut told = Vec::new();
    for text in notes.into_iter().map(|note| note.to_string()) {
        if !told.contains(&text) {
            note!("note: {text}");
            told.push(text);
        }
    }
}

struct Inputs<'a, const N: usize> {
    inputs: [(&'a Path, Wanted); N],
    files: Vec<ArrayFile>,
    settings: Vec<&'a Scoped>,
}

impl<'a, const N: usize> Inputs<'a, N> {
    fn open(inputs: [(&'a Path, Wanted); N], settings: Vec<&'a Scoped>) -> Result<Self> {
        let mut this = Self { inputs, files: Vec::new(), settings };
        for name in this.settings.iter().filter_map(|scoped| scoped.input.as_deref()) {
            let paths = inputs.map(|(path, _)| path.display().to_string());
            ensure!(
                (0..N).any(|index| this.is_called(index, name)),
                "a flag is given for {name}, which is not an input; name {}",
                paths.join(" or ")
            );
        }
        for (path, _) in inputs {
            this.files.push(ArrayFile::open(path)?);
        }
        Ok(this)
    }

    /// An input goes by its path, or by its place among the inputs.
    fn is_called(&self, index: usize, name: &str) -> bool {
        let absolute = |path: &Path| std::path::absolute(path).ok();
        let has_path = |&(path, _): &(&Path, Wanted)| absolute(path) == absolute(Path::new(name));
        has_path(&self.inputs[index])
            || !self.inputs.iter().any(has_path) && name.parse() == Ok(index + 1)
    }

    /// Reads each input, with `header` in place of a `--header yes` that is for them all.
    fn read(&self, header: Setting) -> Result<[Array; N]> {
        let mut arrays = Vec::new();
        for (index, file) in self.files.iter().enumerate() {
            let shared = self.settings.iter().filter(|scoped| scoped.input.is_none());
            let shared = shared
                .map(|scoped| if scoped.setting == HEADER_YES { &header } else { &scoped.setting });
            let is_own = |scoped: &&&Scoped| {
                scoped.input.as_ref().is_some_and(|name| self.is_called(index, name))
            };
            let own = self.settings.iter().filter(is_own).map(|scoped| &scoped.setting);
            let options = shared.chain(own).cloned().fold(Options::default(), Options::with);
            arrays.push(file.read(self.inputs[index].1, &options).map_err(
                |error| match error {
                    Error::Invalid(message) => anyhow!(self.worded(index, &message)),
                    other => other.into(),
                },
            )?);
        }
        Ok(arrays.try_into().expect("each input gave an array"))
    }

    /// If just one input's first row looks like names, `--header yes` is the answer for that one.
    fn read_with_one_header(
        &self,
        check: impl Fn(&[Array; N]) -> Result<()>,
    ) -> Option<([Array; N], String)> {
        let mut headers =
            self.settings.iter().filter(|scoped| matches!(scoped.setting, Setting::Header(_)));
        let is_shared = |scoped: &&Scoped| scoped.input.is_none() && scoped.setting == HEADER_YES;
        if N < 2 || !headers.next().is_some_and(is_shared) || headers.next().is_some() {
            return None;
        }
        let arrays = self.read(Setting::Header(Header::IfItStandsOut)).ok()?;
        let named = arrays.iter().position(Array::needed_header_setting)?;
        let plain = arrays.iter().position(|array| !array.needed_header_setting())?;
        check(&arrays).ok()?;
        let note = format!(
            "{}: its first row is read as data, since only that of {} looks like names; `{}` passes over it too",
            self.inputs[plain].0.display(),
            self.inputs[named].0.display(),
            self.flag(plain, &HEADER_YES)
        );
        Some((arrays, note))
    }

    /// A message whose advice touches no other input than its own.
    fn worded(&self, index: usize, message: &Message) -> String {
        message.worded(|setting| self.flag(index, setting))
    }

    fn flag(&self, index: usize, setting: &Setting) -> String {
        let ((flag, value), path) = (setting.flag(), self.inputs[index].0);
        let name =
            path.to_str().filter(|name| !name.contains(|c: char| c.is_control() || c == '`'));
        let is_given_twice = self.inputs.iter().filter(|(other, _)| *other == path).count() > 1;
        let argument = match name {
            _ if N == 1 || is_given_twice && !matches!(setting, Setting::Array(_)) => value,
            Some(name) if !is_given_twice => format!("{name}={value}"),
            _ => format!("{}={value}", index + 1),
        };
        format!("--{flag} {}", for_the_shell(&argument))
    }
}

fn for_the_shell(word: &str) -> String {
    if word.chars().all(|c| c.is_alphanumeric() || "-_./=+,:@".contains(c)) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// Lets an algorithm read a vector from its file, piece by piece.
pub struct OnDisk<'a>(pub &'a Vector);

impl<T: Pod> Source<T> for OnDisk<'_> {
    fn len(&self) -> u64 {
        self.0.len()
    }

    fn read(&self, start: u64, into: &mut [T]) -> io::Result<()> {
        self.0.read(start, into)
    }
}
