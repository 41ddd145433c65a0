//! Why a run returns, and where the cores stand then.

use std::fmt;

use crate::fault::Fault;

/// Why [`Simulator::run`](crate::Simulator::run) returned. The simulation can go on after any of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The budget of cycles is used up.
    Elapsed,
    /// A write landed in the [watched](crate::Simulator::watch) range.
    Watched,
    /// A core halted on TRAP, BKPT or MBKPT, with its program counter past the instruction.
    Halted {
        /// The core's rank.
        core: usize,
    },
    /// A core did something wrong, and is halted.
    Fault(Fault),
    /// Every core is halted, idle or polling, and only the host can change that.
    Stalled,
}

/// Where a core stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Standing {
    /// The address of its next instruction.
    pub pc: u32,
    /// What it is doing.
    pub activity: Activity,
}

/// What a core is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activity {
    /// It has executed nothing since the chip was reset.
    NotStarted,
    /// It is executing.
    Running,
    /// It repeats a loop that changes nothing.
    Polling,
    /// It waits for a reply from the mesh, or for room on it.
    WaitingForMesh,
    /// It sleeps until an interrupt.
    Idle,
    /// It is halted, by itself, by a fault or by the host.
    Halted,
}

impl fmt::Display for Activity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Activity::NotStarted => "not started",
            Activity::Running => "running",
            Activity::Polling => "polling",
            Activity::WaitingForMesh => "waiting for the mesh",
            Activity::Idle => "idle",
            Activity::Halted => "halted",
        })
    }
}
