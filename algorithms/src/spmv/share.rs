//! Cuts a sparse matrix into the cores' shares, and packs each for streaming.

use bytemuck::Zeroable;

use super::shared::{BLOCK_ROWS, ENDS_BLOCK, Entries, NEW_COLUMN, TOKEN_ENTRIES};

/// Values in a token of x.
pub(super) const X_TOKEN_LEN: usize = 256;

/// One core's part of a matrix.
#[derive(Default)]
pub(super) struct Share {
    pub tokens: Vec<Entries>,
    /// The columns whose values of x the core reads, in order.
    pub columns: Vec<u32>,
    /// The rows whose sums it writes, in order. Empty rows are left out.
    pub rows: Vec<u32>,
    packed: usize,
}

impl Share {
    /// `entries` are sorted by row.
    pub fn split(entries: &[(u32, u32, f32)], cores: usize) -> Vec<Self> {
        let start = |pid: usize| (entries.len() as u64 * pid as u64 / cores as u64) as usize;
        (0..cores).map(|pid| Self::new(&entries[start(pid)..start(pid + 1)])).collect()
    }

    fn new(entries: &[(u32, u32, f32)]) -> Self {
        let (mut share, mut block) = (Self::default(), Vec::new());
        for row in entries.chunk_by(|a, b| a.0 == b.0) {
            let place = (share.rows.len() % BLOCK_ROWS) as u16;
            block.extend(row.iter().map(|&(_, col, value)| (col, place, value)));
            share.rows.push(row[0].0);
            if share.rows.len().is_multiple_of(BLOCK_ROWS) {
                share.pack(&mut block);
            }
        }
        share.pack(&mut block);
        share
    }

    /// Empties a block of `(column, row in the block, value)` into the tokens.
    fn pack(&mut self, block: &mut Vec<(u32, u16, f32)>) {
        block.sort_by_key(|&(col, _, _)| col);
        let last = self.packed + block.len();
        for (col, mut place, value) in block.drain(..) {
            if self.columns.last() != Some(&col) {
                self.columns.push(col);
                place |= NEW_COLUMN;
            }
            if self.packed + 1 == last {
                place |= ENDS_BLOCK;
            }
            let (token, slot) = (self.packed / TOKEN_ENTRIES, self.packed % TOKEN_ENTRIES);
            self.tokens.resize_with(token + 1, Entries::zeroed);
            self.tokens[token].values[slot] = value;
            self.tokens[token].places[slot] = place;
            self.packed += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_long_row_is_shared_evenly() {
        let entries: Vec<_> = (0..4000).map(|col| (7, col, 1.0)).collect();
        for share in Share::split(&entries, 4) {
            assert_eq!((share.packed, share.columns.len(), share.rows), (1000, 1000, vec![7]));
        }
    }
}
