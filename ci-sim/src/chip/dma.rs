//! The two DMA channels of each core, item by item.

use hyperstep_isa::registers::{dma, interrupt};
use hyperstep_isa::{Size, map};

use super::Chip;
use super::channel::{Item, Phase, Register};
use super::writer::Writer;
use crate::agenda::{Event, Tick, ticks};
use crate::fault::FaultKind;
use crate::mesh::{Network, OFF_CHIP, Packet, Purpose, Sender};
use crate::node::memory::Memory;
use crate::options::Defect;
use crate::statistics::DmaInterval;

/// Busy intervals kept for the whole chip before neighbours are merged.
const MOST_INTERVALS: usize = 1 << 20;
const DESCRIPTOR_BYTES: u32 = 24;

impl Chip {
    pub(super) fn write_dma(
        &mut self,
        core: usize,
        (index, register): (usize, Register),
        value: u32,
        writer: Writer,
    ) -> Result<(), FaultKind> {
        let (now, is_paused) = (self.cycle(), self.nodes[core].is_paused());
        let channel = &mut self.channels[core][index];
        let is_data = matches!(register, Register::Auto0 | Register::Auto1);
        // A slave may wait for ever, so it can be turned off or given other work.
        if channel.has_work() && !is_data && !is_paused && writer != Writer::Host {
            return Err(FaultKind::DmaBusy { channel: index });
        }
        channel.item = None;
        match register {
            Register::Stride => (channel.inner_strides, channel.outer_strides) = (value, value),
            Register::Count => (channel.count, channel.row_items) = (value, value & 0xFFFF),
            Register::Source => channel.source = value,
            Register::Destination => channel.destination = value,
            Register::Auto0 => self.feed_dma(core, index, Size::Word, value.into()),
            Register::Auto1 => channel.auto[1] = value,
            Register::Status => {
                channel.descriptor = value >> 16;
                self.set_phase(core, index, self.channels[core][index].phase);
            }
            Register::Config => {
                channel.config = value;
                channel.fed.clear();
                channel.current = DmaInterval { start: now, ..DmaInterval::default() };
                channel.started_by = match writer {
                    Writer::Core { pc } => pc,
                    Writer::Host => self.nodes[core].cpu.state.pc,
                };
                if value & dma::STARTUP != 0 {
                    self.begin_descriptor(core, index);
                } else if value & dma::ENABLE != 0 {
                    self.set_phase(core, index, Phase::Moving);
                    self.wake_dma(core, index, self.agenda.now() + ticks(1));
                } else {
                    channel.descriptor = 0;
                    self.set_phase(core, index, Phase::Idle);
                }
            }
        }
        Ok(())
    }

    /// Takes a write to AUTO0, which is an item for a channel that has been started as a slave.
    pub(super) fn feed_dma(&mut self, core: usize, index: usize, size: Size, data: u64) {
        let channel = &mut self.channels[core][index];
        channel.auto[0] = data as u32;
        if size == Size::Double {
            channel.auto[1] = (data >> 32) as u32;
        }
        // What the descriptor says is not known before it has been fetched.
        if channel.phase == Phase::FetchingDescriptor || channel.is_busy() && channel.is_slave() {
            channel.fed.push_back(data);
            let at = channel.ready_at.max(self.agenda.now() + ticks(1));
            self.wake_dma(core, index, at);
        }
        self.progress.note_change();
    }

    /// Lets the channels notice that they have been paused, or are so no longer.
    pub(super) fn dma_pause_changed(&mut self, core: usize) {
        for index in 0..2 {
            self.channels[core][index].item = None;
            self.set_phase(core, index, self.channels[core][index].phase);
            let at = self.channels[core][index].ready_at.max(self.agenda.now() + ticks(1));
            self.wake_dma(core, index, at);
        }
    }

    fn set_phase(&mut self, core: usize, index: usize, phase: Phase) {
        let state = match phase {
            Phase::Idle => dma::IDLE,
            _ if self.nodes[core].is_paused() => dma::PAUSED,
            Phase::Moving if self.channels[core][index].is_slave() => dma::SLAVE_WAITING,
            Phase::FetchingDescriptor | Phase::Moving => dma::ACTIVE,
            Phase::AwaitingMessage => dma::AWAITING_READ,
        };
        self.channels[core][index].phase = phase;
        let status = self.channels[core][index].descriptor << 16 | state;
        if self.nodes[core].latches.dma_status[index] != status {
            self.catch_up(core);
            self.nodes[core].latches.dma_status[index] = status;
        }
        self.progress.note_change();
    }

    #[inline]
    fn wake_dma(&mut self, core: usize, index: usize, at: Tick) {
        self.channels[core][index].ready_at = at;
        self.agenda.schedule(at, Event::Dma { core, channel: index });
    }

