//! Stand-ins that let kernels compile on a host, for documentation and unit tests of their logic.

fn off_chip() -> ! {
    panic!("this part of hyperstep-kernel runs only on an Epiphany core")
}

/// GID: holds back all interrupts, and with them every queued DMA transfer.
#[doc(hidden)]
pub fn disable_interrupts() {
    off_chip()
}

/// GIE: lets interrupts through again.
pub(crate) fn enable_interrupts() {
    off_chip()
}

/// MOVFS: reads the [`special`](super::special) register `INDEX`.
pub fn read_special<const INDEX: u8>() -> u32 {
    off_chip()
}

/// MOVTS: writes the [`special`](super::special) register `INDEX`.
///
/// # Safety
///
/// The write must not upset the runtime's DMA or interrupts, or the flow of the program.
pub unsafe fn write_special<const INDEX: u8>(_value: u32) {
    off_chip()
}

/// TESTSET: stores `value` if the word is 0, atomically, and returns the old word.
///
/// # Safety
///
/// `address` is the global address of a word in a core's memory, and `value` is not 0.
pub unsafe fn test_and_set(_address: usize, _value: u32) -> u32 {
    off_chip()
}

/// LDRD: reads the 8 bytes at `address + 8 * INDEX` in one access.
///
/// # Safety
///
/// The place is readable and 8-aligned. `INDEX` is below 128.
pub unsafe fn load_pair<const INDEX: u8>(address: usize) -> [u32; 2] {
    // SAFETY: The caller vouches for the address.
    unsafe { (address as *const u64).add(INDEX.into()).cast::<[u32; 2]>().read() }
}

/// STRD: writes the 8 bytes at `address + 8 * INDEX` in one access.
///
/// # Safety
///
/// The place is writable and 8-aligned. `INDEX` is below 128.
pub unsafe fn store_pair<const INDEX: u8>(address: usize, pair: [u32; 2]) {
    // SAFETY: The caller vouches for the address.
    unsafe { (address as *mut u64).add(INDEX.into()).cast::<[u32; 2]>().write(pair) }
}

pub(crate) fn trap<const NUMBER: u8>() -> ! {
    off_chip()
}

pub(crate) fn stack_pointer() -> usize {
    off_chip()
}

pub(crate) fn keep(_handler: extern "C" fn()) {}

pub(crate) struct Layout;

impl Layout {
    pub(crate) fn stack_floor() -> usize {
        off_chip()
    }

    pub(crate) fn stack_margin() -> usize {
        off_chip()
    }
}
