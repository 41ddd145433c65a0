//! Sends the host the raw values of a `print!`.
//!
//! An untuned kernel runs this from DRAM, where each 8 bytes of code cost 550 cycles. So the usual
//! path is short, and calls nothing.

use super::uplink::{WRITTEN, append_pair, publish, request};
use super::{launch, read, write};
use hyperstep_abi::Signal;

/// Sends a record with one value.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".roomy.text.print_one"))]
pub(crate) fn one(header: u32, template: usize, low: u32, high: u32) {
    let (written, size) = (WRITTEN.get(), launch!(records.bytes));
    let offset = written & (size - 1);
    if offset + 16 >= size {
        return one_at_the_end(header, template, low, high);
    }
    let at = launch!(records.address) + offset;
    for (word, value) in [header, template as u32, low, high].into_iter().enumerate() {
        // SAFETY: The host took that part of the ring at the last drain, and the record ends before the ring does.
        unsafe { write(at + 4 * word, value) }
    }
    WRITTEN.set(written.wrapping_add(16));
    publish();
}

#[crate::dram]
fn one_at_the_end(header: u32, template: usize, low: u32, high: u32) {
    append_pair(header, template as u32);
    append_pair(low, high);
    publish();
}

/// Sends a record with the `bytes` at `address`.
///
/// # Safety
///
/// They can be read.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".roomy.text.print_many"))]
pub(crate) unsafe fn many(header: u32, template: usize, address: usize, bytes: usize) {
    // An empty slice may point anywhere.
    let address = if bytes == 0 { 0 } else { address };
    one(header, template, address as u32, bytes as u32);
    let mut at = address & !7;
    while at < address + bytes {
        // SAFETY: Memory comes in whole doublewords, and some of this one is the caller's.
        unsafe { append_pair(read(at), read(at + 4)) };
        at += 8;
    }
    publish();
}

/// Has the host do a call of C's `printf`, which [`hyperstep_abi::text::printf_header`] describes.
#[inline(always)]
pub(crate) fn printf(call: usize, is_failure: bool, is_line: bool) {
    let call = super::mesh::global(launch!(pid), call) as u32;
    let [low, high] = hyperstep_abi::text::printf_header(call, is_failure, is_line);
    append_pair(low, high);
    request(Signal::Drain);
}
