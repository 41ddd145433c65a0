//! Distributed variables and arrays, with buffered puts and gets.

use crate::error::{Error, Result};
use crate::runtime::areas::NODE_BYTES;
use crate::runtime::failure::fail;
use crate::runtime::profile::Span;
use crate::runtime::word::word;
use crate::runtime::{areas, extent, gets, outbox, state};
use crate::{Buffer, FailureKind, World};
use bytemuck::Pod;
use core::mem::ManuallyDrop;
use core::num::NonZeroUsize;
use core::ptr::NonNull;
use hyperstep_abi::{EventKind, Number, Operation};

impl World {
    /// Makes a distributed array whose part on this core has `len` zeroed items. Collective.
    ///
    /// The length may differ between cores. Puts and gets can be made at once. If memory runs out
    /// on this core, it has not taken part, and the others still wait for it.
    #[inline(always)]
    pub fn coarray<T: Pod>(&self, len: usize) -> Result<Coarray<T>> {
        let part = Buffer::<T>::after(NODE_BYTES, len)?;
        let word = word(Operation::Create, size_of::<T>(), Number::of::<T>());
        // SAFETY: The block is new, and starts with room for a node.
        let common_bytes =
            unsafe { register(word, part.address() - NODE_BYTES, size_of_val::<[T]>(&part)) };
        Ok(Coarray { part, common_len: common_bytes as usize / size_of::<T>().max(1) })
    }

    /// Makes a distributed variable that holds `value` on this core, and can be used at once.
    /// Collective.
    #[inline(always)]
    pub fn var<T: Pod>(&self, value: T) -> Result<Var<T>> {
        let mut var = Var(self.coarray(1)?);
        var.set(value);
        Ok(var)
    }
}

/// # Safety
///
/// As for [`areas::create`].
#[inline(never)]
unsafe fn register(word: u32, node: usize, bytes: usize) -> u32 {
    let span = Span::begin();
    // SAFETY: The caller vouches for the block.
    let common_bytes = unsafe { areas::create(word, node, bytes) };
    span.end_superstep(EventKind::Collective);
    common_bytes
}

/// An array with a part on every core.
///
/// Any core may put and get on its own. One that names no core, or leaves that core's part, stops
/// the run. All cores must drop their arrays in the same superstep and order. The memory is free
/// after the next sync.
///
/// ```no_run
/// # use hyperstep_kernel::prelude::*;
/// # use hyperstep_kernel::println;
/// # fn example(mut world: World) -> Result<()> {
/// let squares = world.coarray::<u32>(world.nprocs())?;
/// squares.put(0, world.pid(), &[(world.pid() * world.pid()) as u32]);
/// world.sync();
/// if world.pid() == 0 {
///     println!("{:?}", squares.local(&world));
/// }
/// # Ok(()) }
/// ```
///
/// A slice cannot be held across the sync that may change it:
///
/// ```compile_fail,E0502
/// # use hyperstep_kernel::prelude::*;
/// # use hyperstep_kernel::println;
/// # fn example(mut world: World, array: Coarray<u32>) {
/// let part = array.local(&world);
/// world.sync();
/// println!("{part:?}");
/// # }
/// ```
///
/// Items are plain data. A reference would mean something else on another core:
///
/// ```compile_fail,E0277
/// # use hyperstep_kernel::prelude::*;
/// # fn example(world: World) {
/// let array = world.coarray::<&'static u32>(1);
/// # }
/// ```
pub struct Coarray<T> {
    pub(crate) part: ManuallyDrop<Buffer<T>>,
    /// The length up to which all cores have their parts at the same address.
    common_len: usize,
}

impl<T> Coarray<T> {
    #[inline(always)]
    fn node(&self) -> usize {
        self.part.address() - NODE_BYTES
    }
}

impl<T: Pod> Coarray<T> {
    /// This core's part.
    #[inline(always)]
    pub fn local<'a>(&'a self, _world: &'a World) -> &'a [T] {
        &self.part
    }

    /// This core's part, to change.
    #[inline(always)]
    pub fn local_mut<'a>(&'a mut self, _world: &'a World) -> &'a mut [T] {
        &mut self.part
    }

