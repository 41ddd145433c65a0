//! What a core passes at a barrier: a stamp to all its partners, and perhaps a word to one.

use hyperstep_abi::{Number, Operation};

/// The phases of a sync, in order. Each is a flag, so that all cores learn of any core's need.
pub(crate) mod phase {
    /// One more barrier, after which all writes have landed everywhere, and not only on this core.
    pub(crate) const CONFIRM: u32 = 1;
    /// Gets read their sources.
    pub(crate) const READ: u32 = 2;
    /// Puts write.
    pub(crate) const WRITE: u32 = 4;
    /// Registrations change.
    pub(crate) const CHANGE: u32 = 8;
    /// Cores empty their inboxes, which comes before the other puts.
    pub(crate) const WORDS: u32 = 16;
    /// The tag size may change. A stamp has no flag left for it, and these two are rare together.
    pub(crate) const TAG: u32 = CONFIRM | CHANGE;
}

/// A stamp is one byte, and a barrier gives the AND of all of them. So a core raises a flag by clearing
/// its bit, and each kind of stamp has a bit that every other kind lacks.
pub(crate) mod stamp {
    /// Tells a stamp from an empty place.
    pub(crate) const PRESENT: u32 = 0x80;
    const NOT_SYNC: u32 = PRESENT | 0x20 | 1;

    /// It has the phases as its flags. It also serves within a call, once the cores are known to agree.
    pub(crate) const SYNC: u32 = LEAST_SYNC | 0x1F;
    pub(crate) const LEAST_SYNC: u32 = PRESENT | 0x40;
    /// These have one flag, in bit 0.
    pub(crate) const BARRIER: u32 = NOT_SYNC | 2;
    pub(crate) const HOST_SYNC: u32 = NOT_SYNC | 4;
    pub(crate) const END: u32 = NOT_SYNC | 8;
    /// The cores have compared a word, which says what they are doing.
    pub(crate) const WORD: u32 = NOT_SYNC | 16;

    /// Whether `other`, which may be the AND of several stamps, is of another kind than `own`.
    #[inline(always)]
    pub(crate) const fn differs(own: u32, other: u32) -> bool {
        own ^ other > 1 && own & other < LEAST_SYNC
    }
}

pub(super) const NUMBER: u32 = (1 << Number::BITS) - 1;

/// The top bit of a check value, which tells apart two forms of one operation.
pub(crate) const OTHER_FORM: usize = 1 << 21;

/// The word for an operation on items of a number type, with a value that all cores must share.
#[inline(always)]
pub(crate) const fn word(operation: Operation, check: usize, number: Number) -> u32 {
    operation.word(check as u32) | number as u32
}
