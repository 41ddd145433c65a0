//! Registers that the interpreter may read in a batch, because they change only between batches.

use hyperstep_isa::Special;
use hyperstep_isa::map::CoreId;

use super::state::State;

pub(crate) struct Latches {
    pub id: CoreId,
    pub ilat: u32,
    pub imask: u32,
    pub ipend: u32,
    pub iret: u32,
    pub dma_status: [u32; 2],
    pub memstatus: u32,
    pub memprotect: u32,
    pub meshconfig: u32,
    pub multicast: u32,
    /// The even and the odd line of code fetched from outside the core.
    pub far_code: [u64; 2],
}

impl Latches {
    pub fn new(id: CoreId) -> Latches {
        Latches {
            id,
            ilat: 0,
            imask: 0,
            ipend: 0,
            iret: 0,
            dma_status: [0; 2],
            memstatus: 0,
            memprotect: 0,
            meshconfig: 0,
            multicast: 0,
            far_code: [0; 2],
        }
    }

    /// The interrupt to take once interrupts are enabled.
    #[inline]
    pub fn deliverable(&self) -> Option<u32> {
        let number = (self.ilat & !self.imask).trailing_zeros();
        (number < self.ipend.trailing_zeros()).then_some(number)
    }

    /// A special register's value, unless it moves with time or with DMA.
    pub fn read(&self, state: &State, special: Special) -> Option<u32> {
        Some(match special {
            Special::CONFIG => state.config,
            Special::STATUS => state.status(),
            Special::LC => state.loop_count,
            Special::LS => state.loop_start,
            Special::LE => state.loop_end,
            Special::IRET => self.iret,
            Special::IMASK => self.imask,
            Special::ILAT => self.ilat,
            Special::IPEND => self.ipend,
            Special::DMA0STATUS => self.dma_status[0],
            Special::DMA1STATUS => self.dma_status[1],
            Special::MEMSTATUS => self.memstatus,
            Special::MEMPROTECT => self.memprotect,
            Special::MESHCONFIG => self.meshconfig,
            Special::MULTICAST => self.multicast,
            Special::COREID => self.id.value(),
            _ => return None,
        })
    }
}
