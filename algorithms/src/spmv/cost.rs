//! The cost of a sparse product.

use hyperstep_host::cost::{Accelerator, Hyperstep, Prediction, Program, Traffic, Work};

use super::share::X_TOKEN_LEN;
use super::shared::{BLOCK_ROWS, Entries, TOKEN_ENTRIES};
use crate::rates::{Overheads, Rates};

/// Where the non-zeros of a matrix lie, which decides how much of x crosses the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pattern {
    /// Each row has as many, side by side about the diagonal.
    Banded,
    /// Each is in a random row and column.
    Scattered,
}

/// How many of `places` are hit by so many random `throws`, on average.
fn hit(places: f64, throws: f64) -> f64 {
    -places * (throws * (-1.0 / places.max(1.0)).ln_1p()).exp_m1()
}

impl Pattern {
    /// The cost of a product with a matrix of this pattern, from its sizes alone.
    pub fn predict(
        self,
        machine: &Accelerator,
        rows: u64,
        columns: u64,
        nonzeros: u64,
    ) -> Prediction {
        if rows == 0 || columns == 0 || nonzeros == 0 {
            return predict(machine, 0, 0, 0);
        }
        let (cores, columns, entries) = (machine.cores as f64, columns as f64, nonzeros as f64);
        let used_rows = match self {
            Self::Banded => rows.min(nonzeros) as f64,
            Self::Scattered => hit(rows as f64, entries),
        };
        let per_row = entries / used_rows;
        let columns_of = |block_rows: f64| match self {
            Self::Banded => (block_rows * columns / used_rows + per_row - 1.0)
                .min(block_rows * per_row)
                .min(columns),
            Self::Scattered => hit(columns, block_rows * per_row),
        };
        let (share, block) = (used_rows / cores, BLOCK_ROWS as f64);
        let x_reads = (share / block).floor() * columns_of(block) + columns_of(share % block);
        // A row that two shares cut is summed by both.
        let cut_rows = (cores - 1.0) * (1.0 - 1.0 / per_row);
        predict(machine, (used_rows + cut_rows) as u64, (cores * x_reads) as u64, nonzeros)
    }
}

/// The cost of a product with `nonzeros` entries in `rows` rows that are not empty.
///
/// A value of x crosses the link once for each block of 2,048 rows that uses it. So `x_reads` is
/// near the number of columns for a banded matrix, and `nonzeros` at worst.
pub fn predict(machine: &Accelerator, rows: u64, x_reads: u64, nonzeros: u64) -> Prediction {
    let (cores, rates) = (machine.cores as f64, &Rates::get().spmv);
    let [rows, x_reads, entries] = [rows, x_reads, nonzeros].map(|count| count as f64 / cores);
    // A token's unused end is streamed and computed like the rest.
    let tokens = (entries / TOKEN_ENTRIES as f64).ceil();
    let token_words = (size_of::<Entries>() / 4) as f64;
    let [step_rows, step_reads] = [rows, x_reads].map(|count| count / tokens.max(1.0));
    let work = Work::timed(2.0, rates.entry) * TOKEN_ENTRIES as f64
        + Work::overhead(step_reads * rates.column + step_rows * rates.row);
    let step = |matrix_tokens: f64, values: f64| {
        Hyperstep::new(work)
            .on_cores(nonzeros.min(machine.cores as u64) as usize)
            .reads(matrix_tokens, token_words)
            .reads(values / X_TOKEN_LEN as f64, X_TOKEN_LEN as f64)
            .writes_and_waits(step_rows / BLOCK_ROWS as f64, BLOCK_ROWS as f64)
    };
    // The first token of x is asked for behind the second of the matrix, and nothing hides either.
    let (first_tokens, first_values) = (tokens.min(2.0), x_reads.min(X_TOKEN_LEN as f64));
    let later = (tokens - 1.0).max(1.0);
    let program = Program::new()
        .overhead(Overheads::get().spmv)
        .stream(Traffic::input(tokens * token_words))
        .stream(Traffic::input(x_reads))
        .stream(Traffic::output(rows))
        .hypersteps(tokens.min(1.0), step(first_tokens, first_values))
        .hypersteps(
            tokens - 1.0,
            step((tokens - first_tokens) / later, (x_reads - first_values) / later),
        );
    machine.predict(&program)
}
