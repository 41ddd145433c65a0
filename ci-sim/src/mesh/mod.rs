//! The routers, packet by packet: routes, hop latency and back-pressure.
//!
//! Each node has a router of five sides on each of three networks. An output passes one packet at
//! a time, and only when the input that it feeds has room. Word that there is room again travels
//! back as slowly as packets travel forward.

mod arbiter;
mod counts;
mod express;
mod link;
mod packet;
mod ports;

pub(crate) use link::Link;
pub(crate) use packet::{Network, OFF_CHIP, Packet, Purpose};
pub(crate) use ports::Sender;

use self::express::Express;
use self::ports::{DEPTH, EAST, Input, LOCAL, NODE_STRIDE, Output, WEST, Wiring, port};
use crate::agenda::{Agenda, Event, NEVER, Tick, ticks};
use crate::machine::{Machine, MeshProfile};

pub(crate) struct Mesh {
    profile: MeshProfile,
    cores: usize,
    /// Row and column by rank, and then a place to the east of all, for DRAM.
    positions: Vec<(u8, u8)>,
    wiring: Vec<Wiring>,
    inputs: Vec<Input>,
    outputs: Vec<Output>,
    /// By network, the rows that have a packet for the off-chip link.
    rows_at_edge: [u64; 3],
    /// No write, and no read, can leave the chip before this.
    edge_due: [Tick; 2],
    express: [Express; 3],
}

impl Mesh {
    pub fn new(machine: &Machine) -> Mesh {
        let (rows, columns, cores) = (machine.rows(), machine.columns(), machine.cores());
        let ports = (cores + rows) * NODE_STRIDE;
        let position = |rank| ((rank / columns) as u8, (rank % columns) as u8);
        Mesh {
            profile: machine.mesh(),
            cores,
            positions: (0..cores).map(position).chain([(0, u8::MAX)]).collect(),
            wiring: (0..ports).map(|index| Wiring::of(index, rows, columns)).collect(),
            inputs: vec![Input::new(); ports],
            outputs: vec![Output::default(); cores * NODE_STRIDE],
            rows_at_edge: [0; 3],
            edge_due: [NEVER; 2],
            express: Default::default(),
        }
    }

    /// How many outputs there are to schedule.
    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    /// When a core's node can put a packet on a network. If that is not known yet, the sender will
    /// be told.
    #[inline(always)]
    pub fn room_from(
        &mut self,
        core: usize,
        network: Network,
        sender: Sender,
        agenda: &mut Agenda,
    ) -> Option<Tick> {
        self.recall(network, agenda);
        self.inputs[port(core, network, LOCAL)].room_from(sender)
    }

    /// Puts a packet on the mesh at its sender's node, which has just been found to have room.
    #[inline(always)]
    pub fn send(&mut self, packet: Packet, agenda: &mut Agenda) {
        let arrival = agenda.now() + ticks(self.profile.entry_cycles);
        self.admit(port(packet.from.into(), packet.network(), LOCAL), packet, arrival, agenda);
    }

    #[inline(always)]
    fn push(&mut self, index: usize, packet: Packet, arrival: Tick, agenda: &mut Agenda) {
        self.inputs[index].push(packet, arrival);
        if self.inputs[index].len() == 1 {
            self.announce(index, agenda);
        }
    }

    #[inline(always)]
    fn destination(&self, packet: &Packet) -> (u8, u8) {
        self.positions[usize::from(packet.to).min(self.cores)]
    }

    /// Tells the output that an input's first packet needs, or the off-chip link, of that packet.
    #[inline(always)]
    fn announce(&mut self, input: usize, agenda: &mut Agenda) {
        let (wiring, ready) = (self.wiring[input], self.inputs[input].ready_at());
        if input >= self.outputs.len() {
            self.rows_at_edge[wiring.network as usize] |= 1 << wiring.row;
            let due = &mut self.edge_due[usize::from(wiring.network == Network::Reads)];
            *due = ready.min(*due);
            return;
        }
        let side = wiring.route(self.destination(self.inputs[input].first()));
        let output = input - wiring.side() + side;
        self.outputs[output].wanted_by |= 1 << wiring.side;
        self.wake(output, ready, agenda);
    }

    /// When an output can next pass a packet. If that is not known yet, it will be woken.
    #[inline(always)]
    fn open_from(&mut self, output: usize) -> Option<Tick> {
        let (wiring, free_at) = (self.wiring[output], self.outputs[output].free_at);
        if wiring.side() == LOCAL {
            return Some(free_at);
        }
        Some(self.inputs[wiring.across()].room_from(Sender::Router)?.max(free_at))
    }

    #[inline(always)]
    fn wake(&mut self, output: usize, at: Tick, agenda: &mut Agenda) {
        if let Some(open) = self.open_from(output) {
            agenda.schedule(at.max(open), Event::Output(output));
        }
    }

    #[inline(always)]
    fn pop(&mut self, index: usize, agenda: &mut Agenda) -> Packet {
        let (now, input) = (agenda.now(), &mut self.inputs[index]);
        let noticed = now + self.profile.hop_half_cycles;
        let packet = input.pop(noticed, now + ticks(1));
        let waiting = std::mem::take(&mut input.waiting_senders);
        if input.len() > 0 {
            self.announce(index, agenda);
        }
        if waiting != 0 {
            self.tell_senders(index, waiting, noticed, agenda);
        }
        packet
    }

