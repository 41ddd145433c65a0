//! What the `supersteps` kernel can time. The kernel and the test both include this file.

use bytemuck::{CheckedBitPattern, NoUninit};

/// The rounds that are timed, after one that is not.
pub const ROUNDS: u32 = 16;

/// The argument is a step and a number of words. A core's neighbour is the next in its row of four.
#[derive(Clone, Copy, Debug, PartialEq, Eq, CheckedBitPattern, NoUninit)]
#[repr(u32)]
pub enum Step {
    Sync,
    Put,
    /// A put with 1,000 bytes of local memory free.
    CrampedPut,
    /// A put with none free.
    SpilledPut,
    /// A put of bytes to offset 1.
    OddPut,
    /// A put, and a sync of the row's team.
    PutInRow,
    /// That many gets of one word.
    Gets,
    /// Of that many words.
    Message,
    Exchange,
    /// To each of up to four neighbours in the mesh.
    HaloByPuts,
    HaloByExchange,
    HaloOfNeighbours,
    AllToAll,
    AllToAllByPuts,
    AllGather,
    Broadcast,
    AllReduce,
    AllReduceOfThree,
}
