//! Buffers on the local heap.

use super::BANK_BYTES;
use crate::FailureKind;
use crate::error::{Error, Result};
use crate::runtime::copy::zero;
use crate::runtime::{heap, item_bytes};
use bytemuck::Pod;
use core::mem::ManuallyDrop;
use core::ops::{Deref, DerefMut};
use core::ptr::NonNull;

/// A row of items in this core's memory, 8-aligned, whose length is chosen at run time.
///
/// ```no_run
/// # use hyperstep_kernel::prelude::*;
/// # fn example() -> Result<()> {
/// let mut block = Buffer::<f32>::new(32 * 32)?;
/// block[0] = 1.0;
/// # Ok(()) }
/// ```
pub struct Buffer<T> {
    items: NonNull<[T]>,
}

impl<T: Pod> Buffer<T> {
    /// Allocates `len` zeroed items.
    #[inline(always)]
    pub fn new(len: usize) -> Result<Self> {
        Self::zeroed(heap::allocate(len.saturating_mul(item_bytes::<T>()), 0), len)
    }

    /// Allocates `len` zeroed items that start in memory bank `bank`, from 0 to 3.
    ///
    /// A bank serves one access a cycle, so a tight loop runs best with its code, its data and its
    /// DMA buffers in different banks. Code starts in bank 0.
    #[inline(always)]
    pub fn in_bank(bank: usize, len: usize) -> Result<Self> {
        let bytes = len.saturating_mul(item_bytes::<T>());
        let buffer = Self::zeroed(heap::allocate_above(bytes, bank.min(4) * BANK_BYTES), len)?;
        if buffer.address() / BANK_BYTES != bank {
            return Err(Error::new(FailureKind::OutOfMemory, bytes, 0).here());
        }
        Ok(buffer)
    }

    /// As [`new`](Self::new), in a block that has `lead` bytes before the items. It must not be dropped.
    #[inline(always)]
    pub(crate) fn after(lead: usize, len: usize) -> Result<ManuallyDrop<Self>> {
        let block = heap::allocate(len.saturating_mul(item_bytes::<T>()).saturating_add(lead), 0);
        // SAFETY: The block has those bytes.
        let items = block.map(|block| unsafe { heap::Block::new_unchecked(block.get() + lead) });
        Self::zeroed(items, len).map(ManuallyDrop::new)
    }

    #[inline(always)]
    fn zeroed(block: Option<heap::Block>, len: usize) -> Result<Self> {
        let bytes = len.saturating_mul(size_of::<T>());
        let Some(block) = block else {
            return Err(Error::new(FailureKind::OutOfMemory, bytes, 0).here());
        };
        // SAFETY: The block is new, 8-aligned and rounded up to 8 bytes.
        unsafe { zero(block.get(), bytes) };
        Ok(Self {
            items: NonNull::slice_from_raw_parts(NonNull::with_exposed_provenance(block), len),
        })
    }
}

impl<T> Buffer<T> {
    pub(crate) fn address(&self) -> usize {
        self.items.cast::<T>().as_ptr() as usize
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: The buffer owns its items.
        unsafe { self.items.as_ref() }
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: The buffer owns its items.
        unsafe { self.items.as_mut() }
    }
}

impl<T> Drop for Buffer<T> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: Nothing borrows the buffer any more.
        unsafe { heap::free(self.address()) }
    }
}
