//! The routers, packet by packet: routes, hop latency and back-pressure.
//!
//! Each node has a router of five sides on each of three networks. An output passes one packet at
//! a time, and only when the buffer that it feeds has room. Word that there is room again travels
//! back as slowly as packets travel forward.

mod arbiter;
mod counts;
mod edge;
mod express;
mod link;
mod packet;
mod ports;
mod ring;
mod ripple;
mod route;
mod trails;

pub(crate) use link::Link;
pub(crate) use packet::{Network, OFF_CHIP, Packet, Purpose, Ticket};
pub(crate) use ports::Sender;

use self::counts::Events;
use self::edge::Edge;
use self::express::Express;
use self::packet::Packets;
use self::ports::{DEPTH, NODE_STRIDE, Port, port};
use self::route::{LOCAL, Position, SIDES};
use self::trails::Trails;
use crate::agenda::{Agenda, Event, NEVER, Tick, ticks};
use crate::host_cache;
use crate::machine::{Machine, MeshProfile};

#[derive(Clone)]
pub(crate) struct Mesh {
    profile: MeshProfile,
    /// By rank.
    positions: Vec<Position>,
    ports: Vec<Port>,
    packets: Packets,
    /// By port; empty until a timer may want them.
    events: Vec<Events>,
    /// For writes, and for reads.
    edges: [Edge; 2],
    express: [Express; 3],
    trails: Trails,
}

impl Mesh {
    pub fn new(machine: &Machine) -> Mesh {
        let (columns, cores, profile) = (machine.columns(), machine.cores(), machine.mesh());
        let position = |rank| Position::new(rank / columns, rank % columns);
        Mesh {
            profile,
            positions: (0..cores).map(position).collect(),
            ports: (0..cores * NODE_STRIDE).map(|index| Port::new(index, &profile)).collect(),
            packets: Packets::default(),
            events: Vec::new(),
            trails: Trails::new(cores),
            edges: [Edge::EMPTY; 2],
            express: Network::ALL.map(|network| Express::new(network, &profile)),
        }
    }

    /// How many outputs there are to schedule.
    pub fn outputs(&self) -> usize {
        self.ports.len()
    }

    /// When a core's node can put a packet on a network. If that is not known yet, the answer is
    /// [`NEVER`], and the sender will be told.
    #[inline(always)]
    pub fn room_from(
        &mut self,
        core: usize,
        network: Network,
        sender: Sender,
        agenda: &mut Agenda,
    ) -> Tick {
        self.recall(network, agenda);
        let room = self.room_after_send(core, network, sender);
        if sender == Sender::Core
            && (agenda.now() + self.profile.hop_half_cycles + 1..NEVER).contains(&room)
        {
            // That room was made ahead of the clock, so for the core the buffer is still full.
            self.promise_room(port(core, network, LOCAL), room, agenda);
            return NEVER;
        }
        room
    }

    /// The same for a sender that will ask again. It may be too early, if a packet is in flight.
    #[inline(always)]
    pub fn room_after_send(&mut self, core: usize, network: Network, sender: Sender) -> Tick {
        let port = &mut self.ports[port(core, network, LOCAL)];
        if port.buffer.len() == DEPTH {
            port.buffer.waiting_senders |= sender as u8;
            return NEVER;
        }
        let is_dma = matches!(sender, Sender::Dma0 | Sender::Dma1);
        port.buffer.room_at().max(if is_dma { port.free_at } else { 0 })
    }

    /// Puts a packet on the mesh at its sender's node, which has just been found to have room.
    #[inline(always)]
    pub fn send(&mut self, packet: Packet, agenda: &mut Agenda) {
        let (from, network) = (usize::from(packet.from), packet.network());
        let arrival = agenda.now() + ticks(self.profile.entry_cycles);
        let ticket =
            Ticket::new(self.packets.insert(packet), &packet, self.target(from, packet.to));
        self.admit(network, (port(from, network, LOCAL), packet.to), ticket, arrival, agenda);
    }

    #[inline(always)]
    pub fn inspect(&mut self, ticket: Ticket) -> &Packet {
        self.packets.get(ticket.slot())
    }

    /// The core that a packet in a slot is fetching code for, if it is.
    #[inline(always)]
    pub fn fetcher(&mut self, slot: u32) -> Option<usize> {
        let packet = self.packets.get(slot);
        (packet.purpose == Purpose::Fetch).then_some(packet.origin.into())
    }

    /// Exchanges the ticket of a packet that has arrived.
    #[inline(always)]
    pub fn redeem(&mut self, ticket: Ticket) -> &Packet {
        self.packets.remove(ticket.slot())
    }

    /// Where a packet from a core's row goes. DRAM lies beyond that row's last column.
    #[inline(always)]
    fn target(&self, core: usize, to: u16) -> Position {
        match self.positions.get(usize::from(to)) {
            Some(&position) => position,
            None => Position::new(self.positions[core].row(), self.profile.columns as usize),
        }
    }

    #[inline(always)]
    fn push(&mut self, input: usize, ticket: Ticket, arrival: Tick, agenda: &mut Agenda) {
        if self.ports[input].buffer.push(ticket, arrival) {
            self.announce(input, agenda);
        }
    }

