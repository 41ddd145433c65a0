//! Transactions on the mesh.

use hyperstep_isa::Size;
use hyperstep_isa::pipeline::FETCH_LINE;

use super::route::Position;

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
    /// What a channel reads, which is numbered as that is.
    Dma0Read,
    Dma1Read,
    /// An item that DMA had at hand.
    DmaWrite,
    Store,
    Load,
    Testset,
    Fetch,
}

impl Purpose {
    #[inline(always)]
    pub fn dma_read(channel: usize) -> Purpose {
        if channel == 0 { Purpose::Dma0Read } else { Purpose::Dma1Read }
    }

    /// The channel whose read this is.
    #[inline(always)]
    pub fn reader(self) -> Option<usize> {
        matches!(self, Purpose::Dma0Read | Purpose::Dma1Read).then_some(self as usize)
    }

    /// Whether its data is for memory or a register, and not for a core that waits.
    #[inline(always)]
    pub fn is_write(self) -> bool {
        matches!(self, Purpose::Store | Purpose::DmaWrite | Purpose::Dma0Read | Purpose::Dma1Read)
    }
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

    /// A request for a line of code.
    #[inline(always)]
    pub fn fetch(core: usize, to: u16, line: u32) -> Packet {
        const { assert!(FETCH_LINE == Size::Double.bytes()) };
        Packet::request(core, to, line, Size::Double, Purpose::Fetch)
    }

    #[inline(always)]
    pub fn reply(self, data: u64) -> Packet {
        let is_dma = self.purpose.reader().is_some();
        let address = if is_dma { self.data as u32 } else { self.address };
        Packet { data, address, from: self.to, to: self.reply_to, is_request: false, ..self }
    }

    pub fn network(&self) -> Network {
        if self.is_request { Network::Reads } else { Network::of_write_to(self.to) }
    }
}

/// Stands for a packet while it travels, with all that the routers need to know of it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ticket(u64);

impl Ticket {
    #[inline(always)]
    pub(super) fn new(slot: u32, packet: &Packet, Position(to): Position) -> Ticket {
        let bytes = if packet.is_request { 0 } else { packet.size.bytes() };
        let answer_leaves = packet.is_request && packet.reply_to == OFF_CHIP;
        let facts = u32::from(to) | u32::from(answer_leaves) << 16 | bytes << 24;
        Ticket(u64::from(slot) << 32 | u64::from(facts))
    }

    #[inline(always)]
    pub(super) fn slot(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline(always)]
    pub(super) fn destination(self) -> Position {
        Position(self.0 as u16)
    }

    /// The bytes of data that it carries.
    #[inline(always)]
    pub(super) fn bytes(self) -> u64 {
        (self.0 as u32 >> 24).into()
    }

    #[inline(always)]
    pub(super) fn network_of_reply(self) -> Network {
        if self.0 >> 16 & 1 != 0 { Network::OffChip } else { Network::Writes }
    }
}

/// The packets that are under way. They stay here, since a ticket is quicker to move.
#[derive(Clone, Default)]
pub(super) struct Packets {
    /// Each with the next free slot, while it is free itself.
    slots: Vec<(Packet, u32)>,
    /// The first free slot, which may be the one past the end.
    free: u32,
}

impl Packets {
    #[inline(always)]
    pub fn insert(&mut self, packet: Packet) -> u32 {
        let slot = self.free;
        let (place, next) = match self.slots.get_mut(slot as usize) {
            Some(place) => place,
            None => self.grow(),
        };
        *place = packet;
        self.free = *next;
        slot
    }

    #[cold]
    fn grow(&mut self) -> &mut (Packet, u32) {
        self.slots.push_mut((Packet::store(0, 0, 0, Size::Byte, 0), self.free + 1))
    }

    #[inline(always)]
    pub fn get(&mut self, slot: u32) -> &mut Packet {
        &mut self.slots[slot as usize].0
    }

    #[inline(always)]
    pub fn remove(&mut self, slot: u32) -> &Packet {
        let (packet, next) = &mut self.slots[slot as usize];
        *next = std::mem::replace(&mut self.free, slot);
        packet
    }
}
