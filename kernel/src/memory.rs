//! Local memory and shared DRAM.
//!
//! A core's 32 KiB hold code and statics, then the heap, and the stack from the top down. The heap
//! refuses to grow into the stack, and a stack that would grow into the heap stops the run.

use crate::error::{Error, Result};
use crate::runtime::copy::{copy, zero};
use crate::runtime::{extent, heap, item_bytes, mesh};
use crate::{FailureKind, Remote};
use bytemuck::Pod;
use core::alloc::{GlobalAlloc, Layout};
use core::cell::UnsafeCell;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::ptr::NonNull;
use core::sync::atomic::{AtomicBool, Ordering};

/// The size of each of a core's four memory banks.
pub const BANK_BYTES: usize = 8192;

/// The most bytes that one local allocation can get now. Each also takes 8 for bookkeeping.
pub fn available() -> usize {
    heap::available()
}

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
        unsafe { Remote::new(self.address, self.bytes).unwrap_unchecked() }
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

/// A static, 8-aligned, that safe code can borrow mutably once. Each core has its own.
///
/// ```
/// use hyperstep_kernel::{bank, memory::Static};
///
/// #[bank(2)]
/// static BLOCK: Static<[f32; 1024]> = Static::new([0.0; 1024]);
///
/// let block = BLOCK.take().unwrap();
/// block[0] = 1.0;
/// assert!(BLOCK.take().is_none());
/// ```
#[repr(C, align(8))]
pub struct Static<T> {
    value: UnsafeCell<T>,
    taken: AtomicBool,
}

// SAFETY: The value is handed out once.
unsafe impl<T: Send> Sync for Static<T> {}

impl<T> Static<T> {
    /// Wraps the initial value.
    pub const fn new(value: T) -> Self {
        Self { value: UnsafeCell::new(value), taken: AtomicBool::new(false) }
    }

    /// The value, the first time. Always `None` for a static in DRAM, which all cores share.
    #[expect(clippy::mut_from_ref, reason = "the flag makes the reference unique")]
    pub fn take(&'static self) -> Option<&'static mut T> {
        let shared = cfg!(target_arch = "riscv32") && crate::chip::is_dram(extent(self).0);
        // SAFETY: Only the first call gets past the flag.
        (!shared && !self.taken.swap(true, Ordering::Relaxed))
            .then(|| unsafe { &mut *self.value.get() })
    }
}

/// The local heap as an allocator for the `alloc` crate. A kernel that wants `Vec` and `Box` says:
///
/// ```no_run
/// extern crate alloc;
/// use hyperstep_kernel::memory::Heap;
///
/// #[global_allocator]
/// static HEAP: Heap = Heap;
/// # fn main() {}
/// ```
pub struct Heap;

// SAFETY: Blocks do not overlap. One with a large alignment has its own address just before it.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let slack = if layout.align() > 8 { layout.align() } else { 0 };
        let Some(block) = heap::allocate(layout.size() + slack, 0) else {
            return core::ptr::null_mut();
        };
        if slack == 0 {
            return block.get() as *mut u8;
        }
        let aligned = ((block.get() + slack) & !(slack - 1)) as *mut usize;
        // SAFETY: At least 8 bytes of the block lie before the aligned address.
        unsafe { aligned.sub(1).write(block.get()) };
        aligned.cast()
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: The pointer came from `alloc`, with this layout.
        unsafe {
            let shifted = layout.align() > 8;
            heap::free(if shifted {
                pointer.cast::<usize>().sub(1).read()
            } else {
                pointer as usize
            });
        }
    }
}
