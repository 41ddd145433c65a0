//! A simulated core's memory and registers, and what can go wrong in reaching them.

use std::io;

use hyperstep_isa::map;
use hyperstep_sim::{AccessError, Simulator};

/// Why a bare program could not be loaded or served.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A segment lies where nothing can be loaded.
    #[error(
        "a segment lies at {address:#010x}, where the machine has no memory; link for local memory \
         at 0 or DRAM at {:#x}, as docs/simulator.md shows for epiphany-elf-gcc",
        map::DRAM_BASE
    )]
    Misplaced {
        /// The segment's first address.
        address: u32,
    },
    /// There is neither code at address 0 nor room for a jump to the entry.
    #[error("a core starts at address 0, and there is no code there; link with -Ttext=0")]
    NoStart,
    /// The simulator refused an access.
    #[error(transparent)]
    Access(#[from] AccessError),
    /// One of the standard streams failed.
    #[error(transparent)]
    Stream(#[from] io::Error),
}

pub(super) type Result<T, E = Error> = std::result::Result<T, E>;

/// One core of the simulated chip.
pub(super) struct Core<'a> {
    pub(super) simulator: &'a mut Simulator,
    pub(super) rank: usize,
}

impl Core<'_> {
    /// The global form of an address as this core means it.
    pub(super) fn global(&self, address: u32) -> u32 {
        let id = self.simulator.machine().core_id(self.rank);
        if map::is_local(address) { id.address(address) } else { address }
    }

    pub(super) fn read(&mut self, address: u32) -> Result<u32> {
        Ok(self.simulator.read_u32(self.global(address))?)
    }

    pub(super) fn write(&mut self, address: u32, value: u32) -> Result<()> {
        Ok(self.simulator.write_u32(self.global(address), value)?)
    }

    pub(super) fn register(&mut self, number: u8) -> Result<u32> {
        self.read(map::REGISTERS + 4 * u32::from(number))
    }

    pub(super) fn set_register(&mut self, number: u8, value: u32) -> Result<()> {
        self.write(map::REGISTERS + 4 * u32::from(number), value)
    }
}