    #[inline(always)]
    fn tell_senders(&mut self, input: usize, waiting: u8, at: Tick, agenda: &mut Agenda) {
        let wiring = self.wiring[input];
        if wiring.side() != LOCAL {
            return self.wake(wiring.across(), at, agenda);
        }
        // Within a node, replies go first, then the core, then channel 0, then channel 1.
        let core = input / NODE_STRIDE;
        if waiting & Sender::Router as u8 != 0 {
            self.wake(port(core, Network::Reads, LOCAL), at, agenda);
        }
        if waiting & Sender::Core as u8 != 0 {
            agenda.schedule(at, Event::Room { core });
            self.inputs[input].reserved_until = at + ticks(1);
        }
        for (channel, sender) in [(0, Sender::Dma0), (1, Sender::Dma1)] {
            if waiting & sender as u8 != 0 {
                agenda.schedule(at, Event::Dma { core, channel });
            }
        }
    }

    /// The sides whose packets an output could pass now. If there is none, it is woken in time.
    #[inline(always)]
    fn contenders(&mut self, output: usize, agenda: &mut Agenda) -> u8 {
        let (now, wiring) = (agenda.now(), self.wiring[output]);
        let Some(free_at) = self.open_from(output) else { return 0 };
        let answers = wiring.side() == LOCAL && wiring.network == Network::Reads;
        let (mut wanted_by, mut contenders, mut earliest) =
            (self.outputs[output].wanted_by, 0, NEVER);
        while wanted_by != 0 {
            let side = wanted_by.trailing_zeros() as usize;
            let input = &self.inputs[output - wiring.side() + side];
            let mut ready = input.ready_at().max(free_at);
            if answers {
                // A node takes a read only when it can answer at once.
                let network = Network::of_write_to(input.first().reply_to);
                let room = self.room_from(output / NODE_STRIDE, network, Sender::Router, agenda);
                ready = ready.max(room.unwrap_or(NEVER));
            }
            contenders |= u8::from(ready <= now) << side;
            earliest = earliest.min(ready);
            wanted_by &= wanted_by - 1;
        }
        if contenders == 0 && earliest != NEVER {
            agenda.schedule(earliest, Event::Output(output));
        }
        contenders
    }

    /// Counts a packet that leaves an input by an output, which is then busy for a while.
    #[inline(always)]
    fn occupy(&mut self, input: usize, output: usize, packet: &Packet, now: Tick, waited: Tick) {
        let cycles = if packet.is_request { self.profile.read_interval_cycles } else { 1 };
        let port = &mut self.outputs[output];
        (port.last_winner, port.free_at) = (self.wiring[input].side, now + ticks(cycles));
        port.packets += 1;
        port.bytes += if packet.is_request { 0 } else { u64::from(packet.size.bytes()) };
        port.waited += waited;
        self.inputs[input].passed += 1;
        self.inputs[input].waited += waited;
    }

    /// Lets an output pass on one packet, and returns it if it has reached its core.
    #[inline(always)]
    pub fn advance(&mut self, output: usize, agenda: &mut Agenda) -> Option<Packet> {
        let (now, wiring) = (agenda.now(), self.wiring[output]);
        let side = match self.contenders(output, agenda) {
            0 => return None,
            only if only.is_power_of_two() => only.trailing_zeros() as usize,
            contenders => self.arbitrate(output, contenders, now),
        };
        let input = output - wiring.side() + side;
        let (packet, ready) = (*self.inputs[input].first(), self.inputs[input].ready_at());
        self.occupy(input, output, &packet, now, now - ready);
        if wiring.side() == LOCAL {
            self.discharge(wiring.network, now);
        } else {
            self.push(wiring.across(), packet, now + self.profile.hop_half_cycles, agenda);
        }
        self.outputs[output].wanted_by &= !(1 << side);
        if self.outputs[output].wanted_by != 0 {
            self.wake(output, now, agenda);
        }
        self.pop(input, agenda);
        (wiring.side() == LOCAL).then_some(packet)
    }

    /// When the first packet at the end of a row can leave the chip.
    #[inline(always)]
    fn ready_at_edge(&self, row: usize, network: Network) -> Tick {
        let input = &self.inputs[port(self.cores + row, network, WEST)];
        if input.len() > 0 { input.ready_at() } else { NEVER }
    }

    #[inline(always)]
    fn take_at_edge(&mut self, row: usize, network: Network, agenda: &mut Agenda) -> Packet {
        self.rows_at_edge[network as usize] &= !(1 << row);
        self.discharge(network, agenda.now());
        self.pop(port(self.cores + row, network, WEST), agenda)
    }

    /// Brings a reply from DRAM in at the east end of its row, if there is room.
    #[inline(always)]
    fn enter_at_edge(&mut self, packet: Packet, agenda: &mut Agenda) -> bool {
        let core = if packet.to == OFF_CHIP { packet.origin } else { packet.to };
        let row = usize::from(self.positions[usize::from(core)].0);
        let index = port((row + 1) * self.profile.columns as usize - 1, packet.network(), EAST);
        self.recall(packet.network(), agenda);
        let has_room = self.inputs[index].len() < DEPTH;
        if has_room {
            self.admit(index, packet, agenda.now() + self.profile.hop_half_cycles, agenda);
        }
        has_room
    }
}
