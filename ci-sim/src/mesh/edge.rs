//! The east ends of the rows, where packets leave the chip and replies from DRAM come in.

use super::ports::{DEPTH, port};
use super::route::{EAST, WEST};
use super::{Mesh, Network, OFF_CHIP, Packet, Ticket};
use crate::agenda::{Agenda, NEVER, Tick};

const MOST_ROWS: usize = u64::BITS as usize;

/// The packets of one network that are first in line for the off-chip link.
#[derive(Clone)]
pub(super) struct Edge {
    /// The rows that have one, and by row, when it can leave.
    pub rows: u64,
    ready: [Tick; MOST_ROWS],
    /// None can leave before this.
    pub due: Tick,
    /// When the link will take another.
    pub open_at: Tick,
}

impl Edge {
    pub const EMPTY: Edge = Edge { rows: 0, ready: [NEVER; MOST_ROWS], due: NEVER, open_at: 0 };

    #[inline(always)]
    pub fn ready_at(&self, row: usize) -> Tick {
        self.ready[row % MOST_ROWS]
    }

    #[inline(always)]
    pub fn announce(&mut self, row: usize, ready: Tick, agenda: &mut Agenda) {
        self.rows |= 1 << row;
        self.ready[row % MOST_ROWS] = ready;
        if ready < self.due {
            self.due = ready;
            agenda.set_link_due(agenda.link_due().min(ready.max(self.open_at)));
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, row: usize) {
        self.rows &= !(1 << row);
        self.ready[row % MOST_ROWS] = NEVER;
    }
}

impl Mesh {
    /// The port whose buffer holds a row's packets for the link.
    #[inline(always)]
    pub(super) fn exit(&self, row: usize, network: Network) -> usize {
        port((row + 1) * self.profile.columns as usize - 1, network, EAST)
    }

    /// When the link will take another read; [`NEVER`] while it waits for a reply.
    #[inline(always)]
    pub fn reads_can_leave_at(&self) -> Tick {
        self.edges[1].open_at
    }

    /// The port whose buffer takes a row's replies from DRAM.
    #[inline(always)]
    pub(super) fn entrance(&self, row: usize, network: Network) -> usize {
        port(row * self.profile.columns as usize, network, WEST)
    }

    #[inline(always)]
    pub(super) fn take_at_edge(&mut self, row: usize, reads: bool, agenda: &mut Agenda) -> Ticket {
        let network = if reads { Network::Reads } else { Network::OffChip };
        self.edges[usize::from(reads)].remove(row);
        self.discharge(network, agenda.now());
        if self.has_flight(network) {
            return self.leave_chip(network, agenda.now());
        }
        let exit = self.exit(row, network);
        let ticket = self.ports[exit].buffer.first();
        if reads {
            self.pop_at_edge::<true>(exit, agenda)
        } else {
            self.pop_at_edge::<false>(exit, agenda)
        }
        ticket
    }

    /// Brings a reply from DRAM in at the east end of its row, if there is room.
    #[inline(always)]
    pub(super) fn enter_at_edge(&mut self, slot: u32, agenda: &mut Agenda) -> bool {
        let packet = *self.packets.get(slot);
        if packet.to == OFF_CHIP {
            return self.turn_at_edge(slot, agenda);
        }
        let ticket = Ticket::new(
            slot,
            &Packet { is_request: false, ..packet },
            self.positions[usize::from(packet.to)],
        );
        self.enter(Network::Writes, packet.to, ticket, agenda)
    }

    /// The same for one that goes back to DRAM, in the row of the core that asked.
    #[inline(never)]
    fn turn_at_edge(&mut self, slot: u32, agenda: &mut Agenda) -> bool {
        let packet = *self.packets.get(slot);
        let ticket = Ticket::new(slot, &packet, self.target(packet.origin.into(), OFF_CHIP));
        self.enter(Network::OffChip, OFF_CHIP, ticket, agenda)
    }

    #[inline(always)]
    fn enter(&mut self, network: Network, to: u16, ticket: Ticket, agenda: &mut Agenda) -> bool {
        let entrance = self.entrance(ticket.destination().row(), network);
        self.recall(network, agenda);
        let has_room = self.ports[entrance].buffer.len() < DEPTH;
        if has_room {
            let arrival = agenda.now() + self.profile.hop_half_cycles;
            self.admit(network, (entrance, to), ticket, arrival, agenda);
        }
        has_room
    }
}
