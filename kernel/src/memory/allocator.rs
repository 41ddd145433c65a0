//! The local heap, for the `alloc` crate.

use crate::runtime::{failure, heap};
use core::alloc::{GlobalAlloc, Layout};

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
///
/// A collection that cannot grow stops the run with [`OutOfMemory`](crate::FailureKind::OutOfMemory).
/// To handle that, use its `try_reserve`.
pub struct Heap;

// SAFETY: Blocks do not overlap. One with a large alignment has its own address just before it.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let slack = if layout.align() > 8 { layout.align() } else { 0 };
        let Some(block) = heap::allocate(layout.size() + slack, 0) else {
            failure::REFUSED_BYTES.set(layout.size());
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
