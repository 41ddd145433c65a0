//! The roles of the machine's registers in translated code.

use hyperstep_isa::Reg;

use crate::ir::Mode;

const fn range(first: u32, last: u32) -> u64 {
    (u64::MAX >> (63 - last)) & (u64::MAX << first)
}

pub const fn bit(register: Reg) -> u64 {
    1 << register.number()
}

/// Free within the code of one IR instruction, and lost in any far jump.
pub const SCRATCH: Reg = Reg::new(12);
pub const SECOND_SCRATCH: Reg = Reg::new(31);
/// Reserved only in functions whose `sp` moves at run time.
pub const FRAME_POINTER: Reg = Reg::new(15);
/// Always 0, as the base of variables near that address.
pub const ZERO: Reg = Reg::new(62);
/// Holds the destination of an indirect tail call while the frame is taken down.
pub const TAIL_TARGET: Reg = Reg::new(63);

/// Registers that a call may change. Most callees are known to change far fewer.
pub const CALLER_SAVED: u64 = range(0, 7) | range(16, 27) | range(44, 63) & !bit(ZERO);
pub const CALLEE_SAVED: u64 = range(8, 11) | bit(FRAME_POINTER) | range(32, 43);
pub const ALLOCATABLE: u64 = CALLER_SAVED | CALLEE_SAVED;
/// The registers that 16-bit instructions can name.
pub const LOW: u64 = range(0, 7);

/// The register that holds CONFIG's value for a mode, so that a switch is one instruction.
pub const fn config(mode: Mode) -> Reg {
    Reg::new(match mode {
        Mode::Float => 28,
        Mode::Integer => 29,
        Mode::Truncate => 30,
    })
}

/// RISC-V's registers, numbered with `f0` as 32.
pub mod rv {
    use super::range;

    pub const RA: u32 = 1;
    pub const SP: u32 = 2;
    pub const TP: u32 = 4;
    pub const S0: u32 = 8;
    pub const A0: u32 = 10;
    pub const A7: u32 = 17;
    pub const F0: u32 = 32;

    /// The registers that a function must leave as it found them, `sp` apart.
    pub const PRESERVED: u64 = !CALLER_SAVED & !(1 << SP | 1);

    /// A preserved register's name in assembly.
    pub fn name(register: u32) -> String {
        let bank = if register < F0 { "" } else { "f" };
        match register % F0 {
            RA => "ra".into(),
            3 => "gp".into(),
            TP => "tp".into(),
            low @ 8..=9 => format!("{bank}s{}", low - 8),
            high => format!("{bank}s{}", high - 16),
        }
    }

    /// The arguments of the standard convention, and `t2`, the static chain.
    const ARGUMENTS: u64 = range(10, 17) | range(42, 49) | 1 << 7;
    pub const RESULTS: u64 = range(10, 11) | range(42, 43);
    /// Compilers pass values to private functions in any of these.
    pub const CALLER_SAVED: u64 =
        ARGUMENTS | range(5, 7) | range(28, 31) | range(32, 39) | range(60, 63);
}

/// The machine register that carries a caller-saved RISC-V register into or out of a function.
pub const fn carrier(register: u32) -> u32 {
    match register {
        10..=17 => register - 10,
        42..=49 => register - 42 + 16,
        28..=31 => register - 28 + 24,
        5..=7 => register - 5 + 44,
        32..=39 => register - 32 + 47,
        _ => register - 60 + 55,
    }
}
