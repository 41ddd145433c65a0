//! Mutable statics for safe code.

use crate::runtime::extent;
use core::cell::UnsafeCell;
use core::sync::atomic::{AtomicBool, Ordering};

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
