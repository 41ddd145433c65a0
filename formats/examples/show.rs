//! Prints the numbers in each file, and all that the reader says about it.
//!
//! `cargo run -p hyperstep-formats --example show -- [--vector] FILE...`

use std::path::Path;

use hyperstep_formats::{ArrayFile, Error, Options, Wanted};

fn main() {
    let (flags, paths): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|word| word == "--vector");
    let wanted = if flags.is_empty() { Wanted::Matrix } else { Wanted::Vector };
    for path in paths {
        if let Err(error) = show(Path::new(&path), wanted) {
            println!("error: {error}");
        }
    }
}

fn show(path: &Path, wanted: Wanted) -> Result<(), Error> {
    let array = ArrayFile::open(path)?.read(wanted, &Options::default())?;
    let notes = array.notes().to_vec();
    let matrix = array.into_matrix()?;
    let rows: Vec<_> = matrix.values.chunks(matrix.cols.max(1)).collect();
    println!("{}: {rows:?}", path.display());
    for note in notes.iter().chain(&matrix.rounding) {
        println!("note: {note}");
    }
    Ok(())
}
