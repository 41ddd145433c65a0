//! The logger behind `defmt`'s macros. `link.x` gives these functions the names that `defmt` calls,
//! unless the kernel has a logger of its own. A kernel that does not log links none of them.

use super::copy::Aligned;
use super::uplink::{WRITTEN, append_pair, publish};
use super::{Local, clock, launch, read};
use hyperstep_abi::text::{LOGGED_BYTES, logged_header};

/// No frame is being written.
const IDLE: usize = usize::MAX;

/// Lines up to so many bytes take a path without loops.
const SHORT_LINE: usize = 16;

// Sections of their own keep LLVM from merging these with statics that every kernel has.
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".bss.defmt_part"))]
static PART: Local<Aligned<[u32; LOGGED_BYTES / 4]>> = Local::new(Aligned([0; LOGGED_BYTES / 4]));
/// How many bytes of `PART` are filled.
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".data.defmt_filled"))]
static FILLED: Local<usize> = Local::new(IDLE);

#[unsafe(export_name = "__hyperstep_defmt_acquire")]
fn acquire() {
    assert!(FILLED.replace(0) == IDLE, "a `defmt` line was begun inside another");
}

/// Most values have two or four bytes, and so two halfwords, which may be the same one.
#[unsafe(export_name = "__hyperstep_defmt_write")]
fn write(bytes: &[u8]) {
    let (filled, from) = (FILLED.get(), bytes.as_ptr() as usize);
    let last = bytes.len().wrapping_sub(2);
    if (from | filled) << 31 | last & !2 != 0 || filled > LOGGED_BYTES - 4 {
        return write_bytes(bytes);
    }
    FILLED.set(filled + bytes.len());
    let to = PART.address() + filled;
    // SAFETY: The bytes fit in `PART`, and both sides are even.
    unsafe {
        let halves = (read::<u16>(from), read::<u16>(from + last));
        super::write(to, halves.0);
        super::write(to + last, halves.1);
    }
}

#[inline(never)]
fn write_bytes(bytes: &[u8]) {
    let mut filled = FILLED.get();
    for &byte in bytes {
        if filled >= LOGGED_BYTES {
            send(filled, false);
            filled = 0;
        }
        // SAFETY: The byte is in `PART`.
        unsafe { super::write(PART.address() + filled, byte) };
        filled += 1;
    }
    FILLED.set(filled);
}

#[unsafe(export_name = "__hyperstep_defmt_release")]
fn release() {
    let (filled, written) = (FILLED.replace(IDLE), WRITTEN.get());
    let offset = written & (launch!(records.bytes) - 1);
    if filled > SHORT_LINE || offset + 8 + SHORT_LINE >= launch!(records.bytes) {
        return send(filled, true);
    }
    let at = launch!(records.address) + offset;
    // SAFETY: The ring is free from `at` to its end, which lies beyond all of this.
    unsafe {
        let [a, b, c, d] = *PART.as_ptr().cast::<[u32; SHORT_LINE / 4]>();
        let [low, high] = logged_header(filled, true, clock::cycles());
        for (word, value) in [low, high, a, b, c, d].into_iter().enumerate() {
            super::write(at + 4 * word, value);
        }
    }
    WRITTEN.set(written.wrapping_add((filled + 15) & !7));
    publish();
}

/// Each line is on its way to the host as soon as it ends.
#[unsafe(export_name = "__hyperstep_defmt_flush")]
fn flush() {}

#[inline(never)]
fn send(filled: usize, is_last: bool) {
    let filled = filled.min(LOGGED_BYTES);
    let [mut low, mut high] = logged_header(filled, is_last, clock::cycles());
    let mut at = PART.address();
    loop {
        append_pair(low, high);
        if at >= PART.address() + filled {
            return publish();
        }
        // SAFETY: The doubleword is in `PART`.
        unsafe { (low, high) = (read(at), read(at + 4)) };
        at += 8;
    }
}

/// On a host, a kernel's unit tests link against a logger that drops every line.
#[cfg(target_os = "linux")]
mod on_a_host {
    fn nothing() {}

    fn panic() -> ! {
        panic!("a `defmt` assertion failed")
    }

    macro_rules! unless_defined {
        ($($name:literal = $function:ident,)*) => {$(
            core::arch::global_asm!(
                concat!(".weak ", $name),
                concat!(".set ", $name, ", {}"),
                sym $function,
            );
        )*};
    }

    unless_defined! {
        "_defmt_acquire" = nothing,
        "_defmt_write" = nothing,
        "_defmt_release" = nothing,
        "_defmt_flush" = nothing,
        "_defmt_timestamp" = nothing,
        "_defmt_panic" = panic,
    }
}
