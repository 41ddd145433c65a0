//! The mistakes that the `failures` kernel can make. The kernel and the test both include this file.

use bytemuck::{CheckedBitPattern, NoUninit};

/// The core that makes the mistake.
pub const CULPRIT: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, CheckedBitPattern, NoUninit)]
#[repr(u32)]
pub enum Fault {
    None,
    Panic,
    Index,
    Abort,
    SkipSync,
    BarrierForSync,
    ExtraArray,
    ExtraRegistration,
    OwnTagSize,
    Unregistered,
    PutOutside,
    GetOutside,
    PutToNoCore,
    SendToNoCore,
    EarlyRead,
    NoSuchStream,
    BusyStream,
    LargeToken,
    FullStream,
    WrongArgument,
    WrongGrid,
    Recursion,
    FullHeap,
    FullDram,
    Spin,
}
