//! The routers' inputs and outputs, and how they are wired.

use super::Network;
use super::packet::Ticket;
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

/// The buffer behind one side of a router. Its places move up as packets leave.
#[derive(Clone, Default)]
pub(super) struct Input {
    tickets: [Ticket; DEPTH],
    /// For a full place, when its packet can leave; for an empty one, when its sender learns so.
    times: [Tick; DEPTH],
    length: u8,
    pub waiting_senders: u8,
    /// How often in a row the first packet has lost its output to another.
    pub losses: u8,
}

impl Input {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.length.into()
    }

    #[inline(always)]
    pub fn first(&self) -> Ticket {
        self.tickets[0]
    }

    /// When the first packet can leave, or, if there is none, when the sender learns of the room.
    #[inline(always)]
    pub fn ready_at(&self) -> Tick {
        self.times[0]
    }

    /// When a sender can put a packet here. If that is not known yet, it will be told.
    #[inline(always)]
    pub fn room_from(&mut self, sender: Sender) -> Option<Tick> {
        let room = self.times.get(self.len()).copied();
        if room.is_none() {
            self.waiting_senders |= sender as u8;
        }
        room
    }

    #[inline(always)]
    pub fn push(&mut self, ticket: Ticket, arrival: Tick) {
        let place = self.len();
        (self.tickets[place], self.times[place]) = (ticket, arrival);
        self.length += 1;
    }

    /// Takes the first packet. Its sender sees the room at `noticed`, and the next can follow
    /// from `follow_at`.
    #[inline(always)]
    pub fn pop(&mut self, noticed: Tick, follow_at: Tick) {
        let [_, second, third] = self.tickets;
        (self.tickets[0], self.tickets[1]) = (second, third);
        self.length -= 1;
        self.losses = 0;
        let follow_at = if self.length > 0 { follow_at } else { 0 };
        self.times = [self.times[1].max(follow_at), self.times[2], noticed];
    }

    /// Leaves an empty input as a packet that came and went would.
    #[inline(always)]
    pub fn pass_through(&mut self, noticed: Tick) {
        self.times = [self.times[1], self.times[2], noticed];
    }

    /// Undoes the push of the only packet.
    pub fn take_back(&mut self, room_noticed: Tick) {
        (self.length, self.times[0]) = (0, room_noticed);
    }
}

#[derive(Clone, Default)]
pub(super) struct Output {
    /// The sides whose first packet leaves here.
    pub wanted_by: u8,
    pub last_winner: u8,
    pub free_at: Tick,
    pub packets: u64,
    pub bytes: u64,
}

/// What only the timers' mesh events need.
#[derive(Clone, Default)]
pub(super) struct Events {
    pub entered: u64,
    /// The waits of the packets that entered by this side, and of those that left by it.
    pub entering_waits: Tick,
    pub leaving_waits: Tick,
}

/// One side of a router, in two cache lines of the host.
#[derive(Clone)]
#[repr(C, align(64))]
pub(super) struct Port {
    pub input: Input,
    pub wiring: Wiring,
    pub output: Output,
    pub events: Events,
    /// Until when DMA leaves the room in a local input to the core.
    pub reserved_until: Tick,
}

impl Port {
    pub fn new(wiring: Wiring) -> Port {
        let (input, output, events) = Default::default();
        Port { input, wiring, output, events, reserved_until: 0 }
    }
}
