//! The routers' outputs, the buffers that they feed, and how they are wired.

use super::Network;
use super::packet::Ticket;
use super::route::{EAST, LOCAL, NORTH, Position, SIDES, SOUTH, WEST};
use crate::agenda::{Agenda, Event, NEVER, Tick, ticks};
use crate::machine::MeshProfile;

/// Packets on a link and in the stage behind it: just enough to keep one a cycle moving.
pub(super) const DEPTH: usize = 3;

/// Port numbers that a node takes, for three routers of five sides.
pub(super) const NODE_STRIDE: usize = Network::ALL.len() * SIDES;

/// Stands for the off-chip link where a router is expected. No port's number is as high.
const EDGE: u16 = 0xF000;

pub(super) const fn port(node: usize, network: Network, side: usize) -> usize {
    node * NODE_STRIDE + network as usize * SIDES + side
}

/// Who is to be told when a node's own full buffer has room again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sender {
    Router = 1,
    Core = 2,
    Dma0 = 4,
    Dma1 = 8,
}

impl Sender {
    #[inline(always)]
    pub fn dma(channel: usize) -> Sender {
        if channel == 0 { Sender::Dma0 } else { Sender::Dma1 }
    }
}

#[derive(Clone, Copy)]
struct Place {
    ticket: Ticket,
    /// If it is full, when its packet can leave; if it is empty, when its sender learns so.
    time: Tick,
}

/// The packets that wait at one side of a router. Its places move up as they leave.
#[derive(Clone)]
#[repr(C)]
pub(super) struct Buffer {
    /// The last is never free.
    places: [Place; DEPTH + 1],
    length: u8,
    /// How often in a row the first packet has lost its output to another.
    pub losses: u8,
    /// Its router's first port, that router's position, and the bit of the side at which it lies.
    pub router: u16,
    pub position: Position,
    pub side_bit: u8,
    pub waiting_senders: u8,
}

impl Buffer {
    #[inline(always)]
    pub fn len(&self) -> usize {
        usize::from(self.length) % (DEPTH + 1)
    }

    #[inline(always)]
    pub fn first(&self) -> Ticket {
        self.places[0].ticket
    }

    pub fn last(&self) -> Option<Ticket> {
        self.len().checked_sub(1).map(|place| self.places[place].ticket)
    }

    /// The output that a packet needs next. At the off-chip link, no port has that number.
    #[inline(always)]
    pub fn output_for(&self, ticket: Ticket) -> usize {
        usize::from(self.router) + self.position.side_toward(ticket.destination())
    }

    /// When the first packet can leave, or, if there is none, when the sender learns of the room.
    #[inline(always)]
    pub fn ready_at(&self) -> Tick {
        self.places[0].time
    }

    /// When a sender can put a packet here; [`NEVER`] while it is full.
    #[inline(always)]
    pub fn room_at(&self) -> Tick {
        self.places[self.len()].time
    }

    /// Adds a packet, and says whether it is the first.
    #[inline(always)]
    pub fn push(&mut self, ticket: Ticket, arrival: Tick) -> bool {
        let place = self.len();
        self.places[place] = Place { ticket, time: arrival };
        self.length = place as u8 + 1;
        place == 0
    }

    /// Takes the first packet, and says how many are left. Its sender sees the room at `noticed`,
    /// and the next can follow from `follow_at`.
    #[inline(always)]
    pub fn pop(&mut self, noticed: Tick, follow_at: Tick) -> usize {
        self.pass_through(noticed);
        (self.length, self.losses) = (self.length - 1, 0);
        if self.length > 0 {
            self.places[0].time = self.places[0].time.max(follow_at);
        }
        self.length.into()
    }

    /// Leaves an empty buffer as a packet that came and went would.
    #[inline(always)]
    pub fn pass_through(&mut self, noticed: Tick) {
        self.places[0] = self.places[1];
        self.places[1] = self.places[2];
        self.places[2].time = noticed;
    }
}

