//! What the `races` kernel can try. The kernel and the test both include this file.

use bytemuck::{CheckedBitPattern, NoUninit};

#[derive(Clone, Copy, Debug, PartialEq, Eq, CheckedBitPattern, NoUninit)]
#[repr(u32)]
pub enum Race {
    ConstantToCore,
    ConstantToDram,
    OneAddressAgain,
    BorrowedDramPointer,
    ResultsOnFullHeap,
    CrossedVariables,
    CrossedQueues,
    CrossedExchanges,
    CrossedReductions,
    StructWithNumber,
    CallToData,
    CallToNull,
}

/// Longer than the buffer through which a copy between two far places passes.
pub const TABLE_WORDS: usize = 700;
