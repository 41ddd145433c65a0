//! Epiphany instructions in RISC-V's custom opcode space, where the linker finds them.

use core::arch::asm;

/// GID: holds back all interrupts, and with them every queued DMA transfer.
#[inline(always)]
#[doc(hidden)]
pub fn disable_interrupts() {
    // SAFETY: Delaying interrupts touches no memory.
    unsafe { asm!(".insn r 0x0b, 0, 0, x0, x0, x0", options(nostack)) }
}

/// GIE: lets interrupts through again.
#[inline(always)]
pub(crate) fn enable_interrupts() {
    // SAFETY: The runtime calls no outside code while it has interrupts off.
    unsafe { asm!(".insn r 0x0b, 0, 1, x0, x0, x0", options(nostack)) }
}

/// MOVFS: reads the [`special`](super::special) register `INDEX`.
#[inline(always)]
pub fn read_special<const INDEX: u8>() -> u32 {
    let value;
    // SAFETY: Reading a special register has no side effect.
    unsafe { asm!(".insn i 0x0b, 1, {}, x0, {}", out(reg) value, const INDEX, options(nostack)) };
    value
}

/// MOVTS: writes the [`special`](super::special) register `INDEX`.
///
/// # Safety
///
/// The write must not upset the runtime's DMA or interrupts, or the flow of the program.
#[inline(always)]
pub unsafe fn write_special<const INDEX: u8>(value: u32) {
    // SAFETY: The caller answers for the effect.
    unsafe { asm!(".insn i 0x0b, 2, x0, {}, {}", in(reg) value, const INDEX, options(nostack)) }
}

/// TESTSET: stores `value` if the word is 0, atomically, and returns the old word.
///
/// # Safety
///
/// `address` is the global address of a word in a core's memory, and `value` is not 0.
#[inline(always)]
pub unsafe fn test_and_set(address: usize, value: u32) -> u32 {
    let old;
    // SAFETY: The caller vouches for the address.
    unsafe {
        asm!(".insn r 0x0b, 3, 0, {}, {}, {}", out(reg) old, in(reg) address, in(reg) value, options(nostack));
    }
    old
}

/// LDRD: reads the 8 bytes at `address + 8 * INDEX` in one access.
///
/// # Safety
///
/// The place is readable and 8-aligned. `INDEX` is below 128.
#[inline(always)]
pub unsafe fn load_pair<const INDEX: u8>(address: usize) -> [u32; 2] {
    let (low, high);
    // SAFETY: The caller vouches for the address.
    unsafe {
        asm!(".insn r 0x0b, 5, {}, {}, {}, {}", const INDEX, out(reg) low, in(reg) address, out(reg) high, options(nostack, readonly));
    }
    [low, high]
}

/// STRD: writes the 8 bytes at `address + 8 * INDEX` in one access.
///
/// # Safety
///
/// The place is writable and 8-aligned. `INDEX` is below 128.
#[inline(always)]
pub unsafe fn store_pair<const INDEX: u8>(address: usize, [low, high]: [u32; 2]) {
    // SAFETY: The caller vouches for the address.
    unsafe {
        asm!(".insn r 0x0b, 6, {}, {}, {}, {}", const INDEX, in(reg) low, in(reg) address, in(reg) high, options(nostack));
    }
}

/// TRAP: halts the core, with 0 in r0.
#[inline(always)]
pub(crate) fn trap<const NUMBER: u8>() -> ! {
    loop {
        // SAFETY: Halting touches no memory.
        unsafe {
            asm!(".insn i 0x0b, 4, x0, x0, {}", const NUMBER, inout("a0") 0 => _, out("a3") _, options(nostack));
        }
    }
}

#[inline(always)]
pub(crate) fn stack_pointer() -> usize {
    let sp;
    // SAFETY: This only copies a register.
    unsafe { asm!("mv {}, sp", out(reg) sp, options(nostack, nomem)) };
    sp
}

/// Keeps an interrupt handler in the image. A kernel that never gets here does not pay for it.
#[inline(always)]
pub(crate) fn keep(handler: extern "C" fn()) {
    // SAFETY: The assembly is empty.
    unsafe { asm!("/* {} */", in(reg) handler as usize, options(nostack, nomem)) }
}

unsafe extern "C" {
    static __hyperstep_stack_top: u8;
    static __hyperstep_stack_reserve: u8;
    static __hyperstep_stack_margin: u8;
}

/// What the linker found out about the stack.
pub(crate) struct Layout;

impl Layout {
    /// The lowest address that calls without a stack check can reach.
    #[inline(always)]
    pub(crate) fn stack_floor() -> usize {
        (&raw const __hyperstep_stack_top).addr() - (&raw const __hyperstep_stack_reserve).addr()
    }

    /// The stack that a function with a check may still need for its unchecked calls.
    #[inline(always)]
    pub(crate) fn stack_margin() -> usize {
        (&raw const __hyperstep_stack_margin).addr()
    }
}
