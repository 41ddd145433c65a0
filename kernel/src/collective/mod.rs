//! Operations that all cores make together, and that are complete when they return.
//!
//! A value of up to 16 bytes rides on the barrier's own rounds. More goes through a [`Loan`].

mod parts;

use crate::runtime::copy::{Aligned, copy};
use crate::runtime::failure::fail;
use crate::runtime::loan::{Loan, write_lent, write_to_all};
use crate::runtime::profile::{self, Span};
use crate::runtime::relay::{self, Cells, Wanted};
use crate::runtime::state::is_one_round;
use crate::runtime::word::{OTHER_FORM, word};
use crate::runtime::{Local, extent, extent_mut, mesh, write};
use crate::{FailureKind, World};
use bytemuck::Pod;
use core::mem::MaybeUninit;
use hyperstep_abi::{EventKind, Number, Operation};

/// Whether a `T` can ride on a barrier.
const fn is_small<T>() -> bool {
    size_of::<T>() <= relay::MOST_BYTES
}

/// Whether one barrier can take `len` items from each core to each core.
#[inline(always)]
fn rides_at_once<T>(len: usize) -> bool {
    size_of::<T>() <= 8 && len == 1 && is_one_round()
}

#[inline(always)]
fn word_for<T>(operation: Operation, check: usize) -> u32 {
    word(operation, check, Number::offered::<T>())
}

/// Times a collective in which a `T` rides on barriers.
#[inline(always)]
fn ride<T, R>(barriers: impl FnOnce() -> R) -> R {
    let span = Span::begin();
    let result = barriers();
    profile::count(size_of::<T>());
    span.end_superstep(EventKind::Collective);
    result
}

/// Fills `all` with the values of a barrier of one round, which has at least as many.
#[inline(always)]
fn unload<T: Pod>(cells: Cells, all: &mut [T]) {
    for (pid, item) in all.iter_mut().enumerate() {
        // SAFETY: Each core has sent a `T`, as they agree on the barrier's word.
        *item = unsafe { cells.get(pid) };
    }
}

/// Sums up a size and a root, so that cores that disagree on either are caught.
#[inline(always)]
fn size_and_root(bytes: usize, root: usize) -> usize {
    mesh::check_pid(root);
    // Sizes take 15 bits and ranks 10, of the 21 that a barrier word has for them.
    bytes ^ (root & 63) << 15 ^ root >> 6
}

#[inline(always)]
fn expect_size(bytes: usize, expected: usize) {
    if bytes != expected {
        fail(FailureKind::SizeMismatch, bytes, expected, 0);
    }
}

/// Collectives. All cores call each of them, with the same root and sizes, and it is complete on
/// return. None ends the superstep: buffered puts, gets and messages still wait for the sync.
impl World {
    /// Gives every core the value of core `root`. Collective.
    pub fn broadcast<T: Pod>(&self, root: usize, value: T) -> T {
        if !is_small::<T>() {
            let mut values = Aligned([value]);
            self.broadcast_slice(root, &mut values.0);
            return values.0[0];
        }
        let word = word_for::<T>(Operation::Broadcast, size_and_root(size_of::<T>(), root));
        ride::<T, _>(|| relay::combine(word, Wanted::Only(root), value, |value, _| value))
    }

    /// Copies core `root`'s `values` over those of the others, in log p steps. Collective.
    pub fn broadcast_slice<T: Pod>(&self, root: usize, values: &mut [T]) {
        let values = extent_mut(values);
        let check = OTHER_FORM ^ size_and_root(values.1, root);
        let loan = Loan::open(word_for::<T>(Operation::Broadcast, check), values);
        let nprocs = self.nprocs();
        let rank = self.after(nprocs - root);
        let mut holders = 1;
        while holders < nprocs {
            if rank < holders && rank + holders < nprocs {
                write_lent(self.after(holders), 0, values);
            }
            holders *= 2;
            if holders < nprocs {
                loan.step();
            }
        }
        loan.close();
    }