    fn begin_descriptor(&mut self, core: usize, index: usize) {
        let channel = &mut self.channels[core][index];
        channel.descriptor = channel.config >> 16;
        self.set_phase(core, index, Phase::FetchingDescriptor);
        self.wake_dma(core, index, self.agenda.now() + ticks(self.machine.dma().descriptor_cycles));
    }

    #[inline(never)]
    pub(super) fn step_dma(&mut self, core: usize, index: usize) {
        let channel = &self.channels[core][index];
        if self.nodes[core].is_paused() {
            return;
        }
        if self.agenda.now() < channel.ready_at {
            return self.wake_dma(core, index, channel.ready_at);
        }
        let stepped = match channel.phase {
            Phase::Idle | Phase::AwaitingMessage => Ok(()),
            Phase::FetchingDescriptor => self.load_descriptor(core, index),
            Phase::Moving => self.move_item(core, index),
        };
        if let Err(kind) = stepped {
            self.catch_up(core);
            self.channels[core][index].phase = Phase::Idle;
            self.channels[core][index].item = None;
            self.nodes[core].latches.dma_status[index] = dma::BAD_CONFIG;
            self.fault(core, self.channels[core][index].started_by, kind);
        }
    }

    #[inline(never)]
    fn load_descriptor(&mut self, core: usize, index: usize) -> Result<(), FaultKind> {
        let address = self.channels[core][index].descriptor;
        if !Memory::holds(address + DESCRIPTOR_BYTES - 8, Size::Double) {
            return Err(FaultKind::DmaDescriptor { channel: index, address });
        }
        self.prepare_read(core, address..address + DESCRIPTOR_BYTES);
        let [config, inner_strides, count, outer_strides, source, destination] =
            [0, 4, 8, 12, 16, 20]
                .map(|at| self.nodes[core].memory.get(address + at, Size::Word) as u32);
        let channel = &mut self.channels[core][index];
        (channel.config, channel.count, channel.row_items) = (config, count, count & 0xFFFF);
        (channel.inner_strides, channel.outer_strides) = (inner_strides, outer_strides);
        (channel.source, channel.destination) = (source, destination);
        if config & dma::ENABLE == 0 {
            self.finish_transfer(core, index);
            return Ok(());
        }
        channel.item = None;
        if !channel.is_slave() {
            channel.fed.clear();
        }
        self.set_phase(core, index, Phase::Moving);
        self.move_item(core, index)
    }

    /// The node at one end of an item, and the global address there.
    #[inline(always)]
    fn dma_end(
        &self,
        (core, channel): (usize, usize),
        address: u32,
        is_write: bool,
    ) -> Result<(u16, u32), FaultKind> {
        let size = self.channels[core][channel].size();
        let bytes = size.bytes();
        if address & (bytes - 1) != 0 && !(is_write && Register::fed_by(address).is_some()) {
            return Err(FaultKind::DmaMisaligned { channel, address, bytes });
        }
        if address < map::LOCAL_SIZE {
            return Ok((core as u16, self.nodes[core].latches.id.address(address)));
        }
        let place = self.atlas.place_of_item(address, size, is_write)?;
        Ok((place.ok_or(FaultKind::DmaUnmapped { channel, address })?.node(), address))
    }

    /// Checks the item that a channel's registers describe.
    #[inline(never)]
    fn next_item(&self, core: usize, index: usize) -> Result<Item, FaultKind> {
        let channel = &self.channels[core][index];
        if channel.count >> 16 == 0 || channel.count & 0xFFFF == 0 {
            return Err(FaultKind::DmaEmpty { channel: index });
        }
        let (mut from, source) = (None, channel.source);
        if !channel.is_slave() {
            let (node, _) = self.dma_end((core, index), source, false)?;
            from = (!map::is_local(source)).then_some(node);
        }
        let (to, destination) = self.dma_end((core, index), channel.destination, true)?;
        let is_memory = |node, address| node == OFF_CHIP || map::offset(address) < map::LOCAL_SIZE;
        let can_be_steady = !channel.is_slave()
            && !self.options.lockstep
            && from.is_none_or(|from| is_memory(from, source))
            && is_memory(to, destination);
        Ok(Item {
            from,
            source,
            to,
            destination,
            steady: if can_be_steady { channel.steady_items() } else { 0 },
            strides: channel.strides(false),
            size: channel.size(),
            is_off_chip: from == Some(OFF_CHIP) || to == OFF_CHIP,
        })
    }

    /// The first tick from `earliest` at which a channel can send an item, but for its bank.
    /// If that is not known yet, the channel will be woken.
    #[inline(always)]
    fn dma_can_send(
        &mut self,
        core: usize,
        index: usize,
        item: Item,
        earliest: Tick,
    ) -> Option<Tick> {
        let channel = &mut self.channels[core][index];
        let network = match item.from {
            Some(_) if channel.reads_in_flight >= self.machine.dma().reads_in_flight => {
                channel.waits_for_reply = true;
                return None;
            }
            Some(_) => Network::Reads,
            None if channel.is_slave() && channel.fed.is_empty() => return None,
            None => Network::of_write_to(item.to),
        };
        let sender = Sender::dma(index);
        Some(self.mesh.room_from(core, network, sender, &mut self.agenda).max(earliest))
    }

