//! Buffers on the heap in shared DRAM.

use crate::error::{Error, Result};
use crate::runtime::copy::{copy, zero};
use crate::runtime::{extent, heap, item_bytes, mesh};
use crate::{FailureKind, Remote};
use bytemuck::Pod;
use core::marker::PhantomData;

/// A row of items in shared DRAM that belongs to one core.
///
/// It gives no slices, because a load from DRAM can overtake an earlier store. Its own reads always
/// see its writes. For long copies, see [`dma`](crate::dma).
pub struct DramBuffer<T> {
    address: usize,
    bytes: usize,
    items: PhantomData<*mut T>,
}

impl<T: Pod> DramBuffer<T> {
    /// Allocates `len` zeroed items from the DRAM that the host has not given to streams.
    #[inline(always)]
    pub fn new(len: usize) -> Result<Self> {
        let bytes = len.saturating_mul(item_bytes::<T>());
        let Some(block) = heap::allocate_dram(bytes) else {
            return Err(Error::new(FailureKind::OutOfDram, bytes, 0).here());
        };
        // SAFETY: The block is new, 8-aligned and rounded up to 8 bytes.
        unsafe { zero(block.get(), bytes) };
        mesh::flush_dram();
        Ok(Self { address: block.get(), bytes, items: PhantomData })
    }

    /// The number of items.
    pub fn len(&self) -> usize {
        self.bytes / size_of::<T>()
    }

    /// Whether there are no items.
    pub fn is_empty(&self) -> bool {
        self.bytes == 0
    }

    /// A view for reading.
    pub fn view(&self) -> Remote<'_, T> {
        // SAFETY: The block holds whole items, and writing needs `&mut self`.
        unsafe { Remote::whole(self.address, self.bytes) }
    }

    /// Fills `into` with the items from `offset` on. Stops the run if they are out of range.
    pub fn read(&self, offset: usize, into: &mut [T]) {
        self.view().read(offset, into);
    }

    /// Writes `values` from `offset` on, and returns when they are there. Stops the run if they are
    /// out of range.
    pub fn write(&mut self, offset: usize, values: &[T]) {
        let (from, bytes) = extent(values);
        // SAFETY: The range is checked.
        unsafe { copy(self.view().range(offset, bytes), from, bytes) };
        mesh::flush_dram();
    }
}

impl<T> Drop for DramBuffer<T> {
    fn drop(&mut self) {
        // SAFETY: Nothing borrows the buffer any more.
        unsafe { heap::free_dram(self.address) }
    }
}