    /// Combines all cores' values in order of rank, and gives the result to core `root`. Collective.
    ///
    /// `combine` should be associative. It is applied in a tree that depends only on the number of
    /// cores, so a sum of floats is the same in every run.
    ///
    /// It runs more often on some cores than on others, so it must make no collective call. It is
    /// `Send` because that keeps the world out of it:
    ///
    /// ```compile_fail,E0277
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(world: World) {
    /// world.reduce(0, 1u32, |x, y| world.broadcast(0, x + y));
    /// # }
    /// ```
    pub fn reduce<T: Pod>(
        &self,
        root: usize,
        value: T,
        combine: impl FnMut(T, T) -> T + Send,
    ) -> Option<T> {
        let result = self.fold(OTHER_FORM ^ size_and_root(size_of::<T>(), root), value, combine);
        (self.pid() == root).then_some(result)
    }

    /// As [`reduce`](Self::reduce), but every core gets the same result. Collective.
    ///
    /// ```no_run
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(world: World, partial: f32) {
    /// let total = world.all_reduce(partial, |x, y| x + y);
    /// # }
    /// ```
    pub fn all_reduce<T: Pod>(&self, value: T, combine: impl FnMut(T, T) -> T + Send) -> T {
        self.fold(size_of::<T>(), value, combine)
    }

    #[inline(always)]
    fn fold<T: Pod>(&self, check: usize, value: T, combine: impl FnMut(T, T) -> T) -> T {
        if !is_small::<T>() {
            let prefix = self.scan_large(Operation::Reduce, check, value, combine);
            return self.broadcast(self.nprocs() - 1, prefix);
        }
        let word = word_for::<T>(Operation::Reduce, check);
        ride::<T, _>(|| relay::combine(word, Wanted::All, value, combine))
    }

    /// Combines the values of cores 0 up to and including this one, in order. Collective.
    ///
    /// `combine` is as for [`reduce`](Self::reduce).
    pub fn scan<T: Pod>(&self, value: T, combine: impl FnMut(T, T) -> T + Send) -> T {
        if !is_small::<T>() {
            return self.scan_large(Operation::Scan, size_of::<T>(), value, combine);
        }
        let word = word_for::<T>(Operation::Scan, size_of::<T>());
        ride::<T, _>(|| relay::combine(word, Wanted::Prefix, value, combine))
    }

    /// After the step at distance d, each core has combined the 2d values that end with its own.
    fn scan_large<T: Pod>(
        &self,
        operation: Operation,
        check: usize,
        value: T,
        mut combine: impl FnMut(T, T) -> T,
    ) -> T {
        let (mut own, mut inbox) = (Aligned(value), Aligned(value));
        let inbox = extent_mut(&mut inbox.0);
        let loan = Loan::open(word_for::<T>(operation, check), inbox);
        let mut distance = 1;
        while distance < self.nprocs() {
            if distance > 1 {
                loan.step();
            }
            write_lent(self.after(distance), 0, extent(&own.0));
            loan.step();
            if self.pid() >= distance {
                // SAFETY: The inbox is a `T`, which nothing writes before the next step.
                own.0 = combine(unsafe { (inbox.0 as *const T).read() }, own.0);
            }
            distance *= 2;
        }
        loan.close();
        own.0
    }

    /// Joins all cores' equally long parts, in order of rank, in `all` on core `root`. Collective.
    ///
    /// The other cores' `all` is left alone, and may be empty.
    #[inline(always)]
    pub fn gather<T: Pod>(&self, root: usize, part: &[T], all: &mut [T]) {
        let bytes = size_of_val(part);
        if self.pid() == root {
            expect_size(size_of_val(all), bytes * self.nprocs());
        }
        // Inverted, so that it cannot be matched with `all_gather`.
        let check = !size_and_root(bytes, root);
        if rides_at_once::<T>(part.len()) {
            let word = word_for::<T>(Operation::Gather, OTHER_FORM ^ check);
            let cells = ride::<T, _>(|| relay::gather(word, part[0]));
            return unload(cells, if self.pid() == root { all } else { &mut [] });
        }
        let loan = Loan::open(word_for::<T>(Operation::Gather, check), extent_mut(all));
        write_lent(root, self.pid() * bytes, extent(part));
        loan.close();
    }

    /// As [`gather`](Self::gather), on every core. Collective.
    #[inline(always)]
    pub fn all_gather<T: Pod>(&self, part: &[T], all: &mut [T]) {
        let (from, bytes) = extent(part);
        if rides_at_once::<T>(part.len()) && all.len() == self.nprocs() {
            let word = word_for::<T>(Operation::Gather, OTHER_FORM ^ bytes);
            return unload(ride::<T, _>(|| relay::gather(word, part[0])), all);
        }
        self.deal(word_for::<T>(Operation::Gather, bytes), from, 0, bytes, extent_mut(all));
    }

    /// Cuts `outgoing` into one equal part for each core, and joins the parts for this core in
    /// `incoming`, in order of rank. Collective.
    pub fn all_to_all<T: Pod>(&self, outgoing: &[T], incoming: &mut [T]) {
        if rides_at_once::<T>(1) && [outgoing.len(), incoming.len()] == [self.nprocs(); 2] {
            let word = word_for::<T>(Operation::AllToAll, OTHER_FORM ^ size_of::<T>());
            return unload(ride::<T, _>(|| relay::deal(word, outgoing)), incoming);
        }
        let bytes = self.share_of(outgoing.len()) * size_of::<T>();
        expect_size(size_of_val(outgoing), bytes * self.nprocs());
        let word = word_for::<T>(Operation::AllToAll, bytes);
        self.deal(word, extent(outgoing).0, bytes, bytes, extent_mut(incoming));
    }

    /// Sends each core s the `bytes` at `from + s * stride`.
    fn deal(&self, word: u32, from: usize, stride: usize, bytes: usize, into: (usize, usize)) {
        expect_size(into.1, bytes * self.nprocs());
        let loan = Loan::open(word, into);
        // SAFETY: Callers have a part for each core, and all cores agree on its size.
        unsafe { write_to_all(self.pid() * bytes, from, stride, bytes) };
        loan.close();
    }

    /// Sends `values` to core `to`, and replaces them with those sent here. Collective.
    ///
    /// Stops the run unless every core is named once. It needs no second buffer, but passes the
    /// data through 512 bytes of stack, so [`exchange`](Self::exchange) is faster.
    pub fn shift<T: Pod>(&self, to: usize, values: &mut [T]) {
        const CHUNK: usize = 512;
        /// Set by the core that fills this core's chunk.
        static FILLED: Local<u32> = Local::new(0);
        #[cold]
        fn not_named() -> ! {
            panic!("no core shifts to this one; every core must be named once")
        }
        let (address, bytes) = extent_mut(values);
        let mut chunk = Aligned(MaybeUninit::<[u8; CHUNK]>::uninit());
        let chunk = extent_mut(&mut chunk);
        let loan = Loan::open(word_for::<T>(Operation::Shift, bytes), chunk);
        for done in (0..bytes).step_by(CHUNK) {
            let part = CHUNK.min(bytes - done);
            if done != 0 {
                loan.step();
            }
            write_lent(to, 0, (address + done, part));
            // SAFETY: Every core has the static. The part lies in both `values` and the chunk.
            unsafe {
                write(mesh::reach(to, FILLED.address()), 1u32);
                loan.step();
                if FILLED.replace(0) == 0 {
                    not_named();
                }
                copy(address + done, chunk.0, part);
            }
        }
        loan.close();
    }

    /// `len` divided by the number of cores. That is often a power of two, and the chip cannot divide.
    fn share_of(&self, mut len: usize) -> usize {
        let mut cores = self.nprocs();
        while cores & 3 == 0 && cores != 0 {
            (len, cores) = (len / 4, cores / 4);
        }
        if cores > 1 { len / cores } else { len }
    }

    /// The rank `distance` after this one, which is at most the number of cores, wrapping round.
    fn after(&self, distance: usize) -> usize {
        let pid = self.pid() + distance;
        if pid >= self.nprocs() { pid - self.nprocs() } else { pid }
    }
}
