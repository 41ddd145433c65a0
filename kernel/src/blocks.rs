//! Inner loops that most numerical kernels need, shaped for the core's pipeline.
//!
//! They are plain Rust that takes the same way through the linker as any other code, and they
//! involve no other core. They also run on the host, for unit tests; there a product is rounded
//! before it is added, so the last bit of a result may differ.

mod multiply;

use bytemuck::Pod;
pub use multiply::{Shape, multiply_add};

use crate::runtime::{self, extent, extent_mut};

/// `a * b + sum`, in one instruction with one rounding on the chip.
///
/// The result is ready five cycles later, so a loop needs five independent sums to start one
/// in every cycle.
///
/// ```
/// assert_eq!(hyperstep_kernel::blocks::mul_add(2.0, 3.0, 1.0), 7.0);
/// ```
#[inline(always)]
pub fn mul_add(a: f32, b: f32, sum: f32) -> f32 {
    // `f32::mul_add` is not in `core`.
    #[cfg(target_arch = "riscv32")]
    {
        let mut sum = sum;
        // SAFETY: the instruction touches only the registers named.
        unsafe {
            core::arch::asm!(
                "fmadd.s {sum}, {a}, {b}, {sum}",
                sum = inout(freg) sum,
                a = in(freg) a,
                b = in(freg) b,
                options(pure, nomem, nostack),
            );
        }
        sum
    }
    #[cfg(not(target_arch = "riscv32"))]
    {
        a * b + sum
    }
}

/// The inner product of `u` and `v`.
///
/// ```
/// assert_eq!(hyperstep_kernel::blocks::dot(&[1.0, 2.0], &[3.0, 4.0]), 11.0);
/// ```
///
/// # Panics
/// If their lengths differ.
#[inline]
#[track_caller]
pub fn dot(u: &[f32], v: &[f32]) -> f32 {
    assert!(u.len() == v.len(), "the vectors of an inner product differ in length");
    // Two loads feed each multiplication, so four sums are enough to hide its latency.
    let (u_fours, u_rest) = u.as_chunks::<4>();
    let (v_fours, v_rest) = v.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (a, b) in u_fours.iter().zip(v_fours) {
        sums = core::array::from_fn(|lane| mul_add(a[lane], b[lane], sums[lane]));
    }
    let sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    u_rest.iter().zip(v_rest).fold(sum, |sum, (&a, &b)| mul_add(a, b, sum))
}

/// Copies `source` to `destination`, eight bytes at a time where their alignments allow it, as
/// those of tokens and buffers do.
///
/// ```
/// let mut block = [0.0; 3];
/// hyperstep_kernel::blocks::copy(&mut block, &[1.0, 2.0, 3.0]);
/// assert_eq!(block, [1.0, 2.0, 3.0]);
/// ```
///
/// # Panics
/// If their lengths differ.
#[inline]
#[track_caller]
pub fn copy<T: Pod>(destination: &mut [T], source: &[T]) {
    assert!(destination.len() == source.len(), "the two ends of a copy differ in length");
    let ((to, _), (from, bytes)) = (extent_mut(destination), extent(source));
    // SAFETY: both slices have `bytes` bytes, and the borrows keep them apart.
    unsafe { runtime::copy::copy(to, from, bytes) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dot_counts_every_element_once() {
        let u: [f32; 11] = core::array::from_fn(|index| (1 << index) as f32);
        for len in 0..=u.len() {
            assert_eq!(dot(&u[..len], &[3.0; 11][..len]), (3 * ((1 << len) - 1)) as f32);
        }
    }

    #[test]
    #[should_panic(expected = "differ in length")]
    fn dot_refuses_unequal_lengths() {
        dot(&[1.0], &[]);
    }
}
