//! What a core passes at a barrier: a stamp to all its partners, and perhaps a word to one.

use hyperstep_abi::{Number, Operation};

/// The phases of a sync, in order. Each is a flag, so that all cores learn of any core's need.
pub(crate) mod phase {
    /// Gets read their sources.
    pub(crate) const READ: u32 = 1;
    /// Gets write their destinations, which other gets may have been reading.
    pub(crate) const LAND: u32 = 2;
    /// Puts that wait with their receivers take their places.
    pub(crate) const UNPACK: u32 = 4;
    /// The other puts write.
    pub(crate) const WRITE: u32 = 8;
    /// Registrations and the tag size change.
    pub(crate) const CHANGE: u32 = 16;
}

/// A stamp is one byte. That of a sync has the phases in its low five bits, and any other has its
/// operation in the low four.
pub(crate) mod stamp {
    use hyperstep_abi::Operation;

    /// Tells a stamp from an empty slot.
    pub(crate) const PRESENT: u32 = 0x80;
    /// The flag of a core whose writes are left to a roll call.
    pub(crate) const ROLL_CALL: u32 = 0x40;
    pub(crate) const NOT_SYNC: u32 = 0x20;
    /// Outside a sync, the flag of a core whose pair of words differs from that of the one before.
    pub(crate) const UNEVEN: u32 = 0x10;
    pub(crate) const OPERATION: u32 = 0xF;

    pub(crate) const SYNC: u32 = PRESENT;
    /// A later barrier within a call, whose first has shown that the cores agree.
    pub(crate) const STEP: u32 = PRESENT | NOT_SYNC;

    pub(crate) const fn of(operation: Operation) -> u32 {
        STEP | operation as u32
    }

    #[inline(always)]
    pub(crate) const fn of_word(word: u32) -> u32 {
        STEP | word >> Operation::FLAG_BITS & OPERATION
    }

    /// The word of a stamp's operation, for the host to describe.
    #[inline(always)]
    pub(crate) const fn to_word(stamp: u32) -> u32 {
        let operation =
            if stamp & NOT_SYNC == 0 { Operation::Sync as u32 } else { stamp & OPERATION };
        operation << Operation::FLAG_BITS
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