    #[inline(always)]
    fn move_item(&mut self, core: usize, index: usize) -> Result<(), FaultKind> {
        let now = self.agenda.now();
        let item = match self.channels[core][index].item {
            Some(item) => item,
            None => self.next_item(core, index)?,
        };
        match self.dma_can_send(core, index, item, now) {
            Some(tick) if tick == now => {}
            Some(tick) => {
                self.agenda.schedule(tick, Event::Dma { core, channel: index });
                return Ok(());
            }
            None => return Ok(()),
        }
        let Some(packet) = self.dma_packet(core, index, item) else {
            self.wake_dma(core, index, now + ticks(1));
            return Ok(());
        };
        let channel = &self.channels[core][index];
        let is_last = channel.items_left_is(1)
            || channel.items_left_is(2) && self.has_defect(Defect::DmaDropsLastItem);
        let is_message = is_last
            && channel.config & dma::MESSAGE != 0
            && !self.has_defect(Defect::DmaIgnoresMessageMode);
        let (pc, began) = (channel.started_by, channel.current.start);
        self.mesh.send(Packet { is_message, pc, ..packet }, &mut self.agenda);
        self.probe_departure(&packet, item.destination, began);
        self.writes_in_flight[core] += 1;

        let channel = &mut self.channels[core][index];
        channel.reads_in_flight += u64::from(packet.is_request);
        channel.current.bytes += u64::from(packet.size.bytes());
        channel.current.off_chip |= item.is_off_chip;
        channel.advance();
        channel.item = None;
        if !is_last {
            let item = self.next_item(core, index)?;
            let ready_at = now + ticks(self.machine.dma().item_cycles);
            let channel = &mut self.channels[core][index];
            (channel.item, channel.ready_at) = (Some(item), ready_at);
            if let Some(tick) = self.dma_can_send(core, index, item, ready_at) {
                self.agenda.schedule(tick, Event::Dma { core, channel: index });
            }
        } else if is_message && packet.is_request && usize::from(item.to) == core {
            self.set_phase(core, index, Phase::AwaitingMessage);
        } else {
            self.finish_descriptor(core, index);
        }
        Ok(())
    }

    /// The write or the read request for an item, unless the core keeps the channel from its bank.
    #[inline(always)]
    fn dma_packet(&mut self, core: usize, index: usize, item: Item) -> Option<Packet> {
        let (cycle, channel) = (self.cycle(), &mut self.channels[core][index]);
        let (size, Item { from, source, to, destination, .. }) = (channel.size(), item);
        if let Some(from) = from {
            let purpose = Purpose::dma_read(index);
            let request = Packet::request(core, from, source, size, purpose);
            return Some(Packet { data: destination.into(), reply_to: to, ..request });
        }
        let data = match channel.fed.pop_front() {
            Some(data) => data & u64::MAX >> (64 - 8 * size.bytes()),
            None if self.nodes[core].bank_is_contended(source, cycle) => return None,
            None => self.read_memory(core, source, size),
        };
        Some(Packet {
            purpose: Purpose::DmaWrite,
            ..Packet::store(core, to, destination, size, data)
        })
    }

    #[inline(always)]
    pub(super) fn dma_read_returned(&mut self, core: usize, index: usize) {
        let channel = &mut self.channels[core][index];
        channel.reads_in_flight -= 1;
        if std::mem::take(&mut channel.waits_for_reply) {
            self.agenda.schedule(self.agenda.now(), Event::Dma { core, channel: index });
        }
    }

    pub(super) fn dma_message_landed(&mut self, core: usize, index: usize) {
        if self.channels[core][index].phase == Phase::AwaitingMessage {
            self.finish_descriptor(core, index);
        }
    }

    #[inline(never)]
    fn finish_descriptor(&mut self, core: usize, index: usize) {
        let config = self.channels[core][index].config;
        let is_lost = index == 1 && self.has_defect(Defect::DmaInterruptLost);
        if config & dma::INTERRUPT != 0 && !is_lost {
            self.interrupt(core, interrupt::DMA0 + index as u32);
        }
        if config & dma::CHAIN != 0 {
            self.begin_descriptor(core, index);
        } else {
            self.finish_transfer(core, index);
        }
    }

    fn finish_transfer(&mut self, core: usize, index: usize) {
        self.set_phase(core, index, Phase::Idle);
        if self.options.statistics {
            let (now, most) = (self.cycle(), MOST_INTERVALS / 2 / self.nodes.len());
            self.channels[core][index].record_interval(now, most);
        }
    }
}
