//! The flags that say how to read users' files, and the notes on how they were read.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use bytemuck::Pod;
use hyperstep_algorithms::Source;
use hyperstep_formats::{Decimal, Input, Note, Vector};

use crate::terminal::note;

/// Settles what a text table can leave open.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct InputFlags {
    /// The decimal mark in text tables [default: detected]
    #[arg(long, value_name = "MARK", help_heading = "Text tables")]
    decimal: Option<Mark>,
    /// Whether a first row of numbers holds column names [default: detected]
    #[arg(long, value_name = "ANSWER", help_heading = "Text tables")]
    header: Option<Answer>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Mark {
    Point,
    Comma,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Answer {
    Yes,
    No,
}

impl InputFlags {
    pub fn reader(&self) -> Input {
        let decimal = self.decimal.map(|mark| match mark {
            Mark::Point => Decimal::Point,
            Mark::Comma => Decimal::Comma,
        });
        let header = self.header.map(|answer| answer == Answer::Yes);
        Input { decimal, header, on_note: Some(tell) }
    }
}

fn tell(note: Note) {
    static TOLD_OF_ROUNDING: AtomicBool = AtomicBool::new(false);
    if !note.is_rounding || !TOLD_OF_ROUNDING.swap(true, Ordering::Relaxed) {
        note!("note: {note}");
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
