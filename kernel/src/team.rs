//! Teams: a row, a column or any other part of the cores, with collectives of its own.

use crate::error::{Error, Result};
use crate::exchange::Exchange;
use crate::runtime::group::Group;
use crate::runtime::team::{self, MOST_MEMBERS};
use crate::runtime::{life, partial_sync};
use crate::{FailureKind, World};
use bytemuck::Pod;

impl World {
    /// Splits the cores into teams: those that give the same `colour` form one, ranked in the order
    /// of their ranks in the world. Collective.
    ///
    /// A team has up to 16 cores, and takes 440 bytes of local memory until the run ends, or 824
    /// with more than 4 cores. So make one before a loop and not in it. If any core fails, all do.
    #[inline(always)]
    pub fn team(&self, colour: usize) -> Result<Team> {
        crate::error::here(Team::new(self, colour))
    }
}

/// Some of the cores, which make collective calls among themselves while the others go their own way.
///
/// Each call is the [`World`]'s of that name, with the team's ranks, and all members make it in the
/// same order. A core can be in several teams. Gets and messages wait for the world's sync, and a
/// profile counts a team's calls as work.
///
/// ```no_run
/// # use hyperstep_kernel::prelude::*;
/// # fn example(world: World, partial: f32, panel: &mut [f32]) -> Result<()> {
/// let grid = world.square_grid()?;
/// let (row, column) = (world.team(grid.row())?, world.team(grid.column())?);
/// let row_sum = row.all_reduce(partial, |x, y| x + y);
/// column.broadcast_slice(0, panel);
/// # Ok(()) }
/// ```
pub struct Team {
    group: Group,
}

/// Defines collectives that are the world's, within the team.
macro_rules! as_in_the_world {
    ($($name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        #[doc = concat!("As [`World::", stringify!($name), "`].")]
        #[inline(always)]
        pub fn $name<T: Pod>(&self, $($argument: $type),*) $(-> $result)? {
            self.group.$name($($argument),*)
        }
    )*};
}

impl Team {
    #[inline(never)]
    fn new(world: &World, colour: usize) -> Result<Self> {
        let (mut pids, mut size, mut rank) = ([0; MOST_MEMBERS], 0, 0);
        world.share(&[colour], |cores| {
            for pid in (0..world.nprocs()).filter(|&pid| cores.of(pid).iter().eq([colour])) {
                rank += usize::from(pid < world.pid());
                pids[size % MOST_MEMBERS] = pid as u16;
                size += 1;
            }
        });
        let most = |value| most(world, value);
        let largest = most(size);
        if largest > MOST_MEMBERS {
            return Err(Error::new(FailureKind::TeamTooLarge, largest, MOST_MEMBERS));
        }
        let group =
            team::create(most(team::lowest_address()), &pids[..size.min(MOST_MEMBERS)], rank);
        // This also keeps each member from using the team before all have their tables.
        match (most(group.is_none().into()), group) {
            (0, Some(group)) => Ok(Self { group }),
            _ => {
                // SAFETY: No core has a team that uses the tables.
                group.inspect(|&group| unsafe { team::discard(group) });
                Err(Error::new(FailureKind::OutOfMemory, team::bytes(size), 0))
            }
        }
    }

    /// This core's rank in the team, from 0.
    pub fn rank(&self) -> usize {
        self.group.rank()
    }

    /// The number of members.
    pub fn size(&self) -> usize {
        self.group.size()
    }

    /// A member's rank in the world. Stops the run if there is no such member.
    pub fn pid(&self, rank: usize) -> usize {
        team::pid_of(self.group, rank)
    }

    /// Waits for all members, and delivers nothing.
    pub fn barrier(&self) {
        life::barrier_of(self.group);
    }

    /// Waits for all members, and delivers the buffered puts that they have made. Stops the run if one
    /// of those goes to a core outside the team.
    ///
    /// It does not end the world's superstep, and a put names its receiver by its rank in the world.
    ///
    /// ```no_run
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(mut world: World, row: hyperstep_kernel::Team, pivots: Coarray<f32>) {
    /// pivots.put(row.pid(0), row.rank(), &[1.5]);
    /// row.sync(&mut world);
    /// # }
    /// ```
    #[inline(always)]
    pub fn sync(&self, _world: &mut World) {
        partial_sync::of_team(self.group);
    }

    /// As [`World::exchange`].
    #[inline(always)]
    pub fn exchange<T: Pod, R>(&self, inbox: &mut [T], send: impl FnOnce(&Exchange<T>) -> R) -> R {
        self.group.exchange(inbox, send)
    }

    as_in_the_world! {
        broadcast(root: usize, value: T) -> T;
        broadcast_slice(root: usize, values: &mut [T]);
        scatter(root: usize, all: &[T], part: &mut [T]);
        gather(root: usize, part: &[T], all: &mut [T]);
        gather_unequal(root: usize, part: &[T], all: &mut [T]) -> usize;
        all_gather(part: &[T], all: &mut [T]);
        all_to_all(outgoing: &[T], incoming: &mut [T]);
        shift(to: usize, values: &mut [T]);
        reduce(root: usize, value: T, combine: impl FnMut(T, T) -> T + Send) -> Option<T>;
        all_reduce(value: T, combine: impl FnMut(T, T) -> T + Send) -> T;
        all_reduce_slice(values: &mut [T], combine: impl FnMut(T, T) -> T + Send);
        scan(value: T, combine: impl FnMut(T, T) -> T + Send) -> T;
    }
}

#[inline(never)]
fn most(world: &World, value: usize) -> usize {
    world.all_reduce(value, usize::max)
}
