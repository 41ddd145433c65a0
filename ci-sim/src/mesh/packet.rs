//! Transactions on the mesh.

use hyperstep_isa::Size;

/// Stands for DRAM where a core's rank is expected.
pub(crate) const OFF_CHIP: u16 = u16::MAX;

/// The three networks, which share routes but no buffers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Network {
    /// The cMesh: writes and replies to cores.
    Writes,
    /// The rMesh: all read requests.
    Reads,
    /// The xMesh: writes and replies that leave the chip.
    OffChip,
}

impl Network {
    pub const ALL: [Network; 3] = [Network::Writes, Network::Reads, Network::OffChip];

    pub fn of_write_to(destination: u16) -> Network {
        if destination == OFF_CHIP { Network::OffChip } else { Network::Writes }
    }
}

/// Who a transaction is for. A read's reply keeps the request's purpose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Store,
    /// An item that DMA had at hand.
    DmaWrite,
    Load,
    Testset,
    Fetch,
    /// For channel 1, or else channel 0.
    DmaRead {
        second: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Packet {
    /// What is written; in a DMA read request, the address to which the reply goes.
    pub data: u64,
    /// A global address.
    pub address: u32,
    /// The instruction to blame: the access, or the one that started the DMA transfer.
    pub pc: u32,
    pub from: u16,
    pub to: u16,
    /// The core that started the transaction.
    pub origin: u16,
    /// Where a request's reply goes.
    pub reply_to: u16,
    pub size: Size,
    pub purpose: Purpose,
    pub is_request: bool,
    /// Marks a store, or the last item of a DMA transfer, in message mode.
    pub is_message: bool,
}

// Copies of four whole words are far quicker than those of an odd size.
const _: () = assert!(size_of::<Packet>() == 32);

impl Packet {
    pub fn store(core: usize, to: u16, address: u32, size: Size, data: u64) -> Packet {
        let core = core as u16;
        Packet {
            data,
            address,
            pc: 0,
            from: core,
            to,
            origin: core,
            reply_to: core,
            size,
            purpose: Purpose::Store,
            is_request: false,
            is_message: false,
        }
    }

    pub fn request(core: usize, to: u16, address: u32, size: Size, purpose: Purpose) -> Packet {
        Packet { purpose, is_request: true, ..Packet::store(core, to, address, size, 0) }
    }

    pub fn reply(self, data: u64) -> Packet {
        let is_dma = matches!(self.purpose, Purpose::DmaRead { .. });
        let address = if is_dma { self.data as u32 } else { self.address };
        Packet { data, address, from: self.to, to: self.reply_to, is_request: false, ..self }
    }

    pub fn network(&self) -> Network {
        if self.is_request { Network::Reads } else { Network::of_write_to(self.to) }
    }
}
