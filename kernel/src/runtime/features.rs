//! Which parts of the runtime a kernel uses anywhere.
//!
//! A core must take part in a phase that only another core has asked for, so no static can say that the
//! phase is never needed. Instead a feature's code defines a weak symbol. The linker finds 0 where nothing
//! has, and drops the code that tests it. Statics that only such code uses need sections of their own, or
//! LLVM would join them to others.

macro_rules! features {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        pub(crate) mod $name {
            /// Takes no instruction, and need not run.
            #[inline(always)]
            pub(crate) fn link() {
                #[cfg(target_arch = "riscv32")]
                // SAFETY: The assembly has no instruction.
                unsafe {
                    core::arch::asm!(
                        concat!(".weak __hyperstep_uses_", stringify!($name)),
                        concat!(".set __hyperstep_uses_", stringify!($name), ", 1"),
                        options(nomem, nostack, preserves_flags),
                    )
                };
            }

            #[inline(always)]
            pub(crate) fn is_linked() -> bool {
                #[cfg(not(target_arch = "riscv32"))]
                let value = 1;
                #[cfg(target_arch = "riscv32")]
                // SAFETY: This only loads a constant.
                let value = unsafe {
                    let value: usize;
                    core::arch::asm!(
                        concat!(".weak __hyperstep_uses_", stringify!($name)),
                        concat!("lui {0}, %hi(__hyperstep_uses_", stringify!($name), ")"),
                        concat!("addi {0}, {0}, %lo(__hyperstep_uses_", stringify!($name), ")"),
                        out(reg) value,
                        options(pure, nomem, nostack, preserves_flags),
                    );
                    value
                };
                value != 0
            }
        }
    )*};
}

features! {
    /// Writes that wait for no barrier, or may end outside a core's own memory, as those of BSPlib's gets do.
    far_writes,
    /// Gets of any kind.
    gets,
    /// Messages between cores.
    messages,
    /// Areas that BSPlib registers.
    pushed_areas,
    /// Buffered puts.
    puts,
    /// Registrations that change in a sync.
    registrations,
    /// Changes of the tag size.
    tags,
    /// Messages of one word, in a queue.
    word_messages,
    /// Puts of one word.
    word_puts,
}
