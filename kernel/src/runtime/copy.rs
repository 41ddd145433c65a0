//! Copies by the CPU, in the widest accesses that the alignment allows.
//!
//! Every access is a whole mesh transaction, so only 8-byte ones reach the full rate.

use super::{fence, read, write};
use crate::chip::{load_pair, store_pair};
use bytemuck::Pod;

/// Copies forwards. Either end may be on another core or in DRAM.
///
/// # Safety
///
/// `bytes` bytes can be read at `from` and written at `to`.
#[inline(never)]
pub(crate) unsafe fn copy(mut to: usize, mut from: usize, bytes: usize) {
    let end = from + bytes;
    fence();
    // SAFETY: Each step stays below `end`, and tests its alignment first.
    unsafe {
        while from != end {
            let (left, alignment) = (end - from, to | from);
            let step = if alignment & 7 == 0 && left >= 8 {
                let (mut to, mut at) = (to, from);
                for _ in 0..left / 64 {
                    copy_32::<0, 1, 2, 3>(to, at);
                    copy_32::<4, 5, 6, 7>(to, at);
                    (to, at) = (to + 64, at + 64);
                }
                let pairs_end = from + (left & !7);
                while at != pairs_end {
                    store_pair::<0>(to, load_pair::<0>(at));
                    (to, at) = (to + 8, at + 8);
                }
                left & !7
            } else if alignment & 3 == 0 && left >= 4 {
                // One word may bring both ends to an 8-byte boundary. If not, none ever will.
                if (to ^ from) & 4 != 0 && left >= 16 {
                    for offset in (0..left & !15).step_by(16) {
                        write(to + offset, read::<[u32; 4]>(from + offset));
                    }
                    left & !15
                } else {
                    write(to, read::<u32>(from));
                    4
                }
            } else {
                write(to, read::<u8>(from));
                1
            };
            (to, from) = (to + step, from + step);
        }
    }
    fence();
}

/// Loads before it stores, so that no store waits for its load.
#[inline(always)]
unsafe fn copy_32<const A: u8, const B: u8, const C: u8, const D: u8>(to: usize, from: usize) {
    // SAFETY: The caller has checked the alignment and the length.
    unsafe {
        let pairs = [
            load_pair::<A>(from),
            load_pair::<B>(from),
            load_pair::<C>(from),
            load_pair::<D>(from),
        ];
        store_pair::<A>(to, pairs[0]);
        store_pair::<B>(to, pairs[1]);
        store_pair::<C>(to, pairs[2]);
        store_pair::<D>(to, pairs[3]);
    }
}

/// Reads a value from anywhere.
///
/// # Safety
///
/// A `T` lies at `from`.
#[inline(always)]
pub(crate) unsafe fn load<T: Pod>(from: usize) -> T {
    if size_of::<T>() <= 4 {
        // SAFETY: The caller vouches for the address.
        return unsafe { read(from) };
    }
    let mut value = Aligned(core::mem::MaybeUninit::<T>::uninit());
    // SAFETY: The copy fills the value, and any bytes are a valid `T`.
    unsafe {
        copy(value.0.as_mut_ptr() as usize, from, size_of::<T>());
        value.0.assume_init()
    }
}

/// Writes zeros, rounding the length up to a multiple of 8.
///
/// # Safety
///
/// `to` is 8-aligned, and the rounded length can be written there.
pub(crate) unsafe fn zero(to: usize, bytes: usize) {
    for pair in 0..bytes.div_ceil(8) {
        // SAFETY: The caller vouches for the range.
        unsafe { store_pair::<0>(to + 8 * pair, [0; 2]) };
    }
}

/// A value that can be moved in 8-byte accesses.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub(crate) struct Aligned<T>(pub(crate) T);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_and_alignment_is_exact() {
        let source = Aligned(core::array::from_fn::<u8, 176, _>(|index| index as u8 + 1));
        for (to, from) in (8..16).flat_map(|to| (0..8).map(move |from| (to, from))) {
            for bytes in 0..=150 {
                let mut target = Aligned([0u8; 176]);
                let mut expected = target.0;
                expected[to..][..bytes].copy_from_slice(&source.0[from..][..bytes]);
                // SAFETY: Both ranges lie inside their arrays.
                unsafe {
                    copy(
                        target.0.as_mut_ptr() as usize + to,
                        source.0.as_ptr() as usize + from,
                        bytes,
                    );
                }
                assert_eq!(target.0, expected, "{bytes} bytes from {from} to {to}");
            }
        }
    }
}
