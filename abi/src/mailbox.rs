//! How a core calls on the host.

use crate::Failure;
use bytemuck::{Pod, Zeroable};

/// A core's state, in DRAM. The host zeroes it before the run, and then only reads it.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Mailbox {
    /// A [`Signal`] in the low byte, and above it a count that makes each request a new word.
    pub signal: u32,
    /// How many bytes of [`Record`](crate::Record)s the core has written, modulo 2^32. Byte n lies
    /// at n modulo the size of [`Launch::records`](crate::Launch::records).
    pub written: u32,
    /// The stream of a [`Signal::Window`], with its [`Purpose`](crate::Purpose).
    pub stream: u32,
    /// The token of a [`Signal::Window`].
    pub token: u32,
    /// The core writes this and reads it back, to see its writes land.
    pub echo: u32,
    /// The cause of a [`Signal::Failed`].
    pub failure: Failure,
}

coded! {
    /// What a core tells the host. After a request, the core waits for the answer.
    pub enum Signal {
        /// The core has not run yet.
        NotStarted = 0,
        /// The core has started.
        Running = 1,
        /// A request: the ring of records is full. Answer after taking all of them.
        Drain = 2,
        /// A request: move a stream's window so that it holds a token. See [`Stream`](crate::Stream).
        Window = 3,
        /// A request, made by every core: answer all of them after the sync callback has run.
        HostSync = 4,
        /// The kernel has ended, and the core halts with `TRAP 3`.
        Finished = 5,
        /// The kernel has failed, and the core halts with `TRAP 5`. Halt the others.
        Failed = 6,
    }
}

impl Signal {
    /// The signal in [`Mailbox::signal`].
    pub const fn of_word(word: u32) -> Option<Self> {
        Self::from_code(word & 0xFF)
    }

    /// The word for this signal, given the word of the last request that was answered.
    pub const fn word_after(self, reply: u32) -> u32 {
        (reply | 0xFF).wrapping_add(1 + self as u32)
    }
}
