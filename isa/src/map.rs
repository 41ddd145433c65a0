//! The address map. The top twelve bits of an address name a core; zero means "this core".

use core::fmt;

/// Bytes of local memory in a core, from offset 0.
pub const LOCAL_SIZE: u32 = 0x8000;
/// Bytes in each bank of local memory.
pub const BANK_SIZE: u32 = 0x2000;
/// How many banks local memory has.
pub const BANKS: u32 = LOCAL_SIZE / BANK_SIZE;
/// Bytes that the interrupt vectors take, from offset 0.
pub const VECTORS_SIZE: u32 = 0x28;
/// The offset of a core's registers, which start with r0 to r63.
pub const REGISTERS: u32 = 0xF_0000;
/// Bytes of address space that the registers take.
pub const REGISTERS_SIZE: u32 = 0x800;
/// Where the Parallella's cores see shared DRAM.
pub const DRAM_BASE: u32 = 0x8E00_0000;
/// Bytes of shared DRAM on the Parallella.
pub const DRAM_SIZE: u32 = 32 << 20;

/// A position in the mesh: `64 * row + column`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CoreId(u16);

impl CoreId {
    /// The Parallella's north-west core.
    pub const PARALLELLA_ORIGIN: CoreId = CoreId::new(32, 8);

    /// The position at an absolute row and column, each taken modulo 64.
    pub const fn new(row: u32, column: u32) -> CoreId {
        CoreId(((row % 64) * 64 + column % 64) as u16)
    }

    /// The position that a global address names, or `None` for a local address.
    #[inline]
    pub const fn of(address: u32) -> Option<CoreId> {
        if is_local(address) { None } else { Some(CoreId((address >> 20) as u16)) }
    }

    /// The value of the core's COREID register.
    #[inline]
    pub const fn value(self) -> u32 {
        self.0 as u32
    }

    /// The absolute row; higher rows lie south.
    #[inline]
    pub const fn row(self) -> u32 {
        self.value() / 64
    }

    /// The absolute column; higher columns lie east.
    #[inline]
    pub const fn column(self) -> u32 {
        self.value() % 64
    }

    /// The global address of an offset in this core.
    #[inline]
    pub const fn address(self, offset: u32) -> u32 {
        self.value() << 20 | offset
    }
}

impl fmt::Display for CoreId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#05x}", self.0)
    }
}

/// Whether an address means the core that uses it.
#[inline]
pub const fn is_local(address: u32) -> bool {
    address >> 20 == 0
}

/// An address without its core.
#[inline]
pub const fn offset(address: u32) -> u32 {
    address & 0xF_FFFF
}

/// The bank that holds an offset in local memory.
#[inline]
pub const fn bank(offset: u32) -> u32 {
    offset / BANK_SIZE % BANKS
}
