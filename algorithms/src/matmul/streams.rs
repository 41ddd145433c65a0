//! The streams of a product. Tokens are cut from the matrices when the chip needs them, so no
//! padded or reordered copy exists.

use std::cell::Cell;
use std::ops::Range;

use hyperstep_host::{Chip, Outcome};

use super::arguments::STREAMS_PER_CORE;
use super::tiling::Tiling;
use super::{Algorithm, cannon, panel};
use crate::Result;

/// A block of a matrix, which may reach past the matrix's edges.
#[derive(Clone, Copy)]
struct Block {
    /// Rows and columns of the matrix.
    matrix: (usize, usize),
    /// Row and column of the block's first entry.
    corner: (usize, usize),
    /// Rows and columns of the block.
    size: (usize, usize),
}

impl Block {
    /// Where a token of `len` words, from `word` of the block on, lies in the matrix: for each of
    /// its runs the start in the token and the range of entries. The rest of it is padding.
    fn runs(self, word: usize, len: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
        let Self { matrix, corner, size } = self;
        let rows = size.0.min(matrix.0.saturating_sub(corner.0));
        let columns = size.1.min(matrix.1.saturating_sub(corner.1));
        (word / size.1..rows.min((word + len).div_ceil(size.1))).filter_map(move |row| {
            let row_start = row * size.1;
            let words = row_start.max(word)..(row_start + columns).min(word + len);
            let entry = (corner.0 + row) * matrix.1 + corner.1 + (words.start - row_start);
            (!words.is_empty()).then(|| (words.start - word, entry..entry + words.len()))
        })
    }

    fn gather(self, matrix: &[f32], word: usize, token: &mut [f32]) {
        token.fill(0.0);
        for (start, entries) in self.runs(word, token.len()) {
            token[start..][..entries.len()].copy_from_slice(&matrix[entries]);
        }
    }

    fn scatter(self, matrix: &[Cell<f32>], token: &[f32]) {
        for (start, entries) in self.runs(0, token.len()) {
            matrix[entries]
                .iter()
                .zip(&token[start..])
                .for_each(|(entry, &value)| entry.set(value));
        }
    }
}

/// The row and column of outer blocks of each token from the word `first` on, in a stream that
/// has `per_row` tokens in a row.
fn positions(first: u64, token: usize, per_row: usize) -> impl Iterator<Item = (usize, usize)> {
    let per_row = per_row as u64;
    (first / token as u64..)
        .map(move |index| ((index / per_row) as usize, (index % per_row) as usize))
}

/// Sets `c` to the product of `a` and `b`.
pub(super) fn run(
    chip: &mut Chip,
    tiling: &Tiling,
    c: &mut [f32],
    a: &[f32],
    b: &[f32],
) -> Result<Outcome> {
    let Tiling { shape, grid, block, step_depth, a_token, b_token, .. } = *tiling;
    let (outer, c_token) = (tiling.outer(), tiling.c_token());
    let words =
        |rows: usize, columns: usize, token: usize| rows as u64 * columns as u64 * token as u64;
    let c = Cell::from_mut(c).as_slice_of_cells();

    let mut job = chip.load(tiling.algorithm.kernel())?;
    job.argument(&tiling.arguments()?);
    for pid in 0..grid.rows * grid.columns {
        let (row, column) = (pid / grid.columns, pid % grid.columns);
        let top = move |outer_row: usize| (outer_row * grid.rows + row) * block.rows;
        let left =
            move |outer_column: usize| (outer_column * grid.columns + column) * block.columns;
        let [a_piece, b_piece] = match tiling.algorithm {
            Algorithm::Cannon => cannon::pieces(tiling, row, column),
            Algorithm::Panel => panel::pieces(tiling, row, column),
        };

        // A is in row-major order of outer blocks and B in column-major order, so that the tokens
        // for one block of C follow each other in both.
        let gather_a = move |first, into: &mut [f32]| {
            for (token, (i, k)) in
                into.chunks_mut(a_token).zip(positions(first, a_token, outer.depth))
            {
                let (matrix, size) = ((shape.rows, shape.depth), (block.rows, block.depth));
                let corner = (top(i), k * step_depth + a_piece.depth);
                Block { matrix, corner, size }.gather(a, a_piece.word, token);
            }
            Ok(())
        };
        let gather_b = move |first, into: &mut [f32]| {
            for (token, (j, k)) in
                into.chunks_mut(b_token).zip(positions(first, b_token, outer.depth))
            {
                let (matrix, size) = ((shape.depth, shape.columns), (block.depth, block.columns));
                let corner = (k * step_depth + b_piece.depth, left(j));
                Block { matrix, corner, size }.gather(b, b_piece.word, token);
            }
            Ok(())
        };
        let scatter_c = move |first, from: &[f32]| {
            for (token, (i, j)) in
                from.chunks(c_token).zip(positions(first, c_token, outer.columns))
            {
                let (matrix, size) = ((shape.rows, shape.columns), (block.rows, block.columns));
                Block { matrix, corner: (top(i), left(j)), size }.scatter(c, token);
            }
            Ok(())
        };
        let first =
            job.stream_from_fn(words(outer.rows, outer.depth, a_token), a_token, gather_a)?;
        debug_assert_eq!(first.id(), STREAMS_PER_CORE * pid);
        job.stream_from_fn(words(outer.columns, outer.depth, b_token), b_token, gather_b)?;
        job.stream_to_fn(words(outer.rows, outer.columns, c_token), c_token, scatter_c)?;
    }
    Ok(job.run()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_is_padded_where_its_block_leaves_the_matrix() {
        let matrix = [1., 2., 3., 4., 5., 6., 7., 8., 9.];
        let block = Block { matrix: (3, 3), corner: (1, 1), size: (3, 3) };
        let mut token = [f32::NAN; 10];
        block.gather(&matrix, 0, &mut token);
        assert_eq!(token, [5., 6., 0., 8., 9., 0., 0., 0., 0., 0.]);
        block.gather(&matrix, 1, &mut token[..3]);
        assert_eq!(token[..3], [6., 0., 8.]);
        Block { corner: (0, 7), ..block }.gather(&matrix, 0, &mut token);
        assert_eq!(token, [0.; 10]);
    }
}
