//! Random collectives on the world and on overlapping teams, each checked against its definition.
//!
//! The argument is a seed, the number of columns, and the number of calls or a mistake to make.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use core::hint::black_box;

use hyperstep_kernel::prelude::*;
use hyperstep_kernel::{FailureKind, Team, memory};

const LONGEST: usize = 3;

/// Item `index` of what the core with this rank in the world gives to a call.
#[inline(never)]
fn item(call: u32, pid: usize, index: usize) -> u32 {
    call ^ (pid << 20 | index << 10) as u32
}

/// Associative, but not commutative.
fn join(x: u32, y: u32) -> u32 {
    x & 0xFFFF_0000 | x.wrapping_add(y) & 0xFF | y & 0xFF00
}

/// A row, a column or all of the cores.
struct Members {
    first: usize,
    step: usize,
    size: usize,
    rank: usize,
}

impl Members {
    fn pid(&self, rank: usize) -> usize {
        self.first + rank * self.step
    }

    #[inline(never)]
    fn joined(&self, call: u32, ranks: usize, index: usize) -> u32 {
        (0..ranks).map(|rank| item(call, self.pid(rank), index)).reduce(join).unwrap_or(0)
    }
}

#[inline(never)]
fn check(found: &[u32], expected: &dyn Fn(usize) -> u32) {
    assert!(found.iter().enumerate().rev().all(|(index, &word)| word == expected(index)));
}

/// The calls that the world and a team both have, which no generated program makes.
macro_rules! parts {
    ($group:expr, $members:expr, $call:expr, $own:expr, $all:expr) => {{
        let (members, call, own, all): (&Members, u32, &mut [u32], &mut [u32]) =
            ($members, $call, $own, $all);
        let (size, root, len) = (
            members.size,
            (call >> 8) as usize % members.size,
            (call >> 16) as usize % (LONGEST + 1),
        );
        match call >> 2 & 3 {
            0 => {
                $group.scatter(root, &own[..size * len], &mut all[..len]);
                check(&all[..len], &|at| item(call, members.pid(root), members.rank * len + at));
            }
            1 => {
                let len_of = |rank: usize| (rank + len) % (LONGEST + 1);
                let total = $group.gather_unequal(root, &own[..len_of(members.rank)], all);
                let mut end = 0;
                for rank in 0..size {
                    let part = &all[end..][..if members.rank == root { len_of(rank) } else { 0 }];
                    check(part, &|at| item(call, members.pid(rank), at));
                    end += len_of(rank);
                }
                assert!(total == end);
            }
            2 => {
                let values = &mut own[..(call >> 16) as usize % 70];
                $group.all_reduce_slice(values, join);
                check(values, &|at| members.joined(call, size, at));
            }
            _ => {
                // Too large to ride on a barrier.
                let five = [own[0], own[1], own[2], own[3], own[4]];
                let prefix =
                    $group.scan(five, |x, y| core::array::from_fn(|at| join(x[at], y[at])));
                check(&prefix, &|at| members.joined(call, members.rank + 1, at));
            }
        }
    }};
}

#[inline(never)]
fn in_team(team: &Team, members: &Members, call: u32, own: &mut [u32], all: &mut [u32]) {
    let (size, rank, len) = (members.size, members.rank, (call >> 16) as usize % (LONGEST + 1));
    let root = (call >> 8) as usize % size;
    let (after, before) = ((rank + root) % size, members.pid((rank + size - root) % size));
    match call >> 24 & 15 {
        0 => team.barrier(),
        1 => assert!(team.broadcast(root, own[0]) == item(call, members.pid(root), 0)),
        2 | 3 => {
            let pid = members.pid(rank);
            let in_world =
                |x, y| if hyperstep_kernel::bsp::bsp_pid() == pid { join(x, y) } else { 0 };
            assert!(team.all_reduce(own[0], in_world) == members.joined(call, size, 0));
        }
        4 => {
            team.broadcast_slice(root, &mut own[..len]);
            check(&own[..len], &|at| item(call, members.pid(root), at));
        }
        5 | 6 => {
            team.all_to_all(&own[..size * len], &mut all[..size * len]);
            check(&all[..size * len], &|at| {
                item(call, members.pid(at / len), rank * len + at % len)
            });
        }
        7 | 8 => {
            // Inboxes of different lengths make the cores read each other's.
            team.exchange(&mut all[..len + rank * (call as usize >> 4 & 1)], |cores| {
                cores.put(after, 0, &own[..len])
            });
            check(&all[..len], &|at| item(call, before, at));
        }
        9 => {
            team.shift(after, &mut own[..len]);
            check(&own[..len], &|at| item(call, before, at));
        }
        _ => parts!(team, members, call, own, all),
    }
}

#[entry]
fn main(world: World) -> Result<()> {
    let [mut call, columns, calls] = world.argument::<[u32; 3]>()?;
    let (pid, cores, columns) = (world.pid(), world.nprocs(), columns as usize);
    let grid = world.grid(cores / columns, columns)?;
    // Heaps differ between cores, and so do the addresses of what they lend.
    let mut own = Buffer::<u32>::new(70.max(LONGEST * cores) + 2 * (pid % 3))?;
    let mut all = Buffer::<u32>::new(16 + LONGEST * cores)?;
    let teams = [world.team(grid.row())?, world.team(grid.column())?]; // Split
    let groups = [
        Members { first: pid - grid.column(), step: 1, size: columns, rank: grid.column() },
        Members { first: grid.column(), step: columns, size: grid.rows(), rank: grid.row() },
        Members { first: 0, step: 1, size: cores, rank: pid },
    ];
    for (team, members) in teams.iter().zip(&groups) {
        assert!(
            [team.rank(), team.size(), team.pid(team.rank())] == [members.rank, members.size, pid]
        );
    }
    if calls == 0 {
        return make_mistake(&world, &teams[1], call);
    }
    for _ in 0..calls {
        call = call.wrapping_mul(0x0019_660D).wrapping_add(0x3C6E_F35F).rotate_left(13);
        own.iter_mut().enumerate().for_each(|(at, word)| *word = item(call, pid, at));
        match (call & 3) as usize {
            // Only some of the rows take part.
            2 if grid.row() % 2 == 1 => {}
            3 => parts!(world, &groups[2], call, &mut own, &mut all),
            group => in_team(&teams[group % 2], &groups[group % 2], call, &mut own, &mut all),
        }
    }
    world.send_up(&calls)
}

#[inline(never)]
fn make_mistake(world: &World, column: &Team, choice: u32) -> Result<()> {
    match black_box(choice) {
        0 => _ = column.broadcast(column.rank(), 1u32), // Roots
        1 => _ = column.broadcast(column.size(), 1u32), // Rank
        _ => {
            let _full = Buffer::<u8>::new(if world.pid() == 1 { memory::available() } else { 0 })?;
            assert!(world.team(0).is_err_and(|error| error.kind() == FailureKind::OutOfMemory));
        }
    }
    Ok(())
}
