//! Text tables: `.csv`, `.tsv` and `.txt`.
//!
//! A file is read under one dialect, a separator and a decimal mark, that explains all of it. Every dialect
//! that the file's characters allow is tried on the whole file (`reading`), with the titles, names and labels
//! that it finds there (`frame`). `choose` then takes the one that fits, or says why none can be taken.

mod choose;
mod dialect;
mod frame;
mod head;
mod heading;
mod parsed;
mod passed;
mod reading;
mod rows;
mod signs;

use dialect::Dialect;
use reading::Attempt;
use rows::Rows;

use crate::array::Array;
use crate::bytes::Bytes;
use crate::message::Result;
use crate::options::{Options, Separator};
use crate::shape::Wanted;
use crate::text::lines::Lines;

pub(crate) fn read(bytes: &Bytes, wanted: Wanted, options: &Options) -> Result<Array> {
    let mut options = options.clone();
    options.separator = options.separator.or(Rows::new(bytes, options.skip)?.declared_separator()?);

    let mut attempts: Vec<Attempt> = Vec::new();
    for dialect in Dialect::possible(&Lines::new(bytes)?.alphabet()?, &options) {
        // Where blanks divide no row, doing without a separator changes nothing.
        let with_blanks = Dialect { separator: Separator::Blanks, ..dialect };
        let is_repeat = |done: &Attempt| done.dialect == with_blanks && done.is_one_column();
        if dialect.separator != Separator::None || !attempts.iter().any(is_repeat) {
            attempts.push(Attempt::new(bytes, dialect, &options)?);
        }
    }

    let (mut reading, doubt) = choose::choose(attempts, wanted, &options, &bytes.origin)?;
    let notes = std::mem::take(&mut reading.notes).into_iter().chain(doubt).collect();
    let needed_header_setting = reading.needed_header_setting;
    let mut array =
        Array::dense(bytes.origin.clone(), reading.shape, move || reading.into_stored());
    (array.notes, array.needed_header_setting) = (notes, needed_header_setting);
    Ok(array)
}
