//! Collectives that cut a slice into parts, or join parts of any lengths.

use super::{expect_size, size_and_root, word_for};
use crate::World;
use crate::runtime::areas::inside;
use crate::runtime::copy::{Aligned, copy};
use crate::runtime::loan::{Loan, lent_by, write_lent};
use crate::runtime::word::OTHER_FORM;
use crate::runtime::{extent, extent_mut, mesh};
use bytemuck::Pod;
use core::mem::MaybeUninit;
use hyperstep_abi::Operation;

impl World {
    /// Cuts core `root`'s `all` into one equal part for each core, in order of rank. Collective.
    ///
    /// The other cores' `all` is not read, and may be empty.
    ///
    /// ```no_run
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(world: World, work: &[u32]) {
    /// let mut own = [0; 4];
    /// world.scatter(0, work, &mut own);
    /// # }
    /// ```
    pub fn scatter<T: Pod>(&self, root: usize, all: &[T], part: &mut [T]) {
        let ((from, all_bytes), bytes) = (extent(all), size_of_val(part));
        // Inverted, so that it cannot be matched with a broadcast.
        let word = word_for::<T>(Operation::Broadcast, !size_and_root(bytes, root));
        let sends = if self.pid() == root { self.nprocs() } else { 0 };
        if sends != 0 {
            expect_size(all_bytes, bytes * sends);
        }
        let loan = Loan::open(word, extent_mut(part));
        (0..sends).for_each(|pid| write_lent(pid, 0, (from + pid * bytes, bytes)));
        loan.close();
    }

    /// As [`gather`](Self::gather), for parts of any lengths. Gives every core their total length.
    /// Collective.
    ///
    /// They go to the start of the root's `all`. Stops the run if they do not fit.
    ///
    /// ```no_run
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(world: World, found: &[u32], room: &mut [u32]) {
    /// let total = world.gather_unequal(0, found, room);
    /// # }
    /// ```
    pub fn gather_unequal<T: Pod>(&self, root: usize, part: &[T], all: &mut [T]) -> usize {
        let end = self.scan(part.len(), usize::saturating_add);
        let word =
            word_for::<T>(Operation::Gather, size_and_root(size_of::<T>(), root) ^ OTHER_FORM >> 1);
        let loan = Loan::open(word, extent_mut(all));
        write_lent(root, (end - part.len()).saturating_mul(size_of::<T>()), extent(part));
        loan.close();
        self.broadcast(self.nprocs() - 1, end)
    }

    /// As [`all_reduce`](Self::all_reduce) for each place of `values`, which has one length on all
    /// cores. Collective.
    ///
    /// Each core combines its share of the places, and reads them from the others to do so.
    ///
    /// ```no_run
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(world: World, histogram: &mut [u32]) {
    /// world.all_reduce_slice(histogram, |x, y| x + y);
    /// # }
    /// ```
    pub fn all_reduce_slice<T: Pod>(
        &self,
        values: &mut [T],
        mut combine: impl FnMut(T, T) -> T + Send,
    ) {
        const BLOCK: usize = 16;
        let (len, cores) = (values.len(), self.nprocs());
        let share = self.share_of(len + cores - 1);
        let (mut first, end) = (self.pid() * share, len.min((self.pid() + 1) * share));
        let mut blocks = [const { Aligned(MaybeUninit::<[T; BLOCK]>::uninit()) }; 2];
        let [sums, terms] = blocks.each_mut().map(|block| block.0.as_mut_ptr().cast::<T>());
        // Inverted, so that it cannot be matched with another reduction.
        let word = word_for::<T>(Operation::Reduce, !(size_of::<T>() << 15 ^ size_of_val(values)));
        let loan = Loan::open(word, extent_mut(values));
        while first < end {
            let count = BLOCK.min(end - first);
            let (offset, bytes) = (first * size_of::<T>(), count * size_of::<T>());
            for pid in 0..cores {
                let from = mesh::reach(pid, inside(lent_by(pid), offset, bytes));
                // SAFETY: No other core touches these places of any loan, and the copy fills the
                // items of the block that are then used.
                unsafe {
                    copy(if pid == 0 { sums } else { terms } as usize, from, bytes);
                    for index in 0..if pid == 0 { 0 } else { count } {
                        sums.add(index)
                            .write(combine(sums.add(index).read(), terms.add(index).read()));
                    }
                }
            }
            (0..cores).for_each(|distance| {
                write_lent(self.after(distance), offset, (sums as usize, bytes))
            });
            first += count;
        }
        loan.close();
    }
}
