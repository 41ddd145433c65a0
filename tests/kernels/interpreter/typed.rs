//! Runs a generated program that has teams, as `interpreter` runs the others. A core has no room for
//! all operations, so `OF_TEAMS` chooses between those of teams and neighbours, and the rest.

#[path = "groups.rs"]
mod groups;
#[path = "instruction.rs"]
#[expect(dead_code, reason = "the host makes the instructions")]
mod instruction;
#[path = "notes.rs"]
mod notes;
#[path = "together.rs"]
mod together;

use bytemuck::{cast_slice, cast_slice_mut};
use hyperstep_kernel::dma::Region;
use hyperstep_kernel::prelude::*;
use hyperstep_kernel::{Get, Halo, Neighbours, SharedStream, Team};
use instruction::*;
use notes::{Notes, or_stop};

struct Interpreter<'t> {
    world: World,
    memory: Coarray<u32>,
    tray: Coarray<u32>,
    queues: [Queue<u32>; QUEUES],
    teams: &'t [Team; TEAMS],
    neighbours: Option<Neighbours>,
    shared: Option<SharedStream<'t, u8>>,
    /// The core and the region of each get that waits for the sync.
    gets: [Option<(usize, Region)>; MAX_REGION_GETS],
    notes: Notes,
}

pub fn run<const OF_TEAMS: bool>(world: World) {
    let memory = or_stop(world.coarray(MEMORY_BYTES / 4));
    let mut code = notes::open_code(&world);
    let mut instructions = notes::next_instructions(&mut code);
    let Some([Instruction { target, area, .. }, ..]) = instructions else { return };
    let teams = &[split(&world, *target), split(&world, *area)];
    let (tray, queues) = (or_stop(world.coarray(TRAY_WORDS)), [world.queue(), world.queue()]);
    let mut interpreter = Interpreter {
        world,
        tray,
        queues,
        memory,
        teams,
        neighbours: None,
        shared: None,
        gets: [None; _],
        notes: Notes::default(),
    };
    while let Some(token) = instructions {
        token.iter().for_each(|instruction| interpreter.execute::<OF_TEAMS>(instruction));
        instructions = notes::next_instructions(&mut code);
    }
    let Interpreter { world, memory, notes, .. } = &mut interpreter;
    notes.send_up(world);
    or_stop(world.send_up_slice(memory.local(world)));
}

#[inline(never)]
fn split(world: &World, colour: u16) -> Team {
    or_stop(world.team(colour.into()))
}

impl Interpreter<'_> {
    #[inline(never)]
    fn execute<const OF_TEAMS: bool>(&mut self, instruction: &Instruction) {
        let Self { world, memory, tray, queues, teams, .. } = self;
        let (target, block) = (usize::from(instruction.target), instruction.block());
        let team = usize::from(instruction.area).checked_sub(1).and_then(|index| teams.get(index));
        let region = Region::block(block.rows, block.columns)
            .source(block.from, block.from_pitch)
            .destination(block.to, block.to_pitch);
        let note = match instruction.operation {
            Operation::Split => return,
            Operation::Fill => {
                let bytes = cast_slice_mut(memory.local_mut(world));
                return fill(&mut bytes[instruction.span()], instruction.amount);
            }
            Operation::Look => checksum(0, &cast_slice(memory.local(world))[instruction.span()]),
            Operation::Sync => return self.sync(),
            Operation::PutRegion => return memory.put_region(target, memory.local(world), region),
            Operation::GetRegion => {
                return self.gets[usize::from(instruction.local)] = Some((target, region));
            }
            Operation::Befriend if OF_TEAMS => {
                return self.neighbours = Some(groups::befriend(world, instruction));
            }
            Operation::Greet if OF_TEAMS => {
                return self.neighbours.iter_mut().for_each(Neighbours::barrier);
            }
            Operation::Trade if OF_TEAMS => {
                groups::trade(world, self.neighbours.as_mut().expect("neighbours"), instruction)
            }
            Operation::TradeByPuts if OF_TEAMS => groups::trade_by_puts(
                world,
                self.neighbours.as_mut().expect("neighbours"),
                tray,
                instruction,
            ),
            Operation::Hand if OF_TEAMS => {
                groups::hand(world, team.expect("a team"), tray, instruction)
            }
            Operation::Post if OF_TEAMS => {
                let words = [0, 1].map(|index| word(instruction.amount, world.pid(), index));
                let queue = &queues[usize::from(instruction.area)];
                return queue.send_slice(target, &words[..instruction.length.into()]);
            }
            Operation::Collect if OF_TEAMS => {
                let messages = queues[usize::from(instruction.area)].received(world);
                messages.fold(0, |sum, (sender, words)| {
                    let sum = checksum(sum, &[sender as u8]);
                    words.iter().fold(sum, |sum, word| checksum(sum, &word.to_le_bytes()))
                })
            }
            _ if OF_TEAMS => groups::in_team(team.expect("a team"), instruction),
            Operation::Refresh => refresh(world, instruction),
            Operation::OpenShared => {
                let stream =
                    team.map_or_else(|| world.open_shared(target), |t| t.open_shared(target));
                return self.shared = Some(or_stop(stream));
            }
            Operation::MoveShared => {
                let Some(stream) = &mut self.shared else { return };
                usize::try_from(instruction.amount).into_iter().for_each(|to| stream.seek_to(to));
                or_stop(stream.move_down()).map_or(REFUSED, |token| checksum(0, token))
            }
            Operation::CloseShared => return self.shared = None,
            _ => match team {
                Some(team) => groups::meet(team),
                None => groups::in_world(world, instruction),
            },
        };
        self.notes.add(&self.world, note);
    }

    #[inline(never)]
    fn sync(&mut self) {
        let mut rooms = [[0; BLOCK_BYTES / 4]; MAX_REGION_GETS];
        let [first, second] = &mut rooms;
        match self.gets {
            [Some(only), None] => self.world.sync_with(&[prepare(&self.memory, only, first)]),
            [Some(a), Some(b)] => {
                self.world.sync_with(&[
                    prepare(&self.memory, a, first),
                    prepare(&self.memory, b, second),
                ]);
            }
            _ => self.world.sync(),
        }
        self.gets = [None; _];
        self.notes.add(&self.world, checksum(0, cast_slice(&rooms)));
    }
}

#[inline(never)]
fn prepare<'a>(
    memory: &'a Coarray<u32>,
    (pid, region): (usize, Region),
    room: &'a mut [u32],
) -> Get<'a> {
    memory.get_into(pid, room, region)
}

#[inline(never)]
fn refresh(world: &World, instruction: &Instruction) -> u32 {
    let Stencil { grid, shape, width, has_corners, wraps } = instruction.stencil();
    let halo = if has_corners { Halo::new(width).with_corners() } else { Halo::new(width) };
    let halo = if wraps { halo.wrapping() } else { halo };
    let mut tile = or_stop(world.tile::<u16>(or_stop(world.grid(grid[0], grid[1])), shape, halo));
    let rows = -(width as isize)..(shape[0] + width) as isize;
    let mut sum = 0;
    for round in 0..REFRESH_ROUNDS {
        for (line, row) in rows.clone().enumerate() {
            for (column, value) in tile.row_mut(row).iter_mut().enumerate() {
                *value = cell(round, world.pid(), [line, column]);
            }
        }
        tile.refresh(world);
        // The last writes come first: that is when a late one shows.
        sum = rows.clone().rev().fold(sum, |sum, row| checksum(sum, cast_slice(tile.row(row))));
    }
    sum
}
