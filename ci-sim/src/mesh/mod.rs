//! The routers, packet by packet: routes, hop latency, arbitration and back-pressure.
//!
//! Each router has five inputs and five outputs on each of three networks. An output passes one
//! packet at a time, and only when the input that it feeds has room. Word that there is room
//! again travels back as slowly as packets travel forward.

mod link;
mod packet;

pub(crate) use link::Link;
pub(crate) use packet::{Network, OFF_CHIP, Packet, Purpose};

use hyperstep_isa::Size;

use crate::agenda::{Agenda, Event, NEVER, Tick, ticks};
use crate::machine::{Machine, MeshProfile};
use crate::statistics::{Direction, LinkTraffic};

// The ports, in the order through which the arbiters' priority rotates.
const LOCAL: usize = 0;
const EAST: usize = 1;
const SOUTH: usize = 2;
const WEST: usize = 3;
const NORTH: usize = 4;
const PORTS: usize = 5;

/// Packets on a link and in the stage behind it: just enough to keep one a cycle moving.
const DEPTH: usize = 3;
/// An input that lost this often in a row wins next, so that none can starve for ever.
const PATIENCE: u8 = 16;

/// Ports are numbered `node << 5 | network << 3 | side`.
const NODE_STRIDE: usize = 32;

const fn port(node: usize, network: Network, side: usize) -> usize {
    node * NODE_STRIDE + network as usize * 8 + side
}

/// Who is to be told when a full input has room again.
#[derive(Clone, Copy)]
pub(crate) enum Sender {
    Router = 1,
    Core = 2,
    Dma0 = 4,
    Dma1 = 8,
}

/// When an input can take a packet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Room {
    Now,
    At(Tick),
    /// Not until it passes one on, which the sender will hear of.
    Full,
}

#[derive(Clone)]
struct Input {
    packets: [Packet; DEPTH],
    /// For a full place, when its packet arrives; for an empty one, when its sender learns so.
    times: [Tick; DEPTH],
    head: u8,
    length: u8,
    waiting_senders: u8,
    losses: u8,
}

impl Input {
    fn tail(&self) -> usize {
        usize::from(self.head + self.length) % DEPTH
    }

    fn first(&self) -> (&Packet, Tick) {
        (&self.packets[usize::from(self.head)], self.times[usize::from(self.head)])
    }
}

#[derive(Clone)]
struct Output {
    /// The sides whose first packet leaves here.
    wanted_by: u8,
    free_at: Tick,
    due: Tick,
    packets: u64,
    bytes: u64,
}

pub(crate) struct Mesh {
    profile: MeshProfile,
    /// Row and column by rank.
    positions: Vec<(u8, u8)>,
    /// After the cores' nodes comes one for each row, whose west input feeds the off-chip link.
    inputs: Vec<Input>,
    outputs: Vec<Output>,
}

impl Mesh {
    pub fn new(machine: &Machine) -> Mesh {
        let input = Input {
            packets: [Packet::store(0, 0, 0, Size::Byte, 0); DEPTH],
            times: [0; DEPTH],
            head: 0,
            length: 0,
            waiting_senders: 0,
            losses: 0,
        };
        let output = Output { wanted_by: 0, free_at: 0, due: NEVER, packets: 0, bytes: 0 };
        let position = |rank| ((rank / machine.columns()) as u8, (rank % machine.columns()) as u8);
        Mesh {
            profile: machine.mesh(),
            positions: (0..machine.cores()).map(position).collect(),
            inputs: vec![input; (machine.cores() + machine.rows()) * NODE_STRIDE],
            outputs: vec![output; machine.cores() * NODE_STRIDE],
        }
    }

    /// When a core's node can put a packet on a network.
    #[inline]
    pub fn room_at(&mut self, core: usize, network: Network, sender: Sender, now: Tick) -> Room {
        self.room(port(core, network, LOCAL), sender, now)
    }

    /// Puts a packet on the mesh at its sender's node, which must have room.
    #[inline]
    pub fn send(&mut self, packet: Packet, agenda: &mut Agenda) {
        let arrival = agenda.now() + ticks(self.profile.entry_cycles);
        self.push(port(packet.from.into(), packet.network(), LOCAL), packet, arrival, agenda);
    }

    #[inline]
    fn room(&mut self, input: usize, sender: Sender, now: Tick) -> Room {
        let input = &mut self.inputs[input];
        if usize::from(input.length) == DEPTH {
            input.waiting_senders |= sender as u8;
            return Room::Full;
        }
        let free_at = input.times[input.tail()];
        if free_at > now { Room::At(free_at) } else { Room::Now }
    }