/// One output of a router, with the buffer that it feeds in the next, in two cache lines of the host.
///
/// The local output feeds none, so its buffer is the one into which the node itself sends.
/// Nor does a row's westernmost, whose buffer takes the replies from DRAM at the row's east end.
#[derive(Clone)]
#[repr(C, align(64))]
pub(super) struct Port {
    pub buffer: Buffer,
    /// When the output is done with its last packet, and when there is room for the next as well.
    /// For the local output, `free_at` is instead until when DMA leaves the room to the core.
    pub free_at: Tick,
    pub open_at: Tick,
    pub packets: u64,
    /// By side, the ports that have this router's buffers.
    inputs: [u16; 8],
    pub bytes: u64,
    /// The bits of the sides whose first packet leaves here, and of the one that last sent one.
    pub wanted_by: u8,
    pub last_winner: u8,
    /// The ticks from one packet to the next.
    pub interval: u8,
    pub network: Network,
    pub is_local: bool,
    pub is_westernmost: bool,
}

impl Port {
    pub fn new(index: usize, profile: &MeshProfile) -> Port {
        let (node, rows, columns) =
            (index / NODE_STRIDE, profile.rows as usize, profile.columns as usize);
        let network = Network::ALL[index % NODE_STRIDE / SIDES];
        let (side, row, column) = (index % SIDES, node / columns, node % columns);
        // The node on a side, and the side by which that one faces this.
        let across = |side| match side {
            EAST => Some((row * columns + (column + 1) % columns, WEST)),
            WEST => Some((row * columns + (column + columns - 1) % columns, EAST)),
            SOUTH => (row + 1 < rows).then(|| (node + columns, NORTH)),
            NORTH => (row > 0).then(|| (node - columns, SOUTH)),
            _ => Some((node, LOCAL)),
        };
        // Nothing ever leaves the first row northward, so that buffer stands for those that lack.
        let input = |side| match across(side).filter(|_| side != WEST || column > 0) {
            Some((neighbour, facing)) => port(neighbour, network, facing) as u16,
            None => port(0, network, NORTH) as u16,
        };
        let (fed, facing) = across(side).unwrap_or((node, side));
        let leaves_chip = side == EAST && column + 1 == columns;
        let cycles = if network == Network::Reads { profile.read_interval_cycles } else { 1 };
        Port {
            buffer: Buffer {
                places: [0, 0, 0, NEVER].map(|time| Place { ticket: Ticket::default(), time }),
                length: 0,
                losses: 0,
                router: if leaves_chip { EDGE } else { port(fed, network, LOCAL) as u16 },
                position: Position::new(fed / columns, fed % columns),
                side_bit: 1 << facing,
                waiting_senders: 0,
            },
            free_at: 0,
            open_at: 0,
            packets: 0,
            bytes: 0,
            inputs: std::array::from_fn(input),
            wanted_by: 0,
            last_winner: 1 << LOCAL,
            interval: ticks(cycles) as u8,
            network,
            is_local: side == LOCAL,
            is_westernmost: column == 0,
        }
    }

    /// The port that has the buffer at the first of these sides of the router.
    #[inline(always)]
    pub fn input(&self, sides: u8) -> usize {
        self.inputs[(u32::from(sides) | 1 << 7).trailing_zeros() as usize].into()
    }

    /// Schedules its output, whose number this is.
    #[inline(always)]
    pub fn wake(&self, output: usize, at: Tick, agenda: &mut Agenda) {
        match self.is_local {
            true => agenda.schedule(at, Event::Output(output)),
            false => agenda.schedule_hop(at, output),
        }
    }

    /// Counts a packet that leaves here from a side, and says when the output is free again.
    #[inline(always)]
    pub fn occupy(&mut self, side_bit: u8, ticket: Ticket, at: Tick) -> Tick {
        self.last_winner = side_bit;
        self.packets += 1;
        self.bytes += ticket.bytes();
        at + u64::from(self.interval)
    }
}
