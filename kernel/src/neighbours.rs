//! Meetings of each core with a few others, for which no core waits for the whole chip.

use crate::World;
use crate::error::{Result, here};
use crate::exchange::word_for;
use crate::runtime::links::Links;
use crate::runtime::{extent, extent_mut, partial_sync};
use bytemuck::Pod;
use core::marker::PhantomData;
use hyperstep_abi::Operation;

impl World {
    /// Links this core with the cores in `pids`, each of which must name this one too. Collective.
    ///
    /// A rank may come twice, or be this core's own. Each takes 24 bytes of local memory until the run
    /// ends. Fails as [`coarray`](Self::coarray) does.
    #[inline(always)]
    pub fn neighbours(&self, pids: &[usize]) -> Result<Neighbours> {
        here(Links::new(pids).map(Neighbours))
    }
}

/// The cores that this one meets without the others, as in a stencil.
///
/// Neighbours make the same calls on it in the same order. A call waits only for them, so it takes as
/// long on any number of cores, and a slow core holds up the far ones only several calls later.
/// Gets and messages wait for the world's sync, and a profile counts these calls as work.
///
/// ```no_run
/// # use hyperstep_kernel::prelude::*;
/// # fn example(world: World, first: f32, last: f32) -> Result<()> {
/// let grid = world.grid(1, world.nprocs())?;
/// let (left, right) = (grid.neighbour(0, -1), grid.neighbour(0, 1));
/// let mut ring = world.neighbours(&[left, right])?;
/// let mut halo = [0.0; 2];
/// ring.exchange(&mut halo, |cores| {
///     cores.put(right, 0, &[last]);
///     cores.put(left, 1, &[first]);
/// });
/// # Ok(()) }
/// ```
pub struct Neighbours(Links);

impl Neighbours {
    /// Waits for the neighbours, and delivers nothing.
    pub fn barrier(&mut self) {
        self.0.open(Operation::Barrier.word(0), 0, 0);
        self.0.close();
    }

    /// Waits for the neighbours, and delivers the buffered puts between this core and them. Stops the
    /// run if this core has made one to any other. It does not end the world's superstep.
    ///
    /// ```no_run
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(mut world: World, left: usize, right: usize, edge: Var<f32>) -> Result<()> {
    /// let mut ring = world.neighbours(&[left, right])?;
    /// edge.put(right, 1.5);
    /// ring.sync(&mut world);
    /// # Ok(()) }
    /// ```
    #[inline(always)]
    pub fn sync(&mut self, _world: &mut World) {
        partial_sync::of_neighbours(&mut self.0);
    }

    /// As [`World::exchange`], among the neighbours. Ranks are the world's.
    #[inline(always)]
    pub fn exchange<T: Pod, R>(
        &mut self,
        inbox: &mut [T],
        send: impl FnOnce(&NeighbourExchange<T>) -> R,
    ) -> R {
        let (address, bytes) = extent_mut(inbox);
        self.0.open(word_for::<T>(0), address, bytes);
        let result = send(&NeighbourExchange { links: &self.0, items: PhantomData });
        self.0.close();
        result
    }
}

/// The way to the neighbours' inboxes during [`Neighbours::exchange`].
pub struct NeighbourExchange<'a, T> {
    links: &'a Links,
    items: PhantomData<*mut T>,
}

impl<T: Pod> NeighbourExchange<'_, T> {
    /// As [`Exchange::put`](crate::Exchange::put). Stops the run if core `pid` is no neighbour.
    #[inline(always)]
    pub fn put(&self, pid: usize, offset: usize, values: &[T]) {
        let (from, bytes) = extent(values);
        // SAFETY: The source is a slice, and this exists only between an open and its close.
        unsafe { self.links.put(pid, offset.saturating_mul(size_of::<T>()), from, bytes) }
    }
}
