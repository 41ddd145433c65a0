//! The one untyped runtime under both the BSPlib names and the typed layer.
//!
//! It works on plain addresses, since most of them are not this core's. Two rules of the mesh shape
//! it. Only writes from one core to one destination stay in order, so every write is followed by a
//! stamp to the same place before a barrier counts. And reads are slow, so a core writes where it
//! can, and waits by polling its own memory.
//!
//! The modules lie in layers, and each uses only those before it: `features`, `word`, `state` and `failure`, then `group`
//! and `mesh`, then `channels` and `heap`, then `barrier` with `blame`, then the rest.
//!
//! A feature must cost nothing in a kernel that does not use it. So shared paths test a static that
//! only the feature sets, and the optimiser removes the branch when nothing sets it. What all cores must
//! do for a feature depends on [`features`].

pub(crate) mod areas;
mod arena;
pub(crate) mod barrier;
mod blame;
pub(crate) mod cascade;
pub(crate) mod channels;
pub(crate) mod clock;
pub(crate) mod copy;
mod dram_heap;
pub(crate) mod failure;
mod features;
pub(crate) mod forward;
pub(crate) mod gets;
pub(crate) mod group;
pub(crate) mod heap;
mod inbox;
pub(crate) mod leniency;
pub(crate) mod life;
pub(crate) mod links;
pub(crate) mod loan;
mod logging;
pub(crate) mod mesh;
pub(crate) mod messages;
pub(crate) mod outbox;
pub(crate) mod partial_sync;
pub(crate) mod printing;
pub(crate) mod profile;
pub(crate) mod relay;
pub(crate) mod state;
pub(crate) mod stream;
pub(crate) mod superstep;
pub(crate) mod team;
pub(crate) mod uplink;
pub(crate) mod word;

use core::cell::UnsafeCell;
use hyperstep_abi::{Launch, Stamp};

/// Reads a field of the launch block as a `usize`.
macro_rules! launch {
    ($($field:ident).+) => {{
        let block = $crate::runtime::LAUNCH.as_ptr();
        // SAFETY: The host fills the block before the core starts.
        #[allow(unused_unsafe)]
        let value = unsafe { (*block).$($field).+ };
        value as usize
    }};
}
pub(crate) use launch;

#[used]
#[unsafe(export_name = "__hyperstep_launch")]
// SAFETY: The block is plain data.
pub(crate) static LAUNCH: Local<Launch> = Local::new(unsafe { core::mem::zeroed() });

#[used]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".hyperstep.abi"))]
static STAMP: Stamp = Stamp::CURRENT;

/// A mutable static. Each core has its own, at the same local address.
#[repr(transparent)]
pub(crate) struct Local<T>(UnsafeCell<T>);

// SAFETY: A core has one thread. What interrupt handlers share is changed with interrupts off.
unsafe impl<T> Sync for Local<T> {}

impl<T> Local<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    pub(crate) const fn as_ptr(&self) -> *mut T {
        self.0.get()
    }

    pub(crate) fn address(&self) -> usize {
        self.as_ptr() as usize
    }
}

impl<T: Copy> Local<T> {
    #[inline(always)]
    pub(crate) fn get(&self) -> T {
        // SAFETY: No reference to a `Copy` value is ever handed out.
        unsafe { *self.0.get() }
    }

    #[inline(always)]
    pub(crate) fn set(&self, value: T) {
        // SAFETY: As in `get`.
        unsafe { *self.0.get() = value }
    }

    #[inline(always)]
    pub(crate) fn replace(&self, value: T) -> T {
        let old = self.get();
        self.set(value);
        old
    }
}

/// Reads memory that something else may write.
///
/// # Safety
///
/// A `T` lies at `address`.
#[inline(always)]
pub(crate) unsafe fn read<T>(address: usize) -> T {
    // SAFETY: The caller vouches for the address.
    unsafe { (address as *const T).read_volatile() }
}

/// Writes memory that something else may read.
///
/// # Safety
///
/// A `T` may be written at `address`.
#[inline(always)]
pub(crate) unsafe fn write<T>(address: usize, value: T) {
    // SAFETY: The caller vouches for the address.
    unsafe { (address as *mut T).write_volatile(value) }
}

/// Waits until the word at `address` is `value`. Local, so that no wait fetches code from DRAM.
///
/// # Safety
///
/// A word lies at `address`.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.wait_for"))]
pub(crate) unsafe fn wait_for(address: usize, value: u32) {
    // SAFETY: The caller vouches for the address.
    while unsafe { read::<u32>(address) } != value {}
    fence();
}

/// Keeps the compiler from moving plain accesses across a signal. The core needs no instruction.
#[inline(always)]
pub(crate) fn fence() {
    core::sync::atomic::compiler_fence(core::sync::atomic::Ordering::SeqCst);
}

/// Keeps the linker from unrolling the loop that this is in. It takes no instruction.
#[inline(always)]
pub(crate) fn keep_rolled() {
    #[cfg(target_arch = "riscv32")]
    // SAFETY: A fence changes nothing.
    unsafe {
        core::arch::asm!("fence", options(nomem, nostack, preserves_flags))
    };
}

/// Hides a value from the optimiser, which would otherwise copy a loop for each case that it can
/// tell apart. It takes no instruction.
#[inline(always)]
pub(crate) fn opaque(value: usize) -> usize {
    #[cfg(target_arch = "riscv32")]
    // SAFETY: The assembly is empty.
    let value = unsafe {
        let mut value = value;
        core::arch::asm!("/* {} */", inout(reg) value, options(nomem, nostack, preserves_flags));
        value
    };
    value
}

/// The address and the size in bytes of a value that is to be read.
#[inline(always)]
pub(crate) fn extent<T: ?Sized>(value: &T) -> (usize, usize) {
    ((&raw const *value).cast::<u8>() as usize, size_of_val(value))
}

/// The address and the size in bytes of a value that is to be written.
#[inline(always)]
pub(crate) fn extent_mut<T: ?Sized>(value: &mut T) -> (usize, usize) {
    let bytes = size_of_val(value);
    ((&raw mut *value).cast::<u8>() as usize, bytes)
}

/// The size of an item that may lie in the runtime's 8-aligned buffers.
pub(crate) const fn item_bytes<T>() -> usize {
    const {
        assert!(size_of::<T>() > 0, "items must not be zero-sized");
        assert!(align_of::<T>() <= 8, "items must not need an alignment above 8");
    }
    size_of::<T>()
}
