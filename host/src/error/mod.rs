//! What can go wrong between a host program and its kernel.

mod board;

use std::{fmt, io};

use hyperstep_abi::FailureKind;
use hyperstep_image::{Backtrace, Location};

pub use self::board::BoardError;

/// The result of this crate's operations.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a chip could not be opened, or a kernel did not run to its end.
///
/// After any of these the cores are halted, and the chip can run the next kernel. `Display` gives
/// the whole story, and so does `Debug`, so that `unwrap` and `main() -> Result` show it too.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The kernel panicked, aborted, or broke a rule of the runtime.
    #[error("{0}")]
    Failed(Box<Failure>),
    /// A core did what the hardware forbids, such as an access to an unmapped address.
    #[error("{0}")]
    Fault(Box<Fault>),
    /// The cores could not go on, or ran out of time.
    #[error("{0}")]
    Stopped(Box<Stopped>),
    /// The user pressed Ctrl-C during a run.
    #[error("interrupted; the cores are halted")]
    Interrupted,
    /// A core does not respond to the host.
    #[error(
        "core {core} does not answer: it {problem}\n\
         Switch the board off and on, check its cooling and power supply, and run `hyperstep selftest`."
    )]
    NoAnswer {
        /// Its rank.
        core: usize,
        /// What it fails to do.
        problem: &'static str,
    },
    /// The board cannot be used.
    #[error(transparent)]
    Board(#[from] BoardError),
    /// The bytes are not an Epiphany image.
    #[error(transparent)]
    Image(#[from] hyperstep_image::Error),
    /// The image was built without the kernel runtime.
    #[error(
        "the image was built without Hyperstep's kernel runtime; `hyperstep sim` runs such programs"
    )]
    NotAKernel,
    /// The image was built with another release's runtime.
    #[error(
        "the kernel has ABI version {image} and this host has version {host}; \
         build both with the same release of Hyperstep"
    )]
    AbiVersion {
        /// The kernel's version.
        image: u32,
        /// This crate's version.
        host: u32,
    },
    /// A setting is unknown, out of range, or not for this device.
    #[error("{0}")]
    Config(String),
    /// A stream was set up wrongly, or its source or sink failed.
    #[error("stream {id}: {cause}")]
    Stream {
        /// The stream's id.
        id: usize,
        /// What went wrong.
        #[source]
        cause: io::Error,
    },
    /// Shared DRAM cannot hold the image, the arguments, the messages and a token of each stream.
    #[error(
        "the run needs at least {needed} bytes of shared DRAM and there are {available}; \
         put large arguments and messages in streams, or use fewer streams or smaller tokens"
    )]
    OutOfDram {
        /// The bytes needed.
        needed: u64,
        /// The bytes that there are.
        available: u64,
    },
    /// The image leaves no room in local memory for the runtime's tables and the stack.
    #[error(
        "the kernel's local memory is {excess} bytes too full for a run with this many cores and \
         streams; `hyperstep size` shows what takes the room"
    )]
    OutOfLocalMemory {
        /// The bytes that are missing.
        excess: u32,
    },
    /// A rank is out of range.
    #[error("there is no core {core}; the job has {cores} cores")]
    NoSuchCore {
        /// The rank.
        core: usize,
        /// The number of cores.
        cores: usize,
    },
    /// The image has no symbol of this name.
    #[error("the image has no symbol {0:?}; in Rust, mark the static `#[unsafe(no_mangle)]`")]
    NoSuchSymbol(String),
    /// A range of addresses is not memory.
    #[error("{len} bytes at {address:#010x} lie outside the cores' 32 KiB and outside shared DRAM")]
    Address {
        /// The first address.
        address: u32,
        /// The length.
        len: usize,
    },
    /// A message does not hold the type that was asked for.
    #[error(
        "core {core} sent {bytes} bytes, which is not the size of {expected}; use the type that was sent"
    )]
    MessageSize {
        /// The sender.
        core: usize,
        /// The size of the payload.
        bytes: usize,
        /// The type that was asked for.
        expected: &'static str,
    },
    /// What a core told the host makes no sense.
    #[error(
        "core {core} has written over the runtime's memory; look for a stray pointer or DMA transfer"
    )]
    Corrupt {
        /// Its rank.
        core: usize,
    },
    /// A line that a core printed could not be passed on.
    #[error("cannot write the kernel's output: {0}")]
    Log(#[source] io::Error),
    /// The sync callback returned an error.
    #[error("the sync callback failed: {0}")]
    Callback(Box<dyn std::error::Error + Send + Sync>),
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A failure that the kernel's runtime reported.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Failure {
    /// The rank of the core. If several failed at once, the lowest.
    pub core: usize,
    /// The kind of failure.
    pub kind: FailureKind,
    /// The numbers that go with the kind, such as an exit status.
    pub details: [u32; 3],
    /// What happened, in words, with the text of a panic or an abort.
    pub message: String,
    /// The innermost place in the kernel's own code.
    pub location: Option<Location>,
    /// The calls that led there.
    pub backtrace: Backtrace,
    /// The seed that repeats the run, if it was under chaos.
    pub chaos_seed: Option<u64>,
}

