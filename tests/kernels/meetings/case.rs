//! What the `meetings` kernel can do. The kernel and the test both include this file.

use bytemuck::{CheckedBitPattern, NoUninit};

/// The argument is a case and a rank: the root, the core that errs, or the first of those that do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, CheckedBitPattern, NoUninit)]
#[repr(u32)]
pub enum Case {
    Ring,
    ThirdCore,
    LongBroadcast,
    OneSided,
    Stranger,
    PutToStranger,
    WordToStranger,
    WordOutOfTeam,
    Overrun,
    OtherItems,
    OtherCall,
    OtherLength,
    EarlyEnd,
}
