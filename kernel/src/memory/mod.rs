//! Local memory and shared DRAM.
//!
//! A core's 32 KiB hold code and statics, then the heap, and the stack from the top down. The heap
//! refuses to grow into the stack, and a stack that would grow into the heap stops the run.
//!
//! Every call here concerns only the core that makes it, and takes effect at once.

mod allocator;
mod buffer;
mod dram;
mod statics;

pub use allocator::Heap;
pub use buffer::Buffer;
pub use dram::DramBuffer;
pub use statics::Static;

use crate::runtime::heap;

/// The size of each of a core's four memory banks.
pub const BANK_BYTES: usize = 8192;

/// The most bytes that one local allocation can get now. Each also takes 8 for bookkeeping.
pub fn available() -> usize {
    heap::available()
}
