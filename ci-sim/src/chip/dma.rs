//! The two DMA channels of each core, item by item.

use hyperstep_isa::registers::{config, dma, interrupt};
use hyperstep_isa::{Size, Special, map};

use super::writer::Writer;
use super::{Chip, Place};
use crate::agenda::{Event, Tick, ticks};
use crate::fault::FaultKind;
use crate::mesh::{Packet, Purpose, Room, Sender};
use crate::node::memory::Memory;
use crate::options::Defect;
use crate::statistics::DmaInterval;

/// Busy intervals kept for the whole chip before neighbours are merged.
const MOST_INTERVALS: usize = 1 << 20;
const DESCRIPTOR_BYTES: u32 = 24;

/// A channel's registers, in the order of their addresses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Register {
    Config,
    Stride,
    Count,
    Source,
    Destination,
    Auto,
    Status,
}

impl Register {
    /// The channel that a special register belongs to, and its part there.
    pub fn of(special: Special) -> Option<(usize, Register)> {
        use Register::*;
        let index = usize::from(special.index().checked_sub(Special::DMA0CONFIG.index())?);
        let register = [Config, Stride, Count, Source, Destination, Auto, Auto, Status][index % 8];
        (index < 16).then_some((index / 8, register))
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Idle,
    FetchingDescriptor,
    Moving,
    /// Every read has been sent, and the last one's data has yet to land.
    AwaitingMessage,
}

#[derive(Default)]
pub(super) struct Channel {
    phase: Phase,
    config: u32,
    inner_strides: u32,
    outer_strides: u32,
    /// The outer count over the items left in the row.
    count: u32,
    row_items: u32,
    source: u32,
    destination: u32,
    descriptor: u32,
    /// Before this, the channel ignores being woken.
    ready_at: Tick,
    reads_in_flight: u64,
    waits_for_reply: bool,
    /// The instruction that started the channel.
    started_by: u32,
    current: DmaInterval,
    pub intervals: Vec<DmaInterval>,
}

impl Channel {
    pub fn is_busy(&self) -> bool {
        self.phase != Phase::Idle
    }

    pub fn read(&self, register: Register) -> u32 {
        match register {
            Register::Config => self.config,
            Register::Stride => self.inner_strides,
            Register::Count => self.count,
            Register::Source => self.source,
            Register::Destination => self.destination,
            Register::Auto | Register::Status => 0,
        }
    }

    /// Stops the channel and clears its registers. Reads that are under way still return.
    pub fn reset(&mut self) {
        let (reads_in_flight, intervals) =
            (self.reads_in_flight, std::mem::take(&mut self.intervals));
        *self = Channel { reads_in_flight, intervals, ..Channel::default() };
    }

    fn size(&self) -> Size {
        Size::ALL[(self.config >> dma::SIZE_SHIFT & 3) as usize]
    }

    fn items_left_is(&self, items: u32) -> bool {
        self.count == 1 << 16 | items
    }

    fn advance(&mut self) {
        let ends_row = self.count & 0xFFFF == 1;
        let (strides, wide) = match ends_row {
            true => (self.outer_strides, self.config >> (dma::WIDE_STRIDES_SHIFT + 2)),
            false => (self.inner_strides, self.config >> dma::WIDE_STRIDES_SHIFT),
        };
        let bytes = |stride: u32, wide: u32| i32::from(stride as i16) << (16 * (wide & 1));
        self.source = self.source.wrapping_add_signed(bytes(strides, wide));
        self.destination = self.destination.wrapping_add_signed(bytes(strides >> 16, wide >> 1));
        self.count = match self.count >> 16 {
            _ if !ends_row => self.count - 1,
            1 => 0,
            rows => (rows - 1) << 16 | self.row_items,
        };
    }

