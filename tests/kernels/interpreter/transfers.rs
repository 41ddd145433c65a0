//! The DMA transfers of generated programs, all through the safe API.

use hyperstep_kernel::dma::{Region, Transfer};
use hyperstep_kernel::prelude::*;
use hyperstep_kernel::{blocks, dram};

use crate::instruction::*;

#[dram]
pub static FAR_CONSTANT: Aligned = Aligned(CONSTANT);

#[repr(align(8))]
pub struct Aligned<const BYTES: usize = BLOCK_BYTES>([u8; BYTES]);

impl core::ops::Deref for Aligned {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

pub struct Blocks {
    private: Aligned,
    /// Made when it is first needed, as that takes long.
    far: Option<DramBuffer<u8>>,
}

impl Blocks {
    pub fn new() -> Self {
        Self { private: Aligned([0; _]), far: None }
    }

    /// Gives the checksum to note, if there is one.
    #[inline(never)]
    pub fn execute(&mut self, world: &World, instruction: &Instruction) -> Result<Option<u32>> {
        let block = instruction.block();
        let region = Region::block(block.rows, block.columns)
            .source(block.from, block.from_pitch)
            .destination(block.to, block.to_pitch);
        let other = world.pid() + usize::from(instruction.target);
        let other = other.checked_sub(world.nprocs()).unwrap_or(other);
        if self.far.is_none()
            && matches!(instruction.operation, Operation::Store | Operation::Fetch)
        {
            self.far = Some(DramBuffer::new(BLOCK_BYTES)?);
        }
        let source: &[u8] = if block.is_constant { &FAR_CONSTANT } else { &self.private };
        let mut room = Aligned([0; BLOCK_BYTES + 1]);
        let zeros = &mut room.0[world.pid() & usize::from(instruction.local)..][..BLOCK_BYTES];
        let result: &[u8] = match (instruction.operation, &mut self.far) {
            (Operation::Store, Some(far)) => {
                run(Transfer::store(source, far, region));
                return Ok(None);
            }
            (Operation::Fetch, Some(far)) => {
                run(Transfer::fetch(far.view(), &mut self.private.0, region));
                &self.private
            }
            (Operation::Exchange, _) => {
                world.exchange(zeros, |cores| run(Transfer::put(source, cores, other, region)));
                zeros
            }
            (Operation::Share, _) => {
                world.share(source, |cores| run(Transfer::fetch(cores.of(other), zeros, region)));
                zeros
            }
            _ => {
                fill(&mut self.private.0, instruction.amount);
                return Ok(None);
            }
        };
        // A checksum is slow enough for late data to overtake it.
        let mut snapshot = Aligned([0; BLOCK_BYTES]);
        blocks::copy(&mut snapshot.0, result);
        Ok(Some(checksum(0, &snapshot)))
    }
}

#[inline(never)]
fn run(transfer: Transfer) {
    transfer.run();
}
