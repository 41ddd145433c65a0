//! Operations that all cores make together, and that are complete when they return.
//!
//! A value of up to 8 bytes rides on the barrier's own rounds. For more, every core lends some of its
//! memory from one barrier to another. The borrow keeps its own code away meanwhile, so other cores
//! can write there directly, with no buffer and no heap.

use crate::chip::load_pair;
use crate::runtime::barrier::{common_bytes, meet, relay, spread};
use crate::runtime::copy::{Aligned, copy};
use crate::runtime::failure::fail;
use crate::runtime::profile::{self, Span};
use crate::runtime::{Local, areas, extent, extent_mut, item_bytes, mesh, write};
use crate::{FailureKind, Remote, World};
use bytemuck::Pod;
use core::marker::PhantomData;
use core::mem::MaybeUninit;
use hyperstep_abi::{EventKind, Operation};

/// The address and the size of what this core has lent. The address is 0 between collectives.
static LENT: Local<Aligned<[u32; 2]>> = Local::new(Aligned([0; 2]));

/// The length up to which all cores have lent the same addresses.
static COMMON_BYTES: Local<u32> = Local::new(0);

/// A collective in progress.
struct Loan {
    word: u32,
    span: Span,
}

impl Loan {
    /// Lends a range, once all cores have come with the same operation and check value.
    #[inline(always)]
    fn open(operation: Operation, check: usize, (address, bytes): (usize, usize)) -> Self {
        let word = operation.word(check as u32);
        Self { word, span: lend(word, address, bytes) }
    }

    /// Waits until all cores' writes so far have landed.
    #[inline(always)]
    fn step(&self) {
        meet(self.word);
    }

    #[inline(always)]
    fn close(self) {
        take_back(self.word, self.span);
    }

    /// The user's closure may do anything, so the profile counts it as work between two waits.
    #[inline(always)]
    fn close_after<R>(self, work: impl FnOnce() -> R) -> R {
        self.span.end_superstep(EventKind::Collective);
        let result = work();
        take_back(self.word, Span::begin());
        result
    }
}

#[inline(never)]
fn lend(word: u32, address: usize, bytes: usize) -> Span {
    #[cold]
    fn nested() -> ! {
        panic!("a collective or an exchange cannot start inside another")
    }
    let span = Span::begin();
    let area = [address as u32, bytes as u32];
    if LENT.replace(Aligned(area)).0[0] != 0 {
        nested();
    }
    COMMON_BYTES.set(common_bytes(word, area[0], area[1]));
    span
}

#[inline(never)]
fn take_back(word: u32, span: Span) {
    meet(word);
    LENT.set(Aligned([0; 2]));
    span.end_superstep(EventKind::Collective);
}

/// The address and the size of what core `pid` has lent. Call only during a loan.
#[inline(always)]
fn lent_by(pid: usize) -> [u32; 2] {
    mesh::check_pid(pid);
    // SAFETY: Every core has the static at the same address.
    unsafe { load_pair::<0>(mesh::reach(pid, 0) | LENT.address()) }
}

/// Writes into what core `pid` has lent. Call only during a loan, with a readable source.
#[inline(never)]
fn write_lent(pid: usize, offset: usize, (from, bytes): (usize, usize)) {
    mesh::check_pid(pid);
    let to = if areas::fits(COMMON_BYTES.get(), offset, bytes) {
        LENT.get().0[0] as usize + offset
    } else {
        areas::inside(lent_by(pid), offset, bytes)
    };
    // SAFETY: The target is checked, and its owner stays away from it during the loan.
    unsafe { mesh::send(pid, to, from, bytes) }
}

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

/// Sums up an item's size and alignment, on which cores must agree to use each other's slices.
const fn layout<T>() -> usize {
    item_bytes::<T>() << 4 | align_of::<T>()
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

/// The way to the other cores' memory during [`World::exchange`].
pub struct Exchange<T> {
    items: PhantomData<*mut T>,
}

impl<T: Pod> Exchange<T> {
    /// Writes `values` at `offset` in core `pid`'s inbox, unbuffered. They are there when the
    /// exchange returns. Stops the run if there is no such core, or if they do not fit.
    #[inline(always)]
    pub fn put(&self, pid: usize, offset: usize, values: &[T]) {
        write_lent(pid, offset.saturating_mul(size_of::<T>()), extent(values));
    }

    /// The address and the size in bytes of core `pid`'s inbox.
    pub(crate) fn inbox(&self, pid: usize) -> (usize, usize) {
        let [address, bytes] = lent_by(pid);
        (mesh::reach(pid, address as usize), bytes as usize)
    }
}

/// The other cores' memory during [`World::share`].
pub struct Shared<T> {
    items: PhantomData<*mut T>,
}

impl<T: Pod> Shared<T> {
    /// What core `pid` shares. Stops the run if there is no such core.
    pub fn of(&self, pid: usize) -> Remote<'_, T> {
        let [address, bytes] = lent_by(pid);
        // SAFETY: The cores agree on the size of an item, and the owner has lent the items.
        unsafe {
            Remote::new(mesh::reach(pid, address as usize), bytes as usize).unwrap_unchecked()
        }
    }
}

/// Collectives. All cores call each of them, with the same root and sizes, and it is complete on
/// return. None ends the superstep: buffered puts, gets and messages still wait for the sync.
impl World {
    /// Lends `inbox` to all cores while `send` makes unbuffered puts into theirs. Collective.
    ///
    /// This is the fastest way to move data between cores. Inboxes may differ in length.
    ///
    /// ```no_run
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(world: World, block: &[f32], spare: &mut [f32]) -> Result<()> {
    /// let left = world.square_grid()?.neighbour(0, -1);
    /// world.exchange(spare, |cores| cores.put(left, 0, block));
    /// # Ok(()) }
    /// ```
    ///
    /// The inbox is out of reach while others may write to it:
    ///
    /// ```compile_fail,E0502
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(world: World) {
    /// let mut block = [0u32; 4];
    /// world.exchange(&mut block, |cores| cores.put(0, 0, &block));
    /// # }
    /// ```
    #[inline(always)]
    pub fn exchange<T: Pod, R>(&self, inbox: &mut [T], send: impl FnOnce(&Exchange<T>) -> R) -> R {
        Loan::open(Operation::Exchange, layout::<T>(), extent_mut(inbox))
            .close_after(|| send(&Exchange { items: PhantomData }))
    }

    /// Lets all cores read `values` while `read` makes unbuffered gets from theirs. Collective.
    ///
    /// ```no_run
    /// # use hyperstep_kernel::prelude::*;
    /// # fn example(world: World, counts: &[u32]) {
    /// let first_of_core_0 = world.share(counts, |cores| cores.of(0).get(0));
    /// # }
    /// ```
    #[inline(always)]
    pub fn share<T: Pod, R>(&self, values: &[T], read: impl FnOnce(&Shared<T>) -> R) -> R {
        // Inverted, so that it cannot be matched with `exchange`.
        Loan::open(Operation::Exchange, !layout::<T>(), extent(values))
            .close_after(|| read(&Shared { items: PhantomData }))
    }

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
    pub fn reduce<T: Pod>(
        &self,
        root: usize,
        value: T,
        combine: impl FnMut(T, T) -> T,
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
    pub fn all_reduce<T: Pod>(&self, value: T, combine: impl FnMut(T, T) -> T) -> T {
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
    pub fn scan<T: Pod>(&self, value: T, combine: impl FnMut(T, T) -> T) -> T {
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
    /// Stops the run unless every core is named once. It needs no second buffer, but passes the data through 512
    /// bytes of stack, so [`exchange`](Self::exchange) is faster.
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