    fn record_interval(&mut self, end: u64, most: usize) {
        let busy_cycles = end - self.current.start;
        self.intervals.push(DmaInterval { end, busy_cycles, ..self.current });
        if self.intervals.len() >= most {
            let merge = |pair: &[DmaInterval]| {
                pair[1..].iter().fold(pair[0], |first, second| DmaInterval {
                    start: first.start,
                    end: second.end,
                    busy_cycles: first.busy_cycles + second.busy_cycles,
                    bytes: first.bytes + second.bytes,
                    off_chip: first.off_chip || second.off_chip,
                })
            };
            self.intervals = self.intervals.chunks(2).map(merge).collect();
        }
    }
}

impl Chip {
    pub(super) fn write_dma(
        &mut self,
        core: usize,
        (index, register): (usize, Register),
        value: u32,
        writer: Writer,
    ) -> Result<(), FaultKind> {
        let (now, is_paused) = (self.cycle(), self.dma_is_paused(core));
        let channel = &mut self.channels[core][index];
        if channel.is_busy() && !is_paused && writer != Writer::Host {
            return Err(FaultKind::DmaBusy { channel: index });
        }
        match register {
            Register::Stride => (channel.inner_strides, channel.outer_strides) = (value, value),
            Register::Count => (channel.count, channel.row_items) = (value, value & 0xFFFF),
            Register::Source => channel.source = value,
            Register::Destination => channel.destination = value,
            Register::Auto | Register::Status => {}
            Register::Config => {
                channel.config = value;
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

    fn dma_is_paused(&self, core: usize) -> bool {
        self.nodes[core].cpu.state.config & config::PAUSE_DMA != 0
    }

    /// Lets the channels notice that they have been paused, or are so no longer.
    pub(super) fn dma_pause_changed(&mut self, core: usize) {
        for index in 0..2 {
            self.set_phase(core, index, self.channels[core][index].phase);
            let at = self.channels[core][index].ready_at.max(self.agenda.now() + ticks(1));
            self.wake_dma(core, index, at);
        }
    }

    fn set_phase(&mut self, core: usize, index: usize, phase: Phase) {
        let state = match phase {
            Phase::Idle => dma::IDLE,
            _ if self.dma_is_paused(core) => dma::PAUSED,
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
        self.agenda.schedule(at, Event::Dma { core: core as u16, channel: index as u8 });
    }

    fn begin_descriptor(&mut self, core: usize, index: usize) {
        let channel = &mut self.channels[core][index];
        channel.descriptor = channel.config >> 16;
        self.set_phase(core, index, Phase::FetchingDescriptor);
        self.wake_dma(core, index, self.agenda.now() + ticks(self.machine.dma().descriptor_cycles));
    }

    #[inline]
    pub(super) fn step_dma(&mut self, core: usize, index: usize) {
        let channel = &self.channels[core][index];
        if self.agenda.now() < channel.ready_at || self.dma_is_paused(core) {
            return;
        }
        let stepped = match channel.phase {
            Phase::Idle | Phase::AwaitingMessage => Ok(()),
            Phase::FetchingDescriptor => self.load_descriptor(core, index),
            Phase::Moving => self.move_item(core, index),
        };
        if let Err(kind) = stepped {
            self.catch_up(core);
            self.channels[core][index].phase = Phase::Idle;
            self.nodes[core].latches.dma_status[index] = dma::BAD_CONFIG;
            self.fault(core, self.channels[core][index].started_by, kind);
        }
    }

    fn load_descriptor(&mut self, core: usize, index: usize) -> Result<(), FaultKind> {
        let address = self.channels[core][index].descriptor;
        if !Memory::holds(address + DESCRIPTOR_BYTES - 8, Size::Double) {
            return Err(FaultKind::DmaDescriptor { channel: index, address });
        }
        let [config, inner_strides, count, outer_strides, source, destination] =
            [0, 4, 8, 12, 16, 20].map(|at| self.read_memory(core, address + at, Size::Word) as u32);
        let channel = &mut self.channels[core][index];
        (channel.config, channel.count, channel.row_items) = (config, count, count & 0xFFFF);
        (channel.inner_strides, channel.outer_strides) = (inner_strides, outer_strides);
        (channel.source, channel.destination) = (source, destination);
        if config & dma::ENABLE == 0 {
            self.finish_transfer(core, index);
            return Ok(());
        }
        channel.phase = Phase::Moving;
        self.move_item(core, index)
    }

    /// Where one end of an item lies, with its global address.
    #[inline]
    fn dma_end(
        &self,
        core: usize,
        channel: usize,
        address: u32,
    ) -> Result<(Place, u32), FaultKind> {
        let bytes = self.channels[core][channel].size().bytes();
        if address & (bytes - 1) != 0 {
            return Err(FaultKind::DmaMisaligned { channel, address, bytes });
        }
        if address < map::LOCAL_SIZE {
            return Ok((Place::Memory { core }, self.nodes[core].latches.id.address(address)));
        }
        match self.place(address) {
            Some(Place::Register { .. }) if bytes != 4 => {
                Err(FaultKind::RegisterWidth { address, bytes })
            }
            Some(place) => Ok((place, address)),
            None => Err(FaultKind::DmaUnmapped { channel, address }),
        }
    }

    #[inline]
    fn move_item(&mut self, core: usize, index: usize) -> Result<(), FaultKind> {
        let (now, profile, channel) =
            (self.agenda.now(), self.machine.dma(), &self.channels[core][index]);
        if channel.config & dma::MASTER == 0 {
            return Err(FaultKind::Unsupported { feature: "DMA in slave mode" });
        }
        if channel.count >> 16 == 0 || channel.count & 0xFFFF == 0 {
            return Err(FaultKind::DmaEmpty { channel: index });
        }
        let (size, reads_locally) = (channel.size(), map::is_local(channel.source));
        let (from, source) = self.dma_end(core, index, channel.source)?;
        let (to, destination) = self.dma_end(core, index, channel.destination)?;
        let is_last = channel.items_left_is(1)
            || channel.items_left_is(2) && self.has_defect(Defect::DmaDropsLastItem);
        let is_message = is_last
            && channel.config & dma::MESSAGE != 0
            && !self.has_defect(Defect::DmaIgnoresMessageMode);

        let mut packet = if reads_locally {
            if self.nodes[core].bank_is_contended(map::offset(source), self.cycle()) {
                self.wake_dma(core, index, now + ticks(1));
                return Ok(());
            }
            Packet::store(core, to.node(), destination, size, 0)
        } else {
            if channel.reads_in_flight >= profile.reads_in_flight {
                self.channels[core][index].waits_for_reply = true;
                return Ok(());
            }
            let purpose = Purpose::DmaRead { second: index == 1 };
            let request = Packet::request(core, from.node(), source, size, purpose);
            Packet { data: destination.into(), reply_to: to.node(), ..request }
        };
        match self.mesh.room_at(core, packet.network(), [Sender::Dma0, Sender::Dma1][index], now) {
            Room::Now => {}
            Room::Full => return Ok(()),
            Room::At(tick) => {
                // Channel 0 gets there first when both want the place.
                self.wake_dma(core, index, tick + index as Tick);
                return Ok(());
            }
        }
        if reads_locally {
            packet.data = self.read_memory(core, map::offset(source), size);
        }
        self.mesh.send(Packet { is_message, ..packet }, &mut self.agenda);
        self.writes_in_flight[core] += 1;

        let channel = &mut self.channels[core][index];
        channel.reads_in_flight += u64::from(!reads_locally);
        channel.current.bytes += u64::from(size.bytes());
        channel.current.off_chip |= from == Place::Dram || to == Place::Dram;
        channel.advance();
        if !is_last {
            self.wake_dma(core, index, now + ticks(profile.item_cycles));
        } else if is_message && !reads_locally && usize::from(to.node()) == core {
            self.set_phase(core, index, Phase::AwaitingMessage);
        } else {
            self.finish_descriptor(core, index);
        }
        Ok(())
    }

    pub(super) fn dma_read_returned(&mut self, core: u16, index: u8) {
        let channel = &mut self.channels[usize::from(core)][usize::from(index)];
        channel.reads_in_flight -= 1;
        if std::mem::take(&mut channel.waits_for_reply) {
            self.agenda.schedule(self.agenda.now(), Event::Dma { core, channel: index });
        }
    }

    pub(super) fn dma_message_landed(&mut self, core: usize, index: u8) {
        if self.channels[core][usize::from(index)].phase == Phase::AwaitingMessage {
            self.finish_descriptor(core, index.into());
        }
    }

    fn finish_descriptor(&mut self, core: usize, index: usize) {
        let config = self.channels[core][index].config;
        if config & dma::INTERRUPT != 0 {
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
