//! Copies by the CPU, in the widest accesses that the alignment allows.
//!
//! Every access is a whole mesh transaction, so only 8-byte ones reach the full rate.

use super::{Local, fence, keep_rolled, opaque, read, write};
use crate::chip::{load_pair, store_pair};
use bytemuck::Pod;

/// Copies forwards. Either end may be on another core or in DRAM.
///
/// # Safety
///
/// `bytes` bytes can be read at `from` and written at `to`.
#[inline(never)]
pub(crate) unsafe fn copy(mut to: usize, mut from: usize, mut bytes: usize) {
    fence();
    // SAFETY: Each step stays within the bytes, and tests its alignment first.
    unsafe {
        if (to | from) << 29 != 0 {
            core::hint::cold_path();
            let end = to + bytes;
            (to, from) = copy_unpaired(to, from, end);
            bytes = opaque(end - to);
        }
        let (step, mut blocks) = (step(), bytes >> 6);
        while blocks != 0 {
            (to, from, blocks) = copy_block(step, to, from, blocks);
            if blocks == 0 {
                break;
            }
            (to, from, blocks) = copy_block(step, to, from, blocks);
        }
        bytes = opaque(bytes);
        if bytes << 26 == 0 {
            return fence();
        }
        core::hint::cold_path();
        let end = opaque(to + (bytes & 56));
        while opaque(to) != end {
            store_pair::<0>(to, load_pair::<0>(from));
            (to, from) = (opaque(to + step), opaque(from + step));
            keep_rolled();
        }
        if opaque(bytes) << 29 == 0 {
            return fence();
        }
        if opaque(bytes) & 4 != 0 {
            write(to, read::<u32>(from));
            (to, from) = (to + 4, from + 4);
        }
        let end = opaque(to + (opaque(bytes) & 3));
        while opaque(to) != end {
            write(to, read::<u8>(from));
            (to, from) = (opaque(to + 1), from + 1);
            keep_rolled();
        }
    }
    fence();
}

/// Copies until both ends are 8-aligned, or less than a word is left. Gives both ends then.
#[inline(always)]
unsafe fn copy_unpaired(mut to: usize, mut from: usize, end: usize) -> (usize, usize) {
    // SAFETY: Every word that is read holds a byte of the source.
    unsafe {
        while to << 30 != 0 && to != end {
            write(to, read::<u8>(from));
            (to, from) = (opaque(to + 1), from + 1);
            keep_rolled();
        }
        let mut last = to + (opaque(end - to) >> 2 << 2);
        if to == last {
            return (to, from);
        }
        let down = opaque(from << 30) >> 27;
        if down != 0 {
            let (mut words, up) = (from >> 2 << 2, opaque(32 - down));
            from = opaque(from + (last - to));
            let mut rest = read::<u32>(words) >> down;
            loop {
                words += 4;
                let word = read::<u32>(words);
                write(to, rest | word << up);
                (rest, to) = (word >> down, to + 4);
                if to == last {
                    return (to, from);
                }
            }
        }
        // One word may bring both ends to an 8-byte boundary. If not, none ever will.
        if (to ^ from) << 29 == 0 {
            last = to + (to & 4);
        }
        while last - to >= 16 {
            write(to, read::<[u32; 4]>(from));
            (to, from) = (opaque(to + 16), from + 16);
            keep_rolled();
        }
        while to != last {
            write(to, read::<u32>(from));
            (to, from) = (opaque(to + 4), from + 4);
            keep_rolled();
        }
    }
    (to, from)
}

/// An 8 that neither the compiler nor the linker can see. An access that moves on by a register has a
/// short instruction, which leaves more of the memory's cycles to the data.
#[inline(always)]
pub(super) fn step() -> usize {
    static STEP: Local<usize> = Local::new(8);
    // SAFETY: The static is a word.
    unsafe { read(opaque(STEP.address())) }
}

/// Copies one of a number of blocks of 64 bytes. Gives the addresses after it, and the number left.
///
/// # Safety
///
/// Both ends are 8-aligned, and have that length.
#[inline(always)]
pub(super) unsafe fn copy_block(
    step: usize,
    mut to: usize,
    mut from: usize,
    blocks: usize,
) -> (usize, usize, usize) {
    macro_rules! next {
        ($address:ident) => {{
            let here = $address;
            $address = opaque(here + step);
            here
        }};
    }
    // The mesh takes a store every other cycle, and no store may follow its own load.
    // SAFETY: The caller vouches for the alignment and the length.
    unsafe {
        keep_rolled();
        let mut pair = load_pair::<0>(next!(from));
        macro_rules! pairs {
            ($($index:literal)*) => {$(
                let loaded = core::mem::replace(&mut pair, load_pair::<$index>(next!(from)));
                store_pair::<0>(next!(to), loaded);
            )*};
        }
        pairs!(0 0 0 0 0 0 0);
        let left = opaque(opaque(blocks) - 1);
        store_pair::<0>(next!(to), pair);
        (to, from, left)
    }
}

/// Takes the place of the compiler's `memcpy`, which is as large as [`copy`] and slower.
///
/// # Safety
///
/// As for `copy`.
#[cfg(target_arch = "riscv32")]
#[unsafe(export_name = "__hyperstep_memcpy")]
unsafe extern "C" fn memcpy(to: usize, from: usize, bytes: usize) -> usize {
    // SAFETY: The caller vouches for both ranges.
    unsafe {
        if to >= crate::chip::GLOBAL && bytes != 0 {
            // Keeps the link from making a burst of two 8-byte writes to one address.
            write(to, read::<u8>(from));
        }
        copy(to, from, bytes);
    }
    to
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
