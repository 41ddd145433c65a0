//! A BSP program for all cores, and what can be seen of it afterwards.

use crate::instruction::Instruction;

pub type Tokens = Vec<Vec<u8>>;

/// Each core's instructions. All have the same number of syncs, and end with one.
pub type Code = Vec<Vec<Instruction>>;

pub struct Program {
    /// One job runs these in turn, on the same streams.
    pub runs: Vec<Code>,
    pub streams: Vec<StreamPlan>,
}

impl Program {
    pub fn cores(&self) -> usize {
        self.runs[0].len()
    }
}

pub struct StreamPlan {
    pub token_bytes: usize,
    /// How many tokens it can hold. More than it has only if it starts out empty, as an output.
    pub capacity: usize,
    pub tokens: Tokens,
}

/// The results of a run, whether in the model or on the chip.
pub struct Results {
    /// What each core noted, in order.
    pub notes: Vec<Vec<u32>>,
    pub memories: Vec<Vec<u8>>,
    pub streams: Vec<Tokens>,
}
