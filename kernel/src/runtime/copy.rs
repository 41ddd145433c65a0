//! Copies by the CPU, in the widest accesses that the alignment allows.
//!
//! Every access is a whole mesh transaction, so only 8-byte ones reach the full rate.

use super::{fence, opaque, read, write};
use crate::chip::{load_pair, store_pair};
use bytemuck::Pod;

/// Copies forwards. Either end may be on another core or in DRAM.
///
/// # Safety
///
/// `bytes` bytes can be read at `from` and written at `to`.
#[inline(never)]
pub(crate) unsafe fn copy(mut to: usize, mut from: usize, bytes: usize) {
    let end = to + bytes;
    fence();
    // SAFETY: Each step stays below `end`, and tests its alignment first.
    unsafe {
        if (to | from) & 7 != 0 {
            core::hint::cold_path();
            while to & 3 != 0 && to != end {
                write(to, read::<u8>(from));
                (to, from) = (opaque(to + 1), from + 1);
            }
            (to, from) = copy_unpaired(to, from, end);
        }
        while end - to >= 64 {
            copy_32::<0, 1, 2, 3>(to, from);
            copy_32::<4, 5, 6, 7>(to, from);
            (to, from) = (to + 64, from + 64);
        }
        if to == end {
            return fence();
        }
        while end - to >= 8 {
            store_pair::<0>(to, load_pair::<0>(from));
            (to, from) = (to + 8, from + 8);
        }
        if end - to >= 4 {
            write(to, read::<u32>(from));
            (to, from) = (to + 4, from + 4);
        }
        while to != end {
            write(to, read::<u8>(from));
            (to, from) = (to + 1, from + 1);
        }
    }
    fence();
}

/// Copies words to the 4-aligned `to` until both ends are 8-aligned, or less than a word is left.
/// Gives both ends then.
#[inline(always)]
unsafe fn copy_unpaired(mut to: usize, mut from: usize, end: usize) -> (usize, usize) {
    // SAFETY: Every word that is read holds a byte of the source.
    unsafe {
        if end - to < 4 {
            return (to, from);
        }
        let odd = from & 3;
        if odd != 0 {
            let (down, up) = (8 * odd, opaque(32 - 8 * odd));
            let (mut words, last) = (from - odd, end & !3);
            let mut rest = read::<u32>(words) >> down;
            loop {
                words += 4;
                let word = read::<u32>(words);
                write(to, rest | word << up);
                (rest, to) = (word >> down, to + 4);
                if to == last {
                    return (to, opaque(words) + odd);
                }
            }
        }
        // One word may bring both ends to an 8-byte boundary. If not, none ever will.
        let mut last = to + (to & 4);
        if (to ^ from) & 4 != 0 {
            last = end & !3;
            while end - to >= 16 {
                write(to, read::<[u32; 4]>(from));
                (to, from) = (opaque(to + 16), from + 16);
            }
        }
        while to != last {
            write(to, read::<u32>(from));
            (to, from) = (opaque(to + 4), from + 4);
        }
    }
    (to, from)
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
