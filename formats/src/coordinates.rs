//! Arrays that list their entries by position.

use crate::message::{Message, Origin, Result};
use crate::shape::Shape;
use crate::stored::{Spool, Stored};
use crate::text::number::{Number, Spelling};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Symmetry {
    General,
    Symmetric,
    Skew,
}

/// Row, column and value.
pub(crate) type Entry = (u32, u32, f64);

fn position(&(row, col, _): &Entry) -> (u32, u32) {
    (row, col)
}

/// The entries of a matrix, in row-major order, with duplicates summed.
pub(crate) struct Coordinates {
    origin: Origin,
    shape: Shape,
    entries: Vec<Entry>,
    spelling: Spelling,
}

impl Coordinates {
    /// Each of `entries` lies within `shape`.
    pub fn new(
        origin: Origin,
        shape: Shape,
        symmetry: Symmetry,
        entries: Vec<Entry>,
        spelling: Spelling,
    ) -> Result<Self> {
        let shape = Shape { column_major: false, ..shape };
        let mut this = Self { origin, shape, entries, spelling };
        this.sum_duplicates();
        match symmetry {
            Symmetry::General => {}
            Symmetry::Symmetric => this.mirror(1.0)?,
            Symmetry::Skew => this.mirror(-1.0)?,
        }
        let overflows =
            |&&(_, _, value): &&Entry| value.is_finite() && (value as f32).is_infinite();
        if let Some((row, col, _)) = this.entries.iter().find(overflows) {
            let (row, col) = (row + 1, col + 1);
            let problem = format!("the entries at ({row}, {col}) add up to more than f32 holds");
            return Err(this.origin.invalid(problem));
        }
        Ok(this)
    }

    fn sum_duplicates(&mut self) {
        self.entries.sort_by_key(position);
        self.entries.dedup_by(|later, kept| {
            let same = position(later) == position(kept);
            if same {
                kept.2 += later.2;
                // A sum of fractions has no last digit that the user wrote.
                if kept.2.fract() == 0.0 {
                    self.spelling.add(Number::binary(kept.2, true), kept.2);
                }
            }
            same
        });
    }

    fn mirror(&mut self, sign: f64) -> Result<()> {
        for index in 0..self.entries.len() {
            let (row, col, value) = self.entries[index];
            self.entries.extend((row != col).then_some((col, row, sign * value)));
        }
        self.entries.sort_unstable_by_key(position);
        let mut pairs = self.entries.windows(2);
        let Some(twice) = pairs.find(|pair| position(&pair[0]) == position(&pair[1])) else {
            return Ok(());
        };
        let (row, col) = (twice[0].0 + 1, twice[0].1 + 1);
        let problem = format!(
            "a symmetric file lists one triangle, but this has both ({row}, {col}) and ({col}, {row}); \
             if it lists every entry, mark it `general`"
        );
        Err(self.origin.at(1, problem))
    }

    pub fn floats(&self) -> impl Iterator<Item = (u32, u32, f32)> {
        self.entries.iter().map(|&(row, col, value)| (row, col, value as f32))
    }

    pub fn rounding(&self) -> Option<Message> {
        self.spelling.rounding(&self.origin)
    }

    /// Fills in the zeros.
    pub fn into_stored(self) -> Result<Stored> {
        let mut spool = Spool::new(self.origin);
        for (row, col, value) in self.entries {
            spool.pad_to(u64::from(row) * self.shape.cols + u64::from(col))?;
            spool.push(value)?;
        }
        spool.pad_to(self.shape.len())?;
        spool.finish(self.shape, self.spelling)
    }
}