/// Something that the hardware forbids. The simulator notices far more of these than a board does.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fault {
    /// The rank of the core.
    pub core: usize,
    /// What happened, in words, with the address of a bad access.
    pub message: String,
    /// The innermost place in the kernel's own code.
    pub location: Option<Location>,
    /// The calls that led there.
    pub backtrace: Backtrace,
    /// The seed that repeats the run, if it was under chaos.
    pub chaos_seed: Option<u64>,
}

/// A run that the host gave up on, and where each core stood.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stopped {
    /// Why the host gave up.
    pub reason: StopReason,
    /// The cycles that had passed.
    pub cycles: u64,
    /// Each core, by rank.
    pub cores: Vec<Standing>,
    /// The seed that repeats the run, if it was under chaos.
    pub chaos_seed: Option<u64>,
}

/// Why the host gave up on a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopReason {
    /// No core can make progress. Only the simulator can tell.
    Deadlock,
    /// The run took longer than [`Config::timeout`](crate::Config::timeout).
    Timeout,
    /// The run took longer than [`Config::max_cycles`](crate::Config::max_cycles).
    MaxCycles,
}

/// Where a core stood when its run was stopped.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Standing {
    /// Its rank.
    pub core: usize,
    /// How far it had come.
    pub state: CoreState,
    /// The innermost place in the kernel's own code, if it was running.
    pub location: Option<Location>,
    /// The calls that led there.
    pub backtrace: Backtrace,
}

/// How far a core has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CoreState {
    /// It has not reached the kernel's first instructions.
    NotStarted,
    /// It is working or waiting.
    Running,
    /// Its kernel has ended.
    Finished,
}

fn write_report(
    f: &mut fmt::Formatter<'_>,
    (core, message): (usize, &str),
    location: Option<&Location>,
    backtrace: &Backtrace,
) -> fmt::Result {
    write!(f, "core {core}: {message}")?;
    if let Some(location) = location {
        write!(f, "\n  in {location}")?;
    }
    if backtrace.frames.len() > 1 {
        write!(f, "\nbacktrace:\n{backtrace}")?;
    }
    Ok(())
}

fn write_seed(f: &mut fmt::Formatter<'_>, seed: Option<u64>) -> fmt::Result {
    seed.map_or(Ok(()), |seed| write!(f, "\nchaos seed {seed} repeats this run"))
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_report(f, (self.core, &self.message), self.location.as_ref(), &self.backtrace)?;
        write_seed(f, self.chaos_seed)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_report(f, (self.core, &self.message), self.location.as_ref(), &self.backtrace)?;
        write_seed(f, self.chaos_seed)
    }
}

impl fmt::Display for Stopped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reason = match self.reason {
            StopReason::Deadlock => "deadlock: no core can make progress",
            StopReason::Timeout => "the run timed out",
            StopReason::MaxCycles => "the run reached its limit of cycles",
        };
        write!(f, "{reason} after {} cycles", self.cycles)?;
        for group in self.cores.chunk_by(|a, b| (a.state, &a.location) == (b.state, &b.location)) {
            let (first, last) = (&group[0], &group[group.len() - 1]);
            match group.len() {
                1 => write!(f, "\n  core {}: ", first.core)?,
                _ => write!(f, "\n  cores {} to {}: ", first.core, last.core)?,
            }
            match (first.state, &first.location) {
                (CoreState::NotStarted, _) => write!(f, "never started")?,
                (CoreState::Finished, _) => write!(f, "finished")?,
                (CoreState::Running, Some(location)) => write!(f, "in {location}")?,
                (CoreState::Running, None) => write!(f, "running, at an unknown place")?,
            }
        }
        write_seed(f, self.chaos_seed)
    }
}
