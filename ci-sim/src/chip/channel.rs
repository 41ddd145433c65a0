//! The registers and the state of one DMA channel.

use std::collections::VecDeque;

use hyperstep_isa::registers::dma;
use hyperstep_isa::{Size, Special, map};

use crate::agenda::Tick;
use crate::statistics::DmaInterval;

/// A channel's registers, in the order of their addresses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Register {
    Config,
    Stride,
    Count,
    Source,
    Destination,
    Auto0,
    Auto1,
    Status,
}

impl Register {
    /// The channel that a special register belongs to, and its part there.
    pub fn of(special: Special) -> Option<(usize, Register)> {
        use Register::*;
        let index = usize::from(special.index().checked_sub(Special::DMA0CONFIG.index())?);
        let register =
            [Config, Stride, Count, Source, Destination, Auto0, Auto1, Status][index % 8];
        (index < 16).then_some((index / 8, register))
    }

    /// The channel whose AUTO0 an address names. That register takes items of any size.
    #[inline]
    pub fn fed_by(address: u32) -> Option<usize> {
        let offsets = [Special::DMA0AUTO0, Special::DMA1AUTO0].map(Special::offset);
        offsets.iter().position(|&offset| offset == map::offset(address))
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Phase {
    #[default]
    Idle,
    FetchingDescriptor,
    Moving,
    /// Every read has been sent, and the last one's data has yet to land.
    AwaitingMessage,
}

/// The two ends of the next item, found to be sound, as nodes and global addresses.
#[derive(Clone, Copy)]
pub(super) struct Item {
    /// `None` if the data is at hand: in local memory, or fed to a slave.
    pub from: Option<u16>,
    pub source: u32,
    pub to: u16,
    pub destination: u32,
    /// How many items from this one on are *steady*: each is followed, in its row and not at its
    /// end, by one that is as sound and has the same nodes.
    pub steady: u32,
    /// The inner strides in bytes, the size, and whether either end is DRAM.
    pub strides: [u32; 2],
    pub size: Size,
    pub is_off_chip: bool,
}

#[derive(Clone, Default)]
pub(super) struct Channel {
    pub phase: Phase,
    pub config: u32,
    pub inner_strides: u32,
    pub outer_strides: u32,
    /// The outer count over the items left in the row.
    pub count: u32,
    pub row_items: u32,
    pub source: u32,
    pub destination: u32,
    pub descriptor: u32,
    pub item: Option<Item>,
    /// AUTO0 and AUTO1.
    pub auto: [u32; 2],
    /// What a slave has been fed and has yet to pass on.
    pub fed: VecDeque<u64>,
    /// The channel does nothing before this.
    pub ready_at: Tick,
    pub reads_in_flight: u64,
    pub waits_for_reply: bool,
    /// The instruction that started the channel.
    pub started_by: u32,
    pub current: DmaInterval,
    pub intervals: Vec<DmaInterval>,
}

impl Channel {
    pub fn is_busy(&self) -> bool {
        self.phase != Phase::Idle
    }

    pub fn is_slave(&self) -> bool {
        self.config & dma::MASTER == 0
    }

    /// Whether the channel will do something without being fed.
    pub fn has_work(&self) -> bool {
        self.is_busy() && !(self.phase == Phase::Moving && self.is_slave() && self.fed.is_empty())
    }

    pub fn read(&self, register: Register) -> u32 {
        match register {
            Register::Config => self.config,
            Register::Stride => self.inner_strides,
            Register::Count => self.count,
            Register::Source => self.source,
            Register::Destination => self.destination,
            Register::Auto0 => self.auto[0],
            Register::Auto1 => self.auto[1],
            Register::Status => unreachable!("the core's latches hold the status"),
        }
    }

    /// Stops the channel and clears its registers. Reads that are under way still return.
    pub fn reset(&mut self) {
        let (reads_in_flight, intervals) =
            (self.reads_in_flight, std::mem::take(&mut self.intervals));
        *self = Channel { reads_in_flight, intervals, ..Channel::default() };
    }

    pub fn size(&self) -> Size {
        Size::ALL[(self.config >> dma::SIZE_SHIFT & 3) as usize]
    }

    pub fn items_left_is(&self, items: u32) -> bool {
        self.count == 1 << 16 | items
    }

    /// The bytes by which source and destination move, within a row or at its end.
    #[inline(always)]
    pub fn strides(&self, ends_row: bool) -> [u32; 2] {
        let (strides, wide) = match ends_row {
            true => (self.outer_strides, self.config >> (dma::WIDE_STRIDES_SHIFT + 2)),
            false => (self.inner_strides, self.config >> dma::WIDE_STRIDES_SHIFT),
        };
        let bytes = |stride: u32, wide: u32| (i32::from(stride as i16) << (16 * (wide & 1))) as u32;
        [bytes(strides, wide), bytes(strides >> 16, wide >> 1)]
    }

    /// How many items are [steady](Item::steady), if both ends of the next are sound, and in memory.
    pub fn steady_items(&self) -> u32 {
        let (mut items, bytes) = ((self.count & 0xFFFF).saturating_sub(2), self.size().bytes());
        for (address, stride) in
            [self.source, self.destination].into_iter().zip(self.strides(false))
        {
            // A block of this size, if aligned, is memory throughout or nowhere.
            let offset = address % map::LOCAL_SIZE;
            let room = if (stride as i32) < 0 { offset } else { map::LOCAL_SIZE - 1 - offset };
            let steps = room.checked_div((stride as i32).unsigned_abs()).unwrap_or(items);
            items = if stride.is_multiple_of(bytes) { items.min(steps) } else { 0 };
        }
        items
    }

    #[inline(always)]
    pub fn advance(&mut self) {
        let ends_row = self.count & 0xFFFF == 1;
        let strides = self.strides(ends_row);
        self.source = self.source.wrapping_add(strides[0]);
        self.destination = self.destination.wrapping_add(strides[1]);
        self.count = match self.count >> 16 {
            _ if !ends_row => self.count - 1,
            1 => 0,
            rows => (rows - 1) << 16 | self.row_items,
        };
    }

    pub fn record_interval(&mut self, end: u64, most: usize) {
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
