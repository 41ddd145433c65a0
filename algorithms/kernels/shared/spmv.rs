//! The form in which the host hands a sparse matrix to the `spmv` kernel.

use bytemuck::{Pod, Zeroable};

/// The most rows whose sums a core holds at a time.
pub const BLOCK_ROWS: usize = 2048;
/// Non-zeros in a token of the matrix.
pub const TOKEN_ENTRIES: usize = 256;

/// In a place: the entry is in another column than the one before, and takes the next value of x.
pub const NEW_COLUMN: u16 = 1 << 14;
/// In a place: the entry is the last of its block, whose sums now move up.
pub const ENDS_BLOCK: u16 = 1 << 15;

/// Non-zeros, by block of rows and within a block by column. A token's unused end is zero.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Entries {
    pub values: [f32; TOKEN_ENTRIES],
    /// The row within the block, and the flags above.
    pub places: [u16; TOKEN_ENTRIES],
}
