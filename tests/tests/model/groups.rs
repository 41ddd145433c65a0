//! Teams, neighbours, tiles and shared streams, as the manual defines them.

use crate::instruction::Operation::*;
use crate::instruction::*;
use crate::private::Private;
use crate::program::Code;
use crate::stream::Stream;

/// The collectives of a program with teams. None depends on memory, so each core's result is its own.
pub const GROUP_COLLECTIVES: [Operation; 13] = [
    Meet,
    Broadcast,
    BroadcastSlice,
    Gather,
    AllGather,
    AllToAll,
    Scan,
    Reduce,
    Scatter,
    GatherUnequal,
    AllReduceSlice,
    Rotate,
    Pass,
];

/// The members of each team of a group, which is 0 for the world and otherwise names a split.
pub fn teams(code: &Code, group: u16) -> Vec<Vec<usize>> {
    let colour = |&pid: &usize| [0, code[pid][0].target, code[pid][0].area][usize::from(group)];
    let mut pids: Vec<usize> = (0..code.len()).collect();
    pids.sort_by_key(colour);
    pids.chunk_by(|a, b| colour(a) == colour(b)).map(<[usize]>::to_vec).collect()
}

pub struct Groups<'c> {
    code: &'c Code,
    /// Each core's shared stream, and its cursor.
    shared: Vec<(usize, usize)>,
}

impl<'c> Groups<'c> {
    pub fn new(code: &'c Code) -> Self {
        Self { code, shared: vec![(0, 0); code.len()] }
    }

    /// Carries out an instruction of one core, if it is of this kind, and gives its note.
    pub fn execute(&mut self, pid: usize, step: &Instruction, streams: &[Stream]) -> Option<u32> {
        match step.operation {
            Refresh => Some(refresh(&step.stencil(), pid)),
            Hand => {
                let team = teams(self.code, step.area).into_iter().find(|t| t.contains(&pid))?;
                let rank = team.binary_search(&pid).ok()? + team.len() - usize::from(step.target);
                let mut tray = [0; TRAY_WORDS];
                for (put, place) in step.puts().enumerate() {
                    for (index, at) in place.enumerate() {
                        tray[at] = word(step.amount, team[rank % team.len()], 2 * put + index);
                    }
                }
                Some(checksum(0, bytemuck::cast_slice(&tray)))
            }
            Trade | TradeByPuts => {
                let part = |link| {
                    let far = step.link(pid, self.code.len(), link);
                    let sent =
                        move |at| far.map_or(0, |far| word(step.amount, far, 2 * (link ^ 1) + at));
                    (0..step.length.into()).map(sent)
                };
                Some(checksum(
                    0,
                    bytemuck::cast_slice(&(0..LINKS).flat_map(part).collect::<Vec<_>>()),
                ))
            }
            OpenShared => {
                self.shared[pid] = (step.target.into(), 0);
                None
            }
            MoveShared => {
                let (id, cursor) = &mut self.shared[pid];
                *cursor = usize::try_from(step.amount).unwrap_or(*cursor);
                let token = streams[*id].tokens.get(*cursor).inspect(|_| *cursor += 1);
                Some(token.map_or(REFUSED, |token| checksum(0, token)))
            }
            operation if GROUP_COLLECTIVES.contains(&operation) => {
                let team = teams(self.code, step.area).into_iter().find(|t| t.contains(&pid))?;
                Private::new(team.len()).together(team.binary_search(&pid).ok()?, step)
            }
            _ => None,
        }
    }
}

/// Finds the owner of each cell in the whole grid of cells.
fn refresh(&Stencil { grid, shape, width, has_corners, wraps }: &Stencil, pid: usize) -> u32 {
    let core = [pid / grid[1], pid % grid[1]];
    let value = |round, place: [usize; 2]| {
        let in_halo = [0, 1].map(|axis| !(width..width + shape[axis]).contains(&place[axis]));
        let owner = |axis: usize| {
            let side = grid[axis] * shape[axis];
            let global = core[axis] * shape[axis] + place[axis] + side - width;
            let exists = wraps || (side..2 * side).contains(&global);
            exists.then_some((global % side / shape[axis], global % shape[axis] + width))
        };
        match owner(0).zip(owner(1)).filter(|_| has_corners || in_halo != [true; 2]) {
            Some(((row, i), (column, j))) => cell(round, row * grid[1] + column, [i, j]),
            None => cell(round, pid, place),
        }
    };
    let [height, pitch] = shape.map(|side| side + 2 * width);
    let rows = (0..REFRESH_ROUNDS).flat_map(|round| (0..height).rev().map(move |i| (round, i)));
    rows.fold(0, |sum, (round, i)| {
        let row: Vec<u16> = (0..pitch).map(|j| value(round, [i, j])).collect();
        checksum(sum, bytemuck::cast_slice(&row))
    })
}
