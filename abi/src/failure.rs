//! Why a kernel stopped.

use crate::{Number, Operation};
use bytemuck::{Pod, Zeroable};
use core::fmt;

coded! {
    /// The cause of a [`Failure`]. Each variant lists the details that go with it.
    #[non_exhaustive]
    pub enum FailureKind {
        /// A panic. Its text comes in records.
        Panic = 1,
        /// An abort. Its text comes in records.
        Abort = 2,
        /// Cores met in different operations: this core's barrier word, the other's, its rank.
        /// From bit 16, the rank may carry the other's [`Number`] and above that this core's.
        SyncMismatch = 3,
        /// Cores pushed or popped different registrations. Details as for `SyncMismatch`.
        RegistrationMismatch = 4,
        /// Cores set different tag sizes. Details as for `SyncMismatch`.
        TagSizeMismatch = 5,
        /// An address is not registered: the address.
        NotRegistered = 6,
        /// An access leaves its area: the offset and size in bytes, the area's size.
        OutOfBounds = 7,
        /// A rank is out of range: the rank, the number of cores, 1 if they are a team.
        NoSuchCore = 8,
        /// A stream id is out of range: the id, the number of streams.
        NoSuchStream = 9,
        /// A stream is already open: the id, the rank that has it.
        StreamBusy = 10,
        /// A token is larger than its stream allows: its bytes, the most allowed.
        TokenTooLarge = 11,
        /// A stream has no room for a token: the id, the number of tokens that can be written.
        StreamFull = 12,
        /// Data is not a whole number of items: its bytes, the bytes of an item.
        TypeMismatch = 13,
        /// Data has the wrong size: its bytes, the bytes expected.
        SizeMismatch = 14,
        /// The stack has met the heap or the statics.
        StackOverflow = 15,
        /// Local memory is full: the bytes asked for.
        OutOfMemory = 16,
        /// The DRAM heap is full: the bytes asked for.
        OutOfDram = 17,
        /// The result of a get was read before the sync.
        NotReady = 18,
        /// A grid does not match the cores: its rows, its columns.
        BadGrid = 19,
        /// A kernel ended with a status other than 0: the status.
        Exit = 20,
        /// The arguments have the wrong size: their bytes, the bytes expected.
        BadArguments = 21,
        /// Memory was freed twice, or never allocated: the address.
        BadFree = 22,
        /// A stream was used while it was not open.
        StreamClosed = 23,
        /// A stream was opened with another number type than the host's: the id, and the code of
        /// the host's [`Number`] above that of the kernel's.
        StreamType = 24,
        /// A stream has no place for a token: its index, the last place that a cursor can have.
        NoSuchToken = 25,
        /// A team would have too many cores: their number, the most allowed.
        TeamTooLarge = 26,
    }
}

/// A core's account of its failure. `Display` words it, without the core, the place or the text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Failure {
    /// The [`FailureKind`].
    pub code: u32,
    /// Numbers whose meaning depends on the kind.
    pub details: [u32; 3],
    /// For an error that `main` returned, an address in the code that made it, where the call is
    /// inlined. Otherwise 0: the failing call is still on the stack.
    pub pc: u32,
}

impl Failure {
    /// The cause, unless the record is corrupt.
    pub const fn kind(&self) -> Option<FailureKind> {
        FailureKind::from_code(self.code)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use FailureKind::*;
        let [a, b, c] = self.details;
        // C passes ranks, ids and sizes as `int`, and -1 is easier to recognise than 4294967295.
        let (signed_a, signed_b) = (a as i32, b as i32);
        let Some(kind) = self.kind() else {
            return write!(f, "a failure with the unknown code {}", self.code);
        };
        match kind {
            Panic => write!(f, "the kernel panicked"),
            Abort => write!(f, "the kernel aborted"),
            SyncMismatch => describe_mismatch(f, a, b, c),
            RegistrationMismatch => write!(
                f,
                "this core and core {c} disagree on registrations; all cores must register and \
                 remove the same variables in the same order and superstep"
            ),
            TagSizeMismatch => write!(
                f,
                "this core and core {c} disagree on the tag size; all cores must set the same \
                 size in the same superstep"
            ),
            NotRegistered => write!(
                f,
                "address {a:#x} is not registered; a registration takes effect at the next sync"
            ),
            OutOfBounds => {
                write!(f, "{signed_b} bytes at offset {signed_a} lie outside the area of {c} bytes")
            }
            NoSuchCore if c != 0 => write!(f, "there is no rank {signed_a} in a team of {b} cores"),
            NoSuchCore => write!(f, "there is no core {signed_a}; the run has {b} cores"),
            NoSuchStream => write!(f, "there is no stream {signed_a}; the host made {b} streams"),
            StreamBusy => write!(f, "stream {a} is already open on core {b}; close it there first"),
            TokenTooLarge => write!(
                f,
                "a token of {signed_a} bytes is too large; this stream's tokens hold up to {b}"
            ),
            StreamFull if b == 0 => write!(f, "stream {a} cannot be written"),
            StreamFull => write!(f, "stream {a} is full; the host gave it room for {b} tokens"),
            TypeMismatch => write!(
                f,
                "{a} bytes are not a whole number of {b}-byte items; use the type that was sent"
            ),
            SizeMismatch => write!(f, "the data has {a} bytes where {b} are expected"),
            StackOverflow => write!(
                f,
                "stack overflow; recurse less deeply, or keep less in local variables and buffers"
            ),
            OutOfMemory => write!(
                f,
                "out of local memory for {a} more bytes; use smaller tokens or buffers, or DRAM"
            ),
            OutOfDram => write!(
                f,
                "out of shared DRAM for {a} more bytes; allocate less, or sync more often"
            ),
            NotReady => write!(f, "the result of a get was read before the sync that delivers it"),
            BadGrid => write!(f, "the cores do not form a grid of {a} by {b}"),
            Exit => write!(f, "the kernel exited with status {signed_a}"),
            BadArguments => {
                write!(f, "the host gave {a} bytes of arguments, and the kernel expects {b}")
            }
            BadFree => write!(f, "address {a:#x} was freed twice, or never allocated"),
            StreamClosed => write!(f, "the stream is not open"),
            StreamType => write!(
                f,
                "stream {a} holds `{}` on the host and is opened as `{}`; use one type on both \
                 sides, or open it as `u8` or `u32` to get raw data",
                Number::in_low_bits(b >> Number::BITS),
                Number::in_low_bits(b)
            ),
            TeamTooLarge => write!(f, "a team of {a} cores is too large; it can have up to {b}"),
            NoSuchToken => write!(f, "the cursor cannot go to token {a}; the stream ends at {b}"),
        }
    }
}

fn describe_mismatch(f: &mut fmt::Formatter<'_>, own: u32, other: u32, detail: u32) -> fmt::Result {
    let (pid, numbers) = (detail & 0xFFFF, detail >> 16);
    let [own, other] = [own, other]
        .map(|word| Operation::of_word(word).map_or("an unknown step", Operation::description));
    if own == other && numbers != 0 {
        write!(
            f,
            "this core and core {pid} disagree on the type or the size of the items of {own}: \
             this one has `{}` and that one `{}`; all cores must make such calls in the same order",
            Number::in_low_bits(numbers >> Number::BITS),
            Number::in_low_bits(numbers)
        )
    } else if own == other {
        write!(f, "this core and core {pid} disagree on the size or the root of {own}")
    } else {
        write!(
            f,
            "the cores disagree on their syncs: this one is at {own} and core {pid} is at {other}; \
             all cores must make the same collective calls in the same order"
        )
    }
}
