//! The collectives of a generated program that has teams.

use core::hint::black_box;

use hyperstep_kernel::prelude::*;
use hyperstep_kernel::{Neighbours, Team};

use super::instruction::*;
use super::notes::or_stop;
use super::together::collective;

/// Defines a function that makes any collective call on a group, whose methods give rank and size.
macro_rules! on_group {
    ($name:ident, $type:ty, $rank:ident, $size:ident) => {
        #[inline(never)]
        pub fn $name(group: &$type, instruction: &Instruction) -> u32 {
            let (rank, size) = (group.$rank(), group.$size());
            let (root, len) = (usize::from(instruction.target), usize::from(instruction.length));
            let next = (rank + root).checked_sub(size).unwrap_or(rank + root);
            collective!(group, rank, size, instruction, |own, all|
                Operation::Scatter => {
                    group.scatter(root, &own[..all.len()], &mut all[..len]);
                    &all[..len]
                }
                Operation::GatherUnequal => {
                    let part = &own[..unequal_len(instruction, rank)];
                    let total = group.gather_unequal(root, part, all);
                    &all[..total]
                }
                Operation::AllReduceSlice => {
                    let triples = &mut own[..all.len()].as_chunks_mut().0;
                    group.all_reduce_slice(triples, compose);
                    &own[..all.len()]
                }
                Operation::Rotate => {
                    group.shift(next, &mut own[..all.len()]);
                    &own[..all.len()]
                }
                Operation::Pass => {
                    group.exchange(all, |cores| cores.put(next, len * rank, &own[..len]));
                    all
                }
                _ => {
                    group.barrier();
                    &[]
                }
            )
        }
    };
}

#[inline(never)]
pub fn befriend(world: &World, instruction: &Instruction) -> Neighbours {
    let (mut pids, mut count) = ([0; LINKS], 0);
    for pid in
        (0..black_box(LINKS)).filter_map(|link| instruction.link(world.pid(), world.nprocs(), link))
    {
        pids[count] = pid;
        count += 1;
    }
    or_stop(world.neighbours(&pids[..count]))
}

#[inline(never)]
pub fn trade(world: &World, neighbours: &mut Neighbours, instruction: &Instruction) -> u32 {
    let (pid, len) = (world.pid(), usize::from(instruction.length));
    let mut room = [0; LINKS * MAX_PART_WORDS + 1];
    // Inboxes differ in their addresses and their lengths.
    let inbox = &mut room[pid & 1..];
    neighbours.exchange(inbox, |cores| {
        // Unrolled, the loop would not fit.
        for link in 0..black_box(LINKS) {
            let part = [0, 1].map(|index| word(instruction.amount, pid, 2 * link + index));
            if let Some(far) = instruction.link(pid, world.nprocs(), link) {
                cores.put(far, (link ^ 1) * len, &part[..len]);
            }
        }
    });
    checksum(0, bytemuck::cast_slice(&inbox[..LINKS * len]))
}

#[inline(never)]
pub fn trade_by_puts(
    world: &mut World,
    neighbours: &mut Neighbours,
    tray: &mut Coarray<u32>,
    instruction: &Instruction,
) -> u32 {
    let (pid, len) = (world.pid(), usize::from(instruction.length));
    tray.local_mut(world).fill(0);
    for link in 0..black_box(LINKS) {
        let part = [0, 1].map(|index| word(instruction.amount, pid, 2 * link + index));
        if let Some(far) = instruction.link(pid, world.nprocs(), link) {
            tray.put(far, (link ^ 1) * len, &part[..len]);
        }
    }
    neighbours.sync(world);
    checksum(0, bytemuck::cast_slice(&tray.local(world)[..LINKS * len]))
}

#[inline(never)]
pub fn hand(
    world: &mut World,
    team: &Team,
    tray: &mut Coarray<u32>,
    instruction: &Instruction,
) -> u32 {
    let next = team.pid((team.rank() + usize::from(instruction.target)) % team.size());
    tray.local_mut(world).fill(0);
    for (put, place) in instruction.puts().enumerate() {
        let part = [0, 1].map(|index| word(instruction.amount, world.pid(), 2 * put + index));
        tray.put(next, place.start, &part[..place.len()]);
    }
    team.sync(world);
    checksum(0, bytemuck::cast_slice(tray.local(world)))
}

/// All that a team does where there is no room for [`in_team`].
pub fn meet(team: &Team) -> u32 {
    team.barrier();
    checksum(0, &[])
}

on_group!(in_world, World, pid, nprocs);
on_group!(in_team, Team, rank, size);
