//! What happens when a packet reaches a core or DRAM.

use std::ops::Range;

use hyperstep_isa::registers::interrupt;
use hyperstep_isa::{Size, map};

use super::Chip;
use super::atlas::general_register;
use super::channel::Register;
use super::writer::Writer;
use crate::dram::Dram;
use crate::fault::FaultKind;
use crate::mesh::{OFF_CHIP, Packet, Purpose, Ticket};
use crate::options::Defect;
use crate::stop::Stop;

impl Chip {
    #[inline(never)]
    pub(super) fn arrive_at_dram(&mut self, ticket: Ticket, dram: &mut Dram) {
        let packet = *self.mesh.redeem(ticket);
        self.take_write(Packet { to: OFF_CHIP, ..packet }, dram);
    }

    /// Lets a router's local output hand a packet to its core.
    #[inline(never)]
    pub(super) fn deliver(&mut self, output: usize, dram: &mut Dram) {
        let Some(ticket) = self.mesh.deliver(output, &mut self.agenda) else { return };
        let cycle = self.cycle();
        let packet = self.mesh.redeem(ticket);
        let is_plain = !packet.is_request & !packet.is_message & packet.purpose.is_write();
        let (node, offset) = (&mut self.nodes[usize::from(packet.to)], map::offset(packet.address));
        if !is_plain
            || self.chaos.is_some()
            || !self.probed.is_empty()
            || !node.accepts(offset, cycle)
        {
            return self.arrive(ticket, dram);
        }
        if node.receive(offset, packet.size, packet.data, cycle) {
            self.progress.note_change();
        }
        let origin = usize::from(packet.origin);
        self.writes_in_flight[origin] -= 1;
        if let Some(channel) = packet.purpose.reader() {
            self.dma_read_returned(origin, channel);
        }
    }

    /// Deals with any packet that has reached a core, and has just been redeemed.
    #[inline(never)]
    fn arrive(&mut self, ticket: Ticket, dram: &mut Dram) {
        let packet = *self.mesh.inspect(ticket);
        if packet.is_request {
            return self.answer(packet);
        }
        if packet.purpose.is_write() {
            self.take_write(packet, dram)
        } else {
            self.finish_load(packet)
        }
    }

    #[inline(always)]
    fn take_write(&mut self, packet: Packet, dram: &mut Dram) {
        if let Some(channel) = packet.purpose.reader() {
            self.dma_read_returned(packet.origin.into(), channel);
        }
        if self.chaos.is_none() || !self.chaos_holds(packet, dram) {
            self.land(packet, dram);
        }
    }

    #[inline(never)]
    fn chaos_holds(&mut self, packet: Packet, dram: &mut Dram) -> bool {
        if is_store_to_own_register(&packet) {
            // The core's next load must see this, and what it wrote to itself before goes first.
            while self.release_write(packet.from, packet.to, dram) {}
            return false;
        }
        self.chaos.as_mut().is_some_and(|chaos| chaos.holds(packet, &mut self.agenda))
    }

    /// Lands the oldest write that chaos holds on a route, and says whether there was one.
    pub(super) fn release_write(&mut self, from: u16, to: u16, dram: &mut Dram) -> bool {
        let packet = self.chaos.as_mut().and_then(|chaos| chaos.release(from, to));
        packet.map(|packet| self.land(packet, dram)).is_some()
    }

    #[inline(never)]
    fn answer(&mut self, request: Packet) {
        let Packet { address, size, .. } = request;
        let (core, offset) = (usize::from(request.to), map::offset(address));
        let data = if offset < map::LOCAL_SIZE {
            self.claim_bank(core, offset);
            self.read_memory(core, offset, size)
        } else {
            // A core that reads its own registers stands still meanwhile.
            let stands = request.origin == request.to && request.purpose == Purpose::Load;
            if general_register(offset).is_some() && self.nodes[core].is_running() && !stands {
                self.fault_of(request, FaultKind::RunningRegister { address });
            }
            self.read_register(core, offset).into()
        };
        let acquires = request.purpose == Purpose::Testset && data == 0;
        if acquires && !self.has_defect(Defect::TestsetNeverStores) {
            self.probe_arrival(&request);
            self.write_memory(core, offset, size, request.data);
        }
        self.mesh.send(request.reply(data), &mut self.agenda);
    }

