//! The routers' inputs and outputs, and how they are wired.

use hyperstep_isa::Size;

use super::{Network, Packet};
use crate::agenda::Tick;

// The sides of a router, in the order through which the arbiters' priority rotates.
pub(super) const LOCAL: usize = 0;
pub(super) const EAST: usize = 1;
pub(super) const SOUTH: usize = 2;
pub(super) const WEST: usize = 3;
pub(super) const NORTH: usize = 4;
pub(super) const SIDES: usize = 5;

/// Packets on a link and in the stage behind it: just enough to keep one a cycle moving.
pub(super) const DEPTH: usize = 3;

/// Port numbers that a node takes, for three routers of five sides.
pub(super) const NODE_STRIDE: usize = 16;

/// After the cores' nodes comes one for each row, whose west inputs feed the off-chip link.
pub(super) const fn port(node: usize, network: Network, side: usize) -> usize {
    node * NODE_STRIDE + network as usize * SIDES + side
}

/// Who is to be told when a full input has room again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sender {
    Router = 1,
    Core = 2,
    Dma0 = 4,
    Dma1 = 8,
}

/// Where a port lies.
#[derive(Clone, Copy)]
pub(super) struct Wiring {
    /// The port at the other end of the link; for the local side, this one.
    across: u32,
    pub side: u8,
    pub network: Network,
    pub row: u8,
    pub column: u8,
}

impl Wiring {
    pub fn of(index: usize, rows: usize, columns: usize) -> Wiring {
        let (node, cores) = (index / NODE_STRIDE, rows * columns);
        let network = Network::ALL[index % NODE_STRIDE / SIDES % Network::ALL.len()];
        let side = index % NODE_STRIDE % SIDES;
        let (row, column) = match node.checked_sub(cores) {
            Some(row) => (row, columns),
            None => (node / columns, node % columns),
        };
        // No route leads over the chip's other three edges.
        let (neighbour, facing) = match side {
            EAST if column + 1 == columns => (cores + row, WEST),
            EAST => (node + 1, WEST),
            WEST if column > 0 => (row * columns + column - 1, EAST),
            SOUTH => (node + columns, NORTH),
            NORTH if row > 0 => (node.saturating_sub(columns), SOUTH),
            _ => (node, side),
        };
        let across = port(neighbour, network, facing) as u32;
        Wiring { across, side: side as u8, network, row: row as u8, column: column as u8 }
    }

    #[inline(always)]
    pub fn across(self) -> usize {
        self.across as usize
    }

    #[inline(always)]
    pub fn side(self) -> usize {
        self.side.into()
    }

    /// The side by which a packet leaves this router: along the row, then along the column.
    #[inline(always)]
    pub fn route(self, (row, column): (u8, u8)) -> usize {
        const SIDE: [[u8; 3]; 3] =
            [[WEST as u8; 3], [NORTH as u8, LOCAL as u8, SOUTH as u8], [EAST as u8; 3]];
        let compare = |to: u8, here: u8| usize::from(to >= here) + usize::from(to > here);
        SIDE[compare(column, self.column)][compare(row, self.row)].into()
    }

    /// The side by which a packet from this router enters that of another node.
    #[inline(always)]
    pub fn last_side(self, (row, column): (u8, u8)) -> usize {
        let along_row = if column > self.column { WEST } else { EAST };
        let along_column = if row > self.row { NORTH } else { SOUTH };
        if row == self.row { along_row } else { along_column }
    }
}

/// The buffer behind one side of a router.
#[derive(Clone)]
pub(super) struct Input {
    packets: [Packet; DEPTH],
    /// For a full place, when its packet can leave; for an empty one, when its sender learns so.
    times: [Tick; DEPTH],
    head: u8,
    tail: u8,
    length: u8,
    pub waiting_senders: u8,
    /// How often in a row the first packet has lost its output to another.
    pub losses: u8,
    /// Until when DMA leaves the room to the core.
    pub reserved_until: Tick,
    pub passed: u64,
    pub waited: Tick,
}

impl Input {
    pub fn new() -> Input {
        Input {
            packets: [Packet::store(0, 0, 0, Size::Byte, 0); DEPTH],
            times: [0; DEPTH],
            head: 0,
            tail: 0,
            length: 0,
            waiting_senders: 0,
            losses: 0,
            reserved_until: 0,
            passed: 0,
            waited: 0,
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.length.into()
    }

    #[inline(always)]
    pub fn first(&self) -> &Packet {
        &self.packets[usize::from(self.head)]
    }

    /// When the first packet can leave.
    #[inline(always)]
    pub fn ready_at(&self) -> Tick {
        self.times[usize::from(self.head)]
    }

    /// When a sender can put a packet here. If that is not known yet, it will be told.
    #[inline(always)]
    pub fn room_from(&mut self, sender: Sender) -> Option<Tick> {
        if self.len() == DEPTH {
            self.waiting_senders |= sender as u8;
            return None;
        }
        let is_dma = matches!(sender, Sender::Dma0 | Sender::Dma1);
        Some(self.room_noticed().max(if is_dma { self.reserved_until } else { 0 }))
    }

    #[inline(always)]
    pub fn push(&mut self, packet: Packet, arrival: Tick) {
        self.packets[usize::from(self.tail)] = packet;
        self.times[usize::from(self.tail)] = arrival;
        self.tail = next_place(self.tail);
        self.length += 1;
    }

    /// When the sender learns that the next place is empty.
    #[inline(always)]
    pub fn room_noticed(&self) -> Tick {
        self.times[usize::from(self.tail)]
    }

    /// Leaves an empty input as a packet that came and went would.
    #[inline(always)]
    pub fn pass_through(&mut self, noticed: Tick) {
        self.times[usize::from(self.head)] = noticed;
        self.head = next_place(self.head);
        self.tail = self.head;
    }

    /// Undoes the push of the only packet.
    pub fn take_back(&mut self, room_noticed: Tick) -> Packet {
        (self.tail, self.length) = (self.head, 0);
        self.times[usize::from(self.head)] = room_noticed;
        *self.first()
    }

    /// Takes the first packet. Its sender sees the room at `noticed`, and the next can follow
    /// from `follow_at`.
    #[inline(always)]
    pub fn pop(&mut self, noticed: Tick, follow_at: Tick) -> Packet {
        let packet = *self.first();
        self.times[usize::from(self.head)] = noticed;
        self.head = next_place(self.head);
        self.length -= 1;
        self.losses = 0;
        let time = &mut self.times[usize::from(self.head)];
        *time = (*time).max(if self.length > 0 { follow_at } else { 0 });
        packet
    }
}

#[inline(always)]
fn next_place(place: u8) -> u8 {
    if usize::from(place) + 1 == DEPTH { 0 } else { place + 1 }
}

#[derive(Clone, Default)]
pub(super) struct Output {
    /// The sides whose first packet leaves here.
    pub wanted_by: u8,
    pub last_winner: u8,
    pub free_at: Tick,
    pub packets: u64,
    pub bytes: u64,
    pub waited: Tick,
}