    #[inline]
    fn push(&mut self, index: usize, packet: Packet, arrival: Tick, agenda: &mut Agenda) {
        let input = &mut self.inputs[index];
        let tail = input.tail();
        input.packets[tail] = packet;
        input.times[tail] = arrival;
        input.length += 1;
        if input.length == 1 {
            self.announce(index, arrival, agenda);
        }
    }

    /// Tells the output that an input's first packet needs that it can have it from `ready`.
    #[inline]
    fn announce(&mut self, input: usize, ready: Tick, agenda: &mut Agenda) {
        let Some(&(row, column)) = self.positions.get(input / NODE_STRIDE) else {
            return agenda.schedule(ready, Event::LinkSend);
        };
        let side = match self.positions.get(usize::from(self.inputs[input].first().0.to)) {
            None => EAST,
            Some(&(_, to)) if to > column => EAST,
            Some(&(_, to)) if to < column => WEST,
            Some(&(to, _)) if to > row => SOUTH,
            Some(&(to, _)) if to < row => NORTH,
            Some(_) => LOCAL,
        };
        let output = input & !7 | side;
        self.outputs[output].wanted_by |= 1 << (input & 7);
        self.wake(output, ready, agenda);
    }

    #[inline]
    fn wake(&mut self, index: usize, at: Tick, agenda: &mut Agenda) {
        let output = &mut self.outputs[index];
        let at = at.max(output.free_at);
        if at < output.due {
            output.due = at;
            agenda.schedule(at, Event::Output(index as u32));
        }
    }

    /// The port at the other end of a port's link, be it an input or an output.
    #[inline]
    fn across(&self, index: usize) -> usize {
        let (node, columns) = (index / NODE_STRIDE, self.profile.columns as usize);
        let cores = self.positions.len();
        let (neighbour, side) = match index & 7 {
            EAST => match self.positions[node] {
                (row, column) if usize::from(column) + 1 == columns => {
                    (cores + usize::from(row), WEST)
                }
                _ => (node + 1, WEST),
            },
            WEST if node >= cores => ((node - cores + 1) * columns - 1, EAST),
            WEST => (node - 1, EAST),
            SOUTH => (node + columns, NORTH),
            _ => (node - columns, SOUTH),
        };
        neighbour * NODE_STRIDE + ((index % NODE_STRIDE) & !7) + side
    }

    #[inline]
    fn pop(&mut self, index: usize, agenda: &mut Agenda) -> Packet {
        let now = agenda.now();
        let noticed = now + self.profile.hop_half_cycles;
        let input = &mut self.inputs[index];
        let packet = *input.first().0;
        input.times[usize::from(input.head)] = noticed;
        input.head = (input.head + 1) % DEPTH as u8;
        input.length -= 1;
        input.losses = 0;
        let waiting = std::mem::take(&mut input.waiting_senders);
        if input.length > 0 {
            let ready = input.first().1.max(now + ticks(1));
            self.announce(index, ready, agenda);
        }
        if waiting != 0 {
            self.tell_senders(index, waiting, noticed, agenda);
        }
        packet
    }

    fn tell_senders(&mut self, input: usize, waiting: u8, at: Tick, agenda: &mut Agenda) {
        if input & 7 != LOCAL {
            return self.wake(self.across(input), at, agenda);
        }
        // Within a node, replies go first, then the core, then channel 0, then channel 1.
        let node = input / NODE_STRIDE;
        let core = node as u16;
        if waiting & Sender::Router as u8 != 0 {
            self.wake(port(node, Network::Reads, LOCAL), at, agenda);
        }
        let mut dma_turn = at;
        if waiting & Sender::Core as u8 != 0 {
            agenda.schedule(at, Event::Room { core });
            dma_turn += ticks(1);
        }
        for (channel, sender) in [(0, Sender::Dma0), (1, Sender::Dma1)] {
            if waiting & sender as u8 != 0 {
                agenda.schedule(dma_turn, Event::Dma { core, channel });
            }
        }
    }

