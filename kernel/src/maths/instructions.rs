//! The float instructions that `core` has no stable way to ask for.

/// A function that is one RISC-V instruction on the chip, and `std`'s equal on a host.
macro_rules! instruction {
    ($(#[$doc:meta])* $visibility:vis fn $name:ident($($operand:ident),+) = $text:literal or $host:expr) => {
        $(#[$doc])*
        #[inline(always)]
        $visibility fn $name($($operand: f32),+) -> f32 {
            #[cfg(target_arch = "riscv32")]
            {
                let result;
                // SAFETY: The instruction only computes a register from registers.
                unsafe {
                    core::arch::asm!($text, lateout(freg) result, $(in(freg) $operand,)+ options(pure, nomem, nostack, preserves_flags));
                }
                result
            }
            #[cfg(not(target_arch = "riscv32"))]
            {
                extern crate std;
                $host
            }
        }
    };
}

instruction! {
    /// The square root, correctly rounded.
    pub fn sqrt(x) = "fsqrt.s {}, {}" or x.sqrt()
}

instruction! {
    /// `x * factor + addend` with one rounding, in one instruction.
    pub fn mul_add(x, factor, addend) = "fmadd.s {}, {}, {}, {}" or x.mul_add(factor, addend)
}

instruction! {
    /// `from - x * factor` with one rounding, in one instruction.
    pub(super) fn less_product(from, x, factor) = "fnmsub.s {0}, {2}, {3}, {1}" or (-x).mul_add(factor, from)
}
