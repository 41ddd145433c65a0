//! The special registers, named as in the Epiphany Architecture Reference.

use hyperstep_isa::Special;
use volatile_register::{RO, RW, WO};

/// A core's special registers, as they lie in its address space.
#[repr(C)]
pub struct Registers {
    /// Arithmetic and timer modes. Change it only with [`write_special`](super::write_special).
    pub config: RO<u32>,
    /// Flags.
    pub status: RW<u32>,
    /// The address of the next instruction.
    pub pc: RO<u32>,
    /// Whether the core is halted.
    pub debugstatus: RO<u32>,
    _reserved0: u32,
    /// The hardware loop's count.
    pub lc: RW<u32>,
    /// The hardware loop's start.
    pub ls: RW<u32>,
    /// The hardware loop's end.
    pub le: RW<u32>,
    /// Where an interrupt returns to.
    pub iret: RW<u32>,
    /// A set bit masks that interrupt.
    pub imask: RW<u32>,
    /// Latched interrupts.
    pub ilat: RW<u32>,
    /// Sets bits of `ilat`.
    pub ilatst: WO<u32>,
    /// Clears bits of `ilat`.
    pub ilatcl: WO<u32>,
    /// Interrupts being served.
    pub ipend: RO<u32>,
    /// The timers, which count down.
    pub ctimer: [RW<u32>; 2],
    _reserved1: [u32; 48],
    /// The DMA channels.
    pub dma: [DmaRegisters; 2],
    _reserved2: [u32; 49],
    /// Whether a protected page was written.
    pub memstatus: RW<u32>,
    /// Bit n makes the nth page of 4 KiB read-only.
    pub memprotect: RW<u32>,
    _reserved3: [u32; 61],
    /// Mesh clock gating and events.
    pub meshconfig: RW<u32>,
    /// The core's row and column.
    pub coreid: RO<u32>,
}

/// The registers of one DMA channel.
#[repr(C)]
pub struct DmaRegisters {
    /// The mode, and the descriptor to start from.
    pub config: RW<u32>,
    /// The inner strides.
    pub stride: RW<u32>,
    /// The items left.
    pub count: RW<u32>,
    /// The next source address.
    pub srcaddr: RW<u32>,
    /// The next destination address.
    pub dstaddr: RW<u32>,
    /// Data for slave mode.
    pub auto: [RW<u32>; 2],
    /// The state in the low four bits, 0 when idle.
    pub status: RW<u32>,
}

impl Registers {
    /// Where the block lies in a core's address space.
    pub const OFFSET: usize = Special::CONFIG.offset() as usize;

    /// This core's registers, by their global address.
    pub fn own() -> &'static Self {
        let base = (super::read_special::<{ special::COREID }>() as usize) << 20;
        // SAFETY: The block is always mapped there, and writing to it is unsafe in itself.
        unsafe { &*((base + Self::OFFSET) as *const Self) }
    }
}

/// Register numbers for [`read_special`](super::read_special) and
/// [`write_special`](super::write_special), which are faster than [`Registers`].
pub mod special {
    #[cfg(doc)]
    use super::{DmaRegisters, Registers};
    use hyperstep_isa::Special;

    /// [`Registers::config`].
    pub const CONFIG: u8 = Special::CONFIG.index();
    /// [`Registers::status`].
    pub const STATUS: u8 = Special::STATUS.index();
    /// [`Registers::pc`].
    pub const PC: u8 = Special::PC.index();
    /// [`Registers::imask`].
    pub const IMASK: u8 = Special::IMASK.index();
    /// The first of [`Registers::ctimer`].
    pub const CTIMER0: u8 = Special::CTIMER0.index();
    /// The second of [`Registers::ctimer`].
    pub const CTIMER1: u8 = Special::CTIMER1.index();
    /// Channel 0's [`DmaRegisters::config`].
    pub const DMA0CONFIG: u8 = Special::DMA0CONFIG.index();
    /// Channel 0's [`DmaRegisters::status`].
    pub const DMA0STATUS: u8 = Special::DMA0STATUS.index();
    /// Channel 1's [`DmaRegisters::config`].
    pub const DMA1CONFIG: u8 = Special::DMA1CONFIG.index();
    /// Channel 1's [`DmaRegisters::status`].
    pub const DMA1STATUS: u8 = Special::DMA1STATUS.index();
    /// [`Registers::coreid`].
    pub const COREID: u8 = Special::COREID.index();
}

#[cfg(test)]
mod tests {
    use super::*;
    use core::mem::offset_of;

    #[test]
    fn fields_lie_at_the_addresses_in_the_manual() {
        macro_rules! check {
            ($block:ty, $base:expr; $($field:ident $address:literal)*) => {
                $(assert_eq!($base + offset_of!($block, $field), $address, stringify!($field));)*
            };
        }
        check!(Registers, Registers::OFFSET;
            config 0xF0400 status 0xF0404 pc 0xF0408 debugstatus 0xF040C lc 0xF0414 ls 0xF0418
            le 0xF041C iret 0xF0420 imask 0xF0424 ilat 0xF0428 ilatst 0xF042C ilatcl 0xF0430
            ipend 0xF0434 ctimer 0xF0438 dma 0xF0500 memstatus 0xF0604 memprotect 0xF0608
            meshconfig 0xF0700 coreid 0xF0704);
        check!(DmaRegisters, 0xF0500 + size_of::<DmaRegisters>();
            config 0xF0520 stride 0xF0524 count 0xF0528 srcaddr 0xF052C dstaddr 0xF0530
            auto 0xF0534 status 0xF053C);
    }
}
