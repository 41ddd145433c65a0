//! Teams: a row, a column or any other part of the cores, with collectives of its own.

use crate::error::{Error, Result};
use crate::exchange::{self, Exchange};
use crate::runtime::loan::Loan;
use crate::runtime::team::{self, MOST_MEMBERS, Tables};
use crate::runtime::{extent_mut, heap};
use crate::{FailureKind, World};
use bytemuck::Pod;
use core::marker::PhantomData;
use core::ptr::NonNull;

impl World {
    /// Splits the cores into teams: those that give the same `colour` form one, ranked in the order
    /// of their ranks in the world. Collective.
    ///
    /// A team has up to 16 cores, and takes 330 bytes of local memory and 32 for each of them until
    /// the run ends. So make one before a loop and not in it. If any core fails, all do.
    #[inline(always)]
    pub fn team(&self, colour: usize) -> Result<Team> {
        crate::error::here(Team::new(self, colour))
    }
}

/// Some of the cores, which make collective calls among themselves while the others go their own way.
///
/// Each call is the [`World`]'s of that name, with the team's ranks, and all members make it in the
/// same order. A core can be in several teams. Buffered puts, gets and messages wait for the world's
/// sync, and a profile counts a team's calls as work.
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
    tables: NonNull<Tables>,
    members: &'static [u16],
    rank: usize,
}

/// Defines collectives that are the world's, within the team.
macro_rules! as_in_the_world {
    ($($name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        #[doc = concat!("As [`World::", stringify!($name), "`].")]
        #[inline(always)]
        pub fn $name<T: Pod>(&self, $($argument: $type),*) $(-> $result)? {
            self.within(|world| world.$name($($argument),*))
        }
    )*};
}

/// Likewise for those that call the program's `combine`, which must see the world as it is.
macro_rules! combining_as_in_the_world {
    ($($name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        #[doc = concat!("As [`World::", stringify!($name), "`].")]
        #[inline(always)]
        pub fn $name<T: Pod>(
            &self,
            $($argument: $type,)*
            mut combine: impl FnMut(T, T) -> T + Send,
        ) $(-> $result)? {
            let tables = self.tables.expose_provenance();
            // SAFETY: The team's view is in force whenever the world's collective calls this.
            let outside = move |x, y| unsafe {
                switched(NonNull::with_exposed_provenance(tables), || combine(x, y))
            };
            self.within(|world| world.$name($($argument,)* outside))
        }
    )*};
}

/// Does `work` with the other view in force: the team's in place of the world's, or the reverse.
///
/// # Safety
///
/// As for [`Tables::switch`].
#[inline(always)]
unsafe fn switched<R>(tables: NonNull<Tables>, work: impl FnOnce() -> R) -> R {
    // SAFETY: The caller vouches for the tables and the work. Panics never unwind.
    unsafe { Tables::switch(tables) };
    let result = work();
    // SAFETY: As above.
    unsafe { Tables::switch(tables) };
    result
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
        let tables =
            Tables::new(most(team::lowest_address()), &pids[..size.min(MOST_MEMBERS)], rank);
        // This also keeps each member from using the team before all have their tables.
        match (most(tables.is_none().into()), tables) {
            (0, Some(tables)) => {
                // SAFETY: The list has `size` ranks, which never change and are never freed.
                let members = unsafe {
                    core::slice::from_raw_parts((&raw const (*tables.as_ptr()).pids).cast(), size)
                };
                Ok(Self { tables, members, rank })
            }
            _ => {
                // SAFETY: No core has a team that uses the tables.
                unsafe { heap::free(tables.map_or(0, |tables| tables.addr().get())) };
                Err(Error::new(FailureKind::OutOfMemory, team::bytes(size), 0))
            }
        }
    }

    #[inline(always)]
    fn within<R>(&self, collective: impl FnOnce(&World) -> R) -> R {
        // SAFETY: Only this module's collectives run there, and they hold nothing across a sync. The
        // program's own code always runs with the world's view.
        unsafe { switched(self.tables, || collective(&World::steal())) }
    }

    /// This core's rank in the team, from 0.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of members.
    pub fn size(&self) -> usize {
        self.members.len()
    }

    /// A member's rank in the world. Stops the run if there is no such member.
    pub fn pid(&self, rank: usize) -> usize {
        exchange::pid_of(self.members, rank)
    }

    /// Waits for all members, and delivers nothing.
    pub fn barrier(&self) {
        self.within(World::barrier);
    }

    /// As [`World::exchange`].
    #[inline(always)]
    pub fn exchange<T: Pod, R>(&self, inbox: &mut [T], send: impl FnOnce(&Exchange<T>) -> R) -> R {
        let loan = self.within(|_| Loan::open(exchange::word_for::<T>(0), extent_mut(inbox)));
        let result = send(&Exchange { members: Some(self.members), items: PhantomData });
        self.within(|_| loan.close());
        result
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
    }

    combining_as_in_the_world! {
        reduce(root: usize, value: T) -> Option<T>;
        all_reduce(value: T) -> T;
        all_reduce_slice(values: &mut [T]);
        scan(value: T) -> T;
    }
}

#[inline(never)]
fn most(world: &World, value: usize) -> usize {
    world.all_reduce(value, usize::max)
}
