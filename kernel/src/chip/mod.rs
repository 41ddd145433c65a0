//! The bare core: its registers, and the instructions that only the Epiphany has.
//!
//! Ordinary kernels need nothing here. The runtime owns timer 0 and both DMA channels; timer 1 is
//! free.

#[cfg(target_arch = "riscv32")]
#[path = "epiphany.rs"]
mod instructions;
#[cfg(not(target_arch = "riscv32"))]
#[path = "elsewhere.rs"]
mod instructions;
mod registers;

pub(crate) use instructions::{Layout, enable_interrupts, keep, stack_pointer, trap};
pub use instructions::{
    disable_interrupts, load_pair, read_special, store_pair, test_and_set, write_special,
};
pub use registers::{DmaRegisters, Registers, special};

use hyperstep_isa::map;

/// Addresses below this are the core's own. The others go out over the mesh.
pub(crate) const GLOBAL: usize = 1 << 20;

/// Whether an address is in shared DRAM.
pub(crate) fn is_dram(address: usize) -> bool {
    address / map::DRAM_SIZE as usize == (map::DRAM_BASE / map::DRAM_SIZE) as usize
}

/// Runs `work` with interrupts off, and turns them on afterwards.
#[inline(always)]
pub(crate) fn uninterrupted<R>(work: impl FnOnce() -> R) -> R {
    disable_interrupts();
    let result = work();
    enable_interrupts();
    result
}