    /// Tells the output that a buffer's first packet needs, or the off-chip link, of that packet.
    #[inline(always)]
    fn announce(&mut self, input: usize, agenda: &mut Agenda) {
        let Port { buffer, network, .. } = &self.ports[input];
        let (output, ready) = (buffer.output_for(buffer.first()), buffer.ready_at());
        if output >= self.ports.len() {
            let edge = &mut self.edges[usize::from(*network == Network::Reads)];
            return edge.announce(buffer.position.row(), ready, agenda);
        }
        let side_bit = buffer.side_bit;
        let port = &mut self.ports[output];
        port.wanted_by |= side_bit;
        port.wake(output, ready.max(port.open_at), agenda);
    }

    #[inline(always)]
    fn pop(&mut self, input: usize, agenda: &mut Agenda) {
        let (now, port) = (agenda.now(), &mut self.ports[input]);
        let noticed = now + self.profile.hop_half_cycles;
        let left = port.buffer.pop(noticed, now + ticks(1));
        if left == 0 {
            return;
        }
        self.announce(input, agenda);
        if left < DEPTH - 1 {
            return;
        }
        let port = &mut self.ports[input];
        if port.is_local {
            if port.buffer.waiting_senders != 0 {
                self.tell_senders(input, noticed, agenda);
            }
            return;
        }
        port.open_at = port.free_at.max(noticed);
        if port.wanted_by != 0 {
            agenda.schedule_hop(port.open_at, input);
        }
    }

    /// Within a node, replies go first, then the core, then channel 0, then channel 1.
    #[inline(always)]
    fn tell_senders(&mut self, input: usize, at: Tick, agenda: &mut Agenda) {
        let (core, local) = (input / NODE_STRIDE, &mut self.ports[input]);
        let waiting = std::mem::take(&mut local.buffer.waiting_senders);
        if waiting & Sender::Core as u8 != 0 {
            self.promise_room(input, at, agenda);
        }
        for (channel, sender) in [(0, Sender::Dma0), (1, Sender::Dma1)] {
            if waiting & sender as u8 != 0 {
                agenda.schedule(at, Event::Dma { core, channel });
            }
        }
        if waiting & Sender::Router as u8 != 0 {
            let answers = port(core, Network::Reads, LOCAL);
            agenda.schedule(at.max(self.ports[answers].open_at), Event::Output(answers));
        }
    }

    #[inline(never)]
    fn promise_room(&mut self, input: usize, at: Tick, agenda: &mut Agenda) {
        agenda.schedule(at, Event::Room { core: input / NODE_STRIDE });
        self.ports[input].free_at = at + ticks(1);
    }

    /// Whether an output leads to its router's own node.
    #[inline(always)]
    pub fn is_local(output: usize) -> bool {
        (output as u32).is_multiple_of(SIDES as u32)
    }

    /// Lets each output that is listed for this tick pass one packet on to the next router.
    #[inline(never)]
    pub fn forward_listed(&mut self, agenda: &mut Agenda) {
        while let Some(output) = agenda.hops().pop() {
            if let [.., later, _, _, _, sooner, _, _, _] = agenda.hops()[..] {
                self.expect_hops(sooner.into(), later.into());
            }
            self.forward(output.into(), agenda);
        }
    }

    /// Tells the host of two hops to come. Of the sooner it has been told before, as the later.
    #[inline(always)]
    fn expect_hops(&self, sooner: usize, later: usize) {
        host_cache::expect_all(&self.ports[later]);
        let port = &self.ports[sooner];
        host_cache::expect_all(&self.ports[port.input(port.wanted_by)]);
        if let Some(straight_on) = self.ports.get(usize::from(port.buffer.router) + sooner % SIDES)
        {
            host_cache::expect(&straight_on.open_at);
        }
    }

    #[inline(always)]
    fn forward(&mut self, output: usize, agenda: &mut Agenda) {
        let Some((side_bit, input)) = self.winner(output, false, agenda) else { return };
        let (now, ticket) = (agenda.now(), self.ports[input].buffer.first());
        let port = &mut self.ports[output];
        let is_first = port.buffer.push(ticket, now + self.profile.hop_half_cycles);
        port.free_at = port.occupy(side_bit, ticket, now);
        port.open_at = port.free_at.max(port.buffer.room_at());
        port.wanted_by ^= side_bit;
        if port.wanted_by != 0 {
            agenda.schedule_hop(port.open_at, output);
        }
        if is_first {
            self.announce(output, agenda);
        }
        self.count_event(input, output, now);
        self.pop(input, agenda);
    }

    /// Lets a local output hand one packet to its node.
    #[inline(always)]
    pub fn deliver(&mut self, output: usize, agenda: &mut Agenda) -> Option<Ticket> {
        let network = self.ports[output].network;
        let (side_bit, input) = if network == Network::Reads {
            self.next_to_answer(output, agenda)?
        } else if self.has_flight(Network::Writes) {
            return self.land_flight(output, agenda.now());
        } else {
            self.winner(output, false, agenda)?
        };
        let (now, ticket) = (agenda.now(), self.ports[input].buffer.first());
        let port = &mut self.ports[output];
        port.open_at = port.occupy(side_bit, ticket, now);
        port.wanted_by ^= side_bit;
        if port.wanted_by != 0 {
            agenda.schedule(port.open_at, Event::Output(output));
        }
        self.count_event(input, output, now);
        self.discharge(network, now);
        self.pop(input, agenda);
        Some(ticket)
    }

    #[inline(never)]
    fn next_to_answer(&mut self, output: usize, agenda: &mut Agenda) -> Option<(u8, usize)> {
        self.recall(Network::Reads, agenda);
        self.winner(output, true, agenda)
    }
}