    /// Lets a write take effect.
    #[inline(always)]
    fn land(&mut self, packet: Packet, dram: &mut Dram) {
        let Packet { address, size, data, .. } = packet;
        let origin = usize::from(packet.origin);
        self.writes_in_flight[origin] -= 1;
        self.probe_arrival(&packet);
        if packet.to == OFF_CHIP {
            return self.write_dram(address, size, data, dram);
        }
        let (core, offset) = (usize::from(packet.to), map::offset(address));
        if offset < map::LOCAL_SIZE {
            self.claim_bank(core, offset);
            self.write_memory(core, offset, size, data);
        } else {
            self.land_in_register(packet);
        }
        match packet.purpose.reader() {
            _ if !packet.is_message => {}
            Some(channel) if core == origin => self.dma_message_landed(core, channel),
            _ => self.interrupt(core, interrupt::MESSAGE),
        }
    }

    #[inline(never)]
    fn land_in_register(&mut self, packet: Packet) {
        let Packet { address, size, data, pc, .. } = packet;
        let core = usize::from(packet.to);
        self.nodes[core].own_register_writes -= u32::from(is_store_to_own_register(&packet));
        if let Some(channel) = Register::fed_by(address) {
            return self.feed_dma(core, channel, size, data);
        }
        let writer = Writer::Core { pc };
        if let Err(kind) = self.write_register(core, map::offset(address), data as u32, writer) {
            self.fault_of(packet, kind);
        }
    }

    #[inline(always)]
    fn write_dram(&mut self, address: u32, size: Size, data: u64, dram: &mut Dram) {
        self.link.answer_reads(self.agenda.now(), &mut self.mesh, dram);
        self.off_chip_written_bytes += u64::from(size.bytes());
        if dram.load(address, size) != data {
            self.progress.note_change();
        }
        dram.store(address, size, data);
        let is_watched = address < self.watched.end && self.watched.start < address + size.bytes();
        if is_watched && !self.stops.contains(&Stop::Watched) {
            self.stops.push_back(Stop::Watched);
        }
    }

    /// Traffic from the mesh goes before the core's own loads and stores.
    #[inline(always)]
    fn claim_bank(&mut self, core: usize, offset: u32) {
        let cycle = self.cycle();
        if self.nodes[core].bank_is_contended(offset, cycle) {
            if self.nodes[core].minds_debt(cycle) {
                self.catch_up(core);
            }
            self.nodes[core].lose_bank(cycle);
            if self.nodes[core].is_polling() {
                self.give_turn(core, self.nodes[core].debt_due());
            }
        }
    }

    /// Makes some of a core's memory hold what it does now, and nothing that the core stores later.
    #[inline(always)]
    pub(super) fn prepare_read(&mut self, core: usize, offsets: Range<u32>) {
        if self.nodes[core].minds_read(offsets, self.cycle()) {
            self.catch_up(core);
        }
    }

    #[inline(always)]
    pub(super) fn read_memory(&mut self, core: usize, offset: u32, size: Size) -> u64 {
        self.prepare_read(core, offset..offset + 1);
        self.nodes[core].memory.item(offset, size)
    }

    #[inline(always)]
    fn write_memory(&mut self, core: usize, offset: u32, size: Size, data: u64) {
        let cycle = self.cycle();
        if self.nodes[core].memory.is_protected(offset) {
            self.catch_up(core);
            return self.nodes[core].raise_memory_fault();
        }
        if self.nodes[core].minds_write(offset, cycle) {
            self.catch_up(core);
        }
        if self.nodes[core].receive(offset, size, data, cycle) {
            self.progress.note_change();
        }
    }
}

fn is_store_to_own_register(packet: &Packet) -> bool {
    packet.purpose == Purpose::Store
        && packet.from == packet.to
        && map::offset(packet.address) >= map::REGISTERS
}
