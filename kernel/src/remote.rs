//! Data that is read where it lies.

use crate::FailureKind;
use crate::error::{Error, Result};
use crate::runtime::copy::{copy, load};
use crate::runtime::failure::fail;
use crate::runtime::messages::Message;
use crate::runtime::{areas, extent_mut, item_bytes};
use bytemuck::Pod;
use core::marker::PhantomData;

/// A read-only row of items on another core or in DRAM: a message, the arguments, or a
/// [`DramBuffer`](crate::DramBuffer).
///
/// Each access reads at once and crosses the mesh, so [`read`](Self::read) what is needed more than
/// once. As with a slice, an index out of range stops the run.
#[derive(Clone, Copy)]
pub struct Remote<'a, T> {
    pub(crate) address: usize,
    len: usize,
    items: PhantomData<(&'a [T], *mut ())>,
}

impl<'a, T: Pod> Remote<'a, T> {
    /// # Safety
    ///
    /// The range is aligned for `T`, and stays as it is for `'a`.
    #[inline(always)]
    pub(crate) unsafe fn new(address: usize, bytes: usize) -> Result<Self> {
        if !bytes.is_multiple_of(item_bytes::<T>()) {
            return Err(Error::new(FailureKind::TypeMismatch, bytes, size_of::<T>()));
        }
        // SAFETY: The caller vouches for the range.
        Ok(unsafe { Self::whole(address, bytes) })
    }

    /// The whole items in a range.
    ///
    /// # Safety
    ///
    /// As for [`new`](Self::new).
    #[inline(always)]
    pub(crate) unsafe fn whole(address: usize, bytes: usize) -> Self {
        Self { address, len: bytes / item_bytes::<T>(), items: PhantomData }
    }

    /// # Safety
    ///
    /// The message stays as it is for `'a`.
    #[inline(always)]
    pub(crate) unsafe fn of_message(message: Message) -> Self {
        // SAFETY: Payloads are 8-aligned, and the caller vouches for the lifetime.
        unsafe { Self::new(message.payload, message.bytes) }.unwrap_or_else(|error| error.raise())
    }

    /// The number of items.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no items.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Reads one item.
    pub fn get(&self, index: usize) -> T {
        // SAFETY: The range is checked.
        unsafe { load(self.range(index, size_of::<T>())) }
    }

    /// Reads the only item. Stops the run if there is not exactly one.
    pub fn value(&self) -> T {
        if self.len != 1 {
            fail(FailureKind::SizeMismatch, self.len * size_of::<T>(), size_of::<T>(), 0);
        }
        self.get(0)
    }

    /// Fills `into` with the items from `offset` on.
    pub fn read(&self, offset: usize, into: &mut [T]) {
        let (to, bytes) = extent_mut(into);
        // SAFETY: The range is checked.
        unsafe { copy(to, self.range(offset, bytes), bytes) }
    }

    /// Reads the items one by one.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = T> + use<'a, T> {
        let address = self.address;
        // SAFETY: Every index is in range.
        (0..self.len).map(move |index| unsafe { load(address + index * size_of::<T>()) })
    }

    /// The address of `bytes` bytes from item `offset` on.
    #[inline(always)]
    pub(crate) fn range(&self, offset: usize, bytes: usize) -> usize {
        let area = [self.address, self.len * size_of::<T>()].map(|number| number as u32);
        areas::inside(area, offset.saturating_mul(size_of::<T>()), bytes)
    }
}
