//! Operations that all cores make together, and that are complete when they return.
//!
//! A value of up to 8 bytes rides on the barrier's own rounds. More goes through a [`Loan`].

use crate::runtime::barrier::{relay, spread};
use crate::runtime::copy::{Aligned, copy};
use crate::runtime::failure::fail;
use crate::runtime::loan::{Loan, write_lent};
use crate::runtime::profile::{self, Span};
use crate::runtime::{Local, extent, extent_mut, mesh, write};
use crate::{FailureKind, World};
use bytemuck::Pod;
use core::mem::MaybeUninit;
use hyperstep_abi::{EventKind, Operation};

/// Whether a `T` can ride on a barrier.
const fn is_small<T>() -> bool {
    size_of::<T>() <= size_of::<u64>()
}

#[inline(always)]
fn pack<T: Pod>(value: T) -> u64 {
    let mut pair = 0;
    bytemuck::bytes_of_mut(&mut pair)[..size_of::<T>()].copy_from_slice(bytemuck::bytes_of(&value));
    pair
}

#[inline(always)]
fn unpack<T: Pod>(pair: u64) -> T {
    bytemuck::pod_read_unaligned(&bytemuck::bytes_of(&pair)[..size_of::<T>()])
}

/// Times a collective in which a `T` rides on barriers.
#[inline(always)]
fn ride<T: Pod>(barriers: impl FnOnce() -> u64) -> T {
    let span = Span::begin();
    let result = barriers();
    profile::count(size_of::<T>());
    span.end_superstep(EventKind::Collective);
    unpack(result)
}

/// Sums up a size and a root, so that cores that disagree on either are caught.
#[inline(always)]
fn size_and_root(bytes: usize, root: usize) -> usize {
    mesh::check_pid(root);
    // Sizes take 15 bits and ranks 10, of the 22 that a barrier word has for them.
    bytes ^ root << 15 ^ root >> 7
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
        let word = Operation::Broadcast.word(size_and_root(size_of::<T>(), root) as u32);
        ride(|| spread(word, self.after(self.nprocs() - root), pack(value)))
    }

    /// Copies core `root`'s `values` over those of the others, in log p steps. Collective.
    pub fn broadcast_slice<T: Pod>(&self, root: usize, values: &mut [T]) {
        let values = extent_mut(values);
        // Inverted, so that it cannot be matched with `broadcast`.
        let loan = Loan::open(Operation::Broadcast, !size_and_root(values.1, root), values);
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
    /// It runs on some cores only, while the others wait, so it must make no collective call. It is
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
        let result = self.fold(!size_and_root(size_of::<T>(), root), value, combine);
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
        let word = Operation::Reduce.word(check as u32);
        // The last core ends up with the whole result.
        ride(|| spread(word, self.after(1), self.scan_small(word, value, combine)))
    }

    /// Combines the values of cores 0 up to and including this one, in order. Collective.
    ///
    /// `combine` is as for [`reduce`](Self::reduce).
    pub fn scan<T: Pod>(&self, value: T, combine: impl FnMut(T, T) -> T + Send) -> T {
        if !is_small::<T>() {
            return self.scan_large(Operation::Scan, size_of::<T>(), value, combine);
        }
        ride(|| self.scan_small(Operation::Scan.word(size_of::<T>() as u32), value, combine))
    }

    /// After the round at distance d, each core has combined the 2d values that end with its own.
    #[inline(always)]
    fn scan_small<T: Pod>(&self, word: u32, value: T, mut combine: impl FnMut(T, T) -> T) -> u64 {
        relay(word, pack(value), |distance, own, before| {
            if self.pid() >= distance { pack(combine(unpack(before), unpack(own))) } else { own }
        })
    }

    /// The same rounds, through an inbox.
    fn scan_large<T: Pod>(
        &self,
        operation: Operation,
        check: usize,
        value: T,
        mut combine: impl FnMut(T, T) -> T,
    ) -> T {
        let (mut own, mut inbox) = (Aligned(value), Aligned(value));
        let inbox = extent_mut(&mut inbox.0);
        let loan = Loan::open(operation, check, inbox);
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
    pub fn gather<T: Pod>(&self, root: usize, part: &[T], all: &mut [T]) {
        let part = extent(part);
        if self.pid() == root {
            expect_size(size_of_val(all), part.1 * self.nprocs());
        }
        let loan = Loan::open(Operation::Gather, !size_and_root(part.1, root), extent_mut(all));
        write_lent(root, self.pid() * part.1, part);
        loan.close();
    }

    /// As [`gather`](Self::gather), on every core. Collective.
    pub fn all_gather<T: Pod>(&self, part: &[T], all: &mut [T]) {
        let (from, bytes) = extent(part);
        self.deal(Operation::Gather, from, 0, bytes, extent_mut(all));
    }

    /// Cuts `outgoing` into one equal part for each core, and joins the parts for this core in
    /// `incoming`, in order of rank. Collective.
    pub fn all_to_all<T: Pod>(&self, outgoing: &[T], incoming: &mut [T]) {
        let bytes = outgoing.len().checked_div(self.nprocs()).unwrap_or(0) * size_of::<T>();
        expect_size(size_of_val(outgoing), bytes * self.nprocs());
        self.deal(Operation::AllToAll, extent(outgoing).0, bytes, bytes, extent_mut(incoming));
    }

    /// Sends each core s the `bytes` at `from + s * stride`.
    fn deal(
        &self,
        operation: Operation,
        from: usize,
        stride: usize,
        bytes: usize,
        into: (usize, usize),
    ) {
        expect_size(into.1, bytes * self.nprocs());
        let loan = Loan::open(operation, bytes, into);
        // Each core starts with itself, so that they do not all write to one core at once.
        for pid in (0..self.nprocs()).map(|distance| self.after(distance)) {
            write_lent(pid, self.pid() * bytes, (from + pid * stride, bytes));
        }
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
        let loan = Loan::open(Operation::Shift, bytes, chunk);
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

    /// The rank `distance` after this one, which is at most the number of cores, wrapping round.
    fn after(&self, distance: usize) -> usize {
        let pid = self.pid() + distance;
        if pid >= self.nprocs() { pid - self.nprocs() } else { pid }
    }
}
