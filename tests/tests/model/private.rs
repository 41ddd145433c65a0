//! Collectives and transfers, which work on other data than a core's memory.

use crate::instruction::Operation::*;
use crate::instruction::*;

type Bytes = [u8; BLOCK_BYTES];

/// Each core's private block, and its block in DRAM.
pub struct Private {
    near: Vec<Bytes>,
    far: Vec<Bytes>,
}

pub const COLLECTIVES: [Operation; 12] = [
    Barrier,
    AllReduce,
    Shift,
    Broadcast,
    BroadcastSlice,
    Gather,
    AllGather,
    AllToAll,
    Scan,
    Reduce,
    Exchange,
    Share,
];

pub fn is_collective(operation: Operation) -> bool {
    operation == Sync || COLLECTIVES.contains(&operation)
}

fn copy(block: &Block, from: Bytes, mut to: Bytes) -> Bytes {
    for row in 0..block.rows {
        let row_of_source = &from[block.from + row * block.from_pitch..][..block.columns];
        to[block.to + row * block.to_pitch..][..block.columns].copy_from_slice(row_of_source);
    }
    to
}

impl Private {
    pub fn new(cores: usize) -> Self {
        Self { near: vec![[0; _]; cores], far: vec![[0; _]; cores] }
    }

    fn source(&self, pid: usize, block: &Block) -> Bytes {
        if block.is_constant { CONSTANT } else { self.near[pid] }
    }

    /// Carries out an instruction of one core, if it is of this kind, and gives its note.
    pub fn alone(&mut self, pid: usize, instruction: &Instruction) -> Option<u32> {
        let block = instruction.block();
        match instruction.operation {
            Refill => fill(&mut self.near[pid], instruction.amount),
            Store => self.far[pid] = copy(&block, self.source(pid, &block), self.far[pid]),
            Fetch => self.near[pid] = copy(&block, self.far[pid], self.near[pid]),
            _ => {}
        }
        (instruction.operation == Fetch).then(|| checksum(0, &self.near[pid]))
    }

    /// What a core notes at a collective.
    pub fn together(&self, pid: usize, instruction: &Instruction) -> Option<u32> {
        let (cores, amount, block) = (self.near.len(), instruction.amount, instruction.block());
        let (target, len) = (usize::from(instruction.target), usize::from(instruction.length));
        let part = |of, index| (index * len..(index + 1) * len).map(move |at| word(amount, of, at));
        let joined = |index| (0..cores).flat_map(|of| part(of, index)).collect();
        let three = |of| [0, 1, 2].map(|at| word(amount, of, at));
        let composed = |last| (0..=last).map(three).reduce(compose).unwrap().to_vec();
        let copied = |of| Some(checksum(0, &copy(&block, self.source(of % cores, &block), [0; _])));
        let words: Vec<u32> = match instruction.operation {
            AllReduce => return Some((0..cores as u32).map(|pid| amount as u32 + pid).sum()),
            Shift => {
                let mut bytes = vec![0; len];
                fill(&mut bytes, amount + ((pid + cores - target) % cores) as i32);
                return Some(checksum(0, &bytes));
            }
            Exchange => return copied(pid + cores - target),
            Share => return copied(pid + target),
            Broadcast => vec![word(amount, target, 0)],
            BroadcastSlice => part(target, 0).collect(),
            Gather if pid != target => vec![0; cores * len],
            Gather | AllGather => joined(0),
            AllToAll => joined(pid),
            Scan => composed(pid),
            Reduce if pid != target => vec![0; 3],
            Reduce => composed(cores - 1),
            _ => return None,
        };
        Some(checksum(0, bytemuck::cast_slice(&words)))
    }
}
