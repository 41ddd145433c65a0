//! The collectives of generated programs.

use hyperstep_kernel::prelude::*;

use crate::instruction::*;

/// Makes a collective call, and gives the checksum of its result.
#[inline(never)]
pub fn collective(world: &World, instruction: &Instruction) -> u32 {
    let (pid, root, len) = (world.pid(), instruction.target.into(), instruction.length.into());
    let total: usize = len * world.nprocs();
    let mut words = [[0; MAX_PART_WORDS * MAX_CORES]; 2];
    let [own, all] = &mut words;
    for (index, item) in own[..total.max(3)].iter_mut().enumerate() {
        *item = word(instruction.amount, pid, index);
    }
    let (three, all) = ([own[0], own[1], own[2]], &mut all[..total]);
    let result: &[u32] = match instruction.operation {
        Operation::Broadcast => &[world.broadcast(root, own[0])],
        Operation::BroadcastSlice => {
            world.broadcast_slice(root, &mut own[..len]);
            &own[..len]
        }
        Operation::Gather => {
            world.gather(root, &own[..len], all);
            all
        }
        Operation::AllGather => {
            world.all_gather(&own[..len], all);
            all
        }
        Operation::AllToAll => {
            world.all_to_all(&own[..total], all);
            all
        }
        Operation::Scan => &world.scan(three, compose),
        _ => &world.reduce(root, three, compose).unwrap_or_default(),
    };
    checksum(0, bytemuck::cast_slice(result))
}
