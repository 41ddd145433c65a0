//! What global addresses name.

use std::sync::Arc;

use hyperstep_isa::map::{self, DRAM_BASE, DRAM_SIZE, LOCAL_SIZE};
use hyperstep_isa::{Size, Special};

use super::channel::Register;
use crate::fault::FaultKind;
use crate::machine::Machine;
use crate::mesh::OFF_CHIP;

/// An address's bits from this one up choose a node.
const NODE_SHIFT: u32 = 20;
const NO_NODE: u16 = OFF_CHIP - 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Memory { core: usize },
    Register { core: usize },
    Dram,
}

impl Place {
    pub fn node(self) -> u16 {
        match self {
            Place::Memory { core } | Place::Register { core } => core as u16,
            Place::Dram => OFF_CHIP,
        }
    }
}

#[derive(Clone)]
pub(super) struct Atlas {
    nodes: Arc<[u16; 1 << (u32::BITS - NODE_SHIFT)]>,
}

impl Atlas {
    pub fn new(machine: &Machine) -> Atlas {
        let (mut nodes, index) = ([NO_NODE; _], |address| (address >> NODE_SHIFT) as usize);
        for rank in 0..machine.cores() {
            nodes[index(machine.core_id(rank).address(0))] = rank as u16;
        }
        nodes[index(DRAM_BASE)..][..index(DRAM_SIZE)].fill(OFF_CHIP);
        Atlas { nodes: Arc::new(nodes) }
    }

    /// The node of an aligned item in DRAM or in a core's memory.
    #[inline(always)]
    pub fn memory_at(&self, address: u32, size: Size) -> Option<u16> {
        let node = self.nodes[(address >> NODE_SHIFT) as usize];
        let is_memory = node == OFF_CHIP || node != NO_NODE && map::offset(address) < LOCAL_SIZE;
        (is_memory && address & (size.bytes() - 1) == 0).then_some(node)
    }

    #[inline(always)]
    pub fn place(&self, address: u32) -> Option<Place> {
        let offset = map::offset(address);
        match self.nodes[(address >> NODE_SHIFT) as usize] {
            NO_NODE => None,
            OFF_CHIP => Some(Place::Dram),
            core if offset < LOCAL_SIZE => Some(Place::Memory { core: core.into() }),
            core => {
                let is_register = general_register(offset).is_some()
                    || Special::from_offset(offset & !3).is_some();
                is_register.then_some(Place::Register { core: core.into() })
            }
        }
    }

    /// Where an item that is read or written lies; `None` if nothing is there.
    #[inline(always)]
    pub fn place_of_item(
        &self,
        address: u32,
        size: Size,
        is_write: bool,
    ) -> Result<Option<Place>, FaultKind> {
        match self.place(address) {
            Some(Place::Register { .. })
                if size != Size::Word && !(is_write && Register::fed_by(address).is_some()) =>
            {
                Err(FaultKind::RegisterWidth { address, bytes: size.bytes() })
            }
            place => Ok(place),
        }
    }
}

/// The number of the general register at an offset.
pub(super) fn general_register(offset: u32) -> Option<usize> {
    let number = offset.checked_sub(map::REGISTERS)? / Size::Word.bytes();
    (number < 64).then_some(number as usize)
}