    /// The input that gets an output now, or else when the first contender arrives.
    ///
    /// First place moves on by one port every cycle, whoever won last. Two busy inputs thus
    /// share an output unevenly, and a router's choice is tied to the one made just before it
    /// downstream, which is what gives the columns their different shares of the off-chip link.
    #[inline]
    fn arbitrate(&mut self, output: usize, now: Tick) -> Result<usize, Tick> {
        let (router, wanted_by) = (output & !7, self.outputs[output].wanted_by);
        if wanted_by.is_power_of_two() {
            let input = router + wanted_by.trailing_zeros() as usize;
            let arrival = self.inputs[input].first().1;
            return if arrival <= now { Ok(input) } else { Err(arrival) };
        }
        let first_place = (now / ticks(1) % PORTS as u64) as usize;
        let mut winner = Err(NEVER);
        for side in (first_place..PORTS).chain(0..first_place) {
            if wanted_by & 1 << side == 0 {
                continue;
            }
            let input = &mut self.inputs[router + side];
            let arrival = input.first().1;
            if arrival > now {
                winner = winner.map_err(|earliest| earliest.min(arrival));
                continue;
            }
            if winner.is_err() || input.losses >= PATIENCE {
                winner = Ok(router + side);
            }
            input.losses = input.losses.saturating_add(1);
        }
        winner
    }

    /// Whether the input that an output feeds has room; if not, the output is woken when it has.
    #[inline]
    fn can_feed(&mut self, output: usize, input: usize, agenda: &mut Agenda) -> bool {
        let room = self.room(input, Sender::Router, agenda.now());
        if let Room::At(tick) = room {
            self.wake(output, tick, agenda);
        }
        room == Room::Now
    }

    /// Lets an output pass on one packet, and returns it if it has reached its core.
    #[inline]
    pub fn advance(&mut self, index: usize, agenda: &mut Agenda) -> Option<Packet> {
        let now = agenda.now();
        if self.outputs[index].due != now {
            return None;
        }
        self.outputs[index].due = NEVER;
        let next = (index & 7 != LOCAL).then(|| self.across(index));
        if next.is_some_and(|next| !self.can_feed(index, next, agenda)) {
            return None;
        }
        let input = match self.arbitrate(index, now) {
            Ok(input) => input,
            Err(arrival) => {
                self.wake(index, arrival, agenda);
                return None;
            }
        };
        let Packet { is_request, reply_to, size, .. } = *self.inputs[input].first().0;
        if is_request && next.is_none() {
            // A node takes a read only when it can answer at once.
            let replies = port(index / NODE_STRIDE, Network::of_write_to(reply_to), LOCAL);
            if !self.can_feed(index, replies, agenda) {
                return None;
            }
        }

        let output = &mut self.outputs[index];
        output.wanted_by &= !(1 << (input & 7));
        output.free_at =
            now + ticks(if is_request { self.profile.read_interval_cycles } else { 1 });
        output.packets += 1;
        output.bytes += if is_request { 0 } else { u64::from(size.bytes()) };
        if output.wanted_by != 0 {
            self.wake(index, now, agenda);
        }
        let packet = self.pop(input, agenda);
        let Some(next) = next else { return Some(packet) };
        self.push(next, packet, now + self.profile.hop_half_cycles, agenda);
        None
    }

    /// Whether a packet waits for the off-chip link at the end of a row.
    fn waits_at_edge(&self, row: usize, network: Network, now: Tick) -> bool {
        let input = &self.inputs[port(self.positions.len() + row, network, WEST)];
        input.length > 0 && input.first().1 <= now
    }

    fn take_at_edge(&mut self, row: usize, network: Network, agenda: &mut Agenda) -> Packet {
        self.pop(port(self.positions.len() + row, network, WEST), agenda)
    }

    /// Brings a reply from DRAM in at the east end of its row, if there is room.
    fn enter_at_edge(&mut self, packet: Packet, agenda: &mut Agenda) -> bool {
        let core = if packet.to == OFF_CHIP { packet.origin } else { packet.to };
        let row = usize::from(self.positions[usize::from(core)].0);
        let index = port((row + 1) * self.profile.columns as usize - 1, packet.network(), EAST);
        let has_room = usize::from(self.inputs[index].length) < DEPTH;
        if has_room {
            self.push(index, packet, agenda.now() + self.profile.hop_half_cycles, agenda);
        }
        has_room
    }

    pub fn traffic(&self) -> Vec<LinkTraffic> {
        use Direction::*;
        let mut links = Vec::new();
        for core in 0..self.positions.len() {
            for (direction, side) in [(North, NORTH), (East, EAST), (South, SOUTH), (West, WEST)] {
                let outputs = [Network::Writes, Network::Reads, Network::OffChip]
                    .map(|network| &self.outputs[port(core, network, side)]);
                let packets = outputs.iter().map(|output| output.packets).sum();
                let bytes = outputs.iter().map(|output| output.bytes).sum();
                if packets > 0 {
                    links.push(LinkTraffic { core, direction, packets, bytes });
                }
            }
        }
        links
    }
}