    /// Copies `values` now, and writes them at `offset` in core `pid`'s part during the next sync.
    ///
    /// The copy waits in local memory while it fits, and otherwise in DRAM, which is much slower.
    #[inline(always)]
    pub fn put(&self, pid: usize, offset: usize, values: &[T]) {
        let (from, bytes) = extent(values);
        // SAFETY: The source is a slice of plain data, and the node is the array's.
        unsafe {
            if size_of::<T>() == 4 && align_of::<T>() == 4 {
                let words = core::slice::from_raw_parts(values.as_ptr().cast(), values.len());
                return outbox::put_words(pid, words, offset, self.node(), self.common_len);
            }
            outbox::put(pid, from, bytes, offset.saturating_mul(size_of::<T>()), self.node())
        }
    }

    /// The address of `bytes` bytes from item `offset` on core `pid`. Stops the run if there are none.
    #[inline(always)]
    pub(crate) fn resolve(&self, pid: usize, offset: usize, bytes: usize) -> usize {
        areas::resolve_in(self.node(), pid, offset.saturating_mul(size_of::<T>()), bytes)
    }

    /// Reads `len` items at `offset` in core `pid`'s part during the next sync, before any put.
    ///
    /// Fails if there is no local memory for the result.
    #[inline(always)]
    pub fn get(&self, pid: usize, offset: usize, len: usize) -> Result<Future<T>> {
        let bytes = len.saturating_mul(size_of::<T>());
        // SAFETY: The node is the array's.
        let result =
            unsafe { gets::ask(pid, bytes, offset.saturating_mul(size_of::<T>()), self.node()) };
        let Some(result) = NonZeroUsize::new(result) else {
            return Err(Error::new(FailureKind::OutOfMemory, bytes, 0).here());
        };
        let values = NonNull::slice_from_raw_parts(NonNull::with_exposed_provenance(result), len);
        Ok(Future { values, asked_in: state::superstep() })
    }
}

impl<T> Drop for Coarray<T> {
    fn drop(&mut self) {
        // SAFETY: The array owns the block.
        unsafe { areas::remove(self.node()) }
    }
}

/// A variable with a value on every core: a [`Coarray`] of one item.
///
/// ```no_run
/// # use hyperstep_kernel::prelude::*;
/// # fn example(mut world: World) -> Result<()> {
/// let next = (world.pid() + 1) % world.nprocs();
/// let rank = world.var(world.pid() as u32)?;
/// let theirs = rank.get(next)?;
/// world.sync();
/// assert_eq!(theirs.value(&world), next as u32);
/// # Ok(()) }
/// ```
pub struct Var<T>(Coarray<T>);

impl<T: Pod> Var<T> {
    /// The value on this core. Other cores change it only during a sync.
    pub fn value(&self) -> T {
        // SAFETY: The part has one item.
        unsafe { *self.0.part.get_unchecked(0) }
    }

    /// Sets the value on this core, at once.
    pub fn set(&mut self, value: T) {
        // SAFETY: The part has one item.
        unsafe { *self.0.part.get_unchecked_mut(0) = value };
    }

    /// Sets the value on core `pid` during the next sync.
    #[inline(always)]
    pub fn put(&self, pid: usize, value: T) {
        self.0.put(pid, 0, &[value]);
    }

    /// Reads the value on core `pid` during the next sync, before any put.
    #[inline(always)]
    pub fn get(&self, pid: usize) -> Result<Future<T>> {
        self.0.get(pid, 0, 1)
    }
}

/// The result of a get. Reading it before the next sync stops the run.
#[must_use = "a get has no effect but its result"]
pub struct Future<T> {
    values: NonNull<[T]>,
    asked_in: u32,
}

impl<T: Pod> Future<T> {
    /// The items.
    pub fn values(&self, world: &World) -> &[T] {
        if world.superstep() == self.asked_in {
            fail(FailureKind::NotReady, 0, 0, 0);
        }
        // SAFETY: The future owns the items, which the sync has filled.
        unsafe { self.values.as_ref() }
    }

    /// The only item. Stops the run if there is not exactly one.
    pub fn value(&self, world: &World) -> T {
        match self.values(world) {
            [value] => *value,
            values => fail(FailureKind::SizeMismatch, size_of_val(values), size_of::<T>(), 0),
        }
    }
}

impl<T> Drop for Future<T> {
    fn drop(&mut self) {
        // SAFETY: The future owns the result.
        unsafe { gets::release(self.values.cast::<T>().as_ptr() as usize) }
    }
}
