//! What the host tells both kernels of the dense product. Both sides compile this file.

use bytemuck::{Pod, Zeroable};

/// Each core has three streams, in this order: blocks of A, of B and of C.
pub const STREAMS_PER_CORE: usize = 3;

/// How a product is cut up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Arguments {
    /// The rows of the grid of cores.
    pub grid_rows: u32,
    /// The columns of the grid of cores.
    pub grid_columns: u32,
    /// The rows of a core's block of C.
    pub block_rows: u32,
    /// The depth of one local product.
    pub block_depth: u32,
    /// The columns of a core's block of C.
    pub block_columns: u32,
    /// The hypersteps that make one outer block of C.
    pub outer_depth: u32,
    /// The words in which a core receives from other cores.
    pub inbox: u32,
}
