//! What the `edges` kernel can try. The kernel and the test both include this file.

use bytemuck::{CheckedBitPattern, NoUninit};

/// The length of a token that has more bytes than one DMA descriptor can count.
pub const LONG_TOKEN: usize = 65_599;

#[derive(Clone, Copy, Debug, PartialEq, Eq, CheckedBitPattern, NoUninit)]
#[repr(u32)]
pub enum Case {
    LargeVec,
    ManyBoxes,
    PanicAfterRefusal,
    AllocatingText,
    PanickingText,
    LongTextOnFullHeap,
    PlainTextOnFullHeap,
    SyncAfterEnd,
    DifferentDrops,
    DifferentItems,
    NestedExchange,
    ManyQueues,
    WrappingPut,
    WrappingRegion,
    HugeLengths,
    EarlyDrops,
    LongToken,
}
