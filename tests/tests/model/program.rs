//! A BSP program for all cores, and what can be seen of it afterwards.

use crate::instruction::Instruction;

pub type Tokens = Vec<Vec<u8>>;

pub struct Program {
    /// Each core's instructions. All have the same number of syncs, and end with one.
    pub code: Vec<Vec<Instruction>>,
    pub streams: Vec<StreamPlan>,
}

pub struct StreamPlan {
    pub token_bytes: usize,
    /// How many tokens it can hold. More than it has only if it starts out empty.
    pub capacity: usize,
    pub tokens: Tokens,
}

/// The results, whether of the model or of a run.
pub struct Results {
    /// What each core noted, in order.
    pub notes: Vec<Vec<u32>>,
    pub memories: Vec<Vec<u8>>,
    pub streams: Vec<Tokens>,
}
