//! A packet that has a network to itself crosses it in one step.
//!
//! It is put straight into the last input of its route, with the time at which it would be there.
//! Its hops are entered in the routers' records later. If another packet comes meanwhile, it is
//! first taken back to where it would be by then.

use super::ports::{LOCAL, NODE_STRIDE, port};
use super::{Mesh, Network, Packet};
use crate::agenda::{Agenda, NEVER, Tick, ticks};

#[derive(Clone, Copy)]
struct Flight {
    /// The input up to which its hops are on record, and when it arrives there.
    input: usize,
    arrival: Tick,
    last_input: usize,
    /// What its place in the last input said before.
    room_noticed: Tick,
}

/// What is known of one network as a whole.
#[derive(Clone, Copy, Default)]
pub(super) struct Express {
    packets: usize,
    /// When the last packet to leave can no longer hold up another.
    clear_at: Tick,
    flight: Option<Flight>,
}

impl Mesh {
    /// Puts a new packet into an input.
    #[inline(always)]
    pub(super) fn admit(
        &mut self,
        input: usize,
        packet: Packet,
        arrival: Tick,
        agenda: &mut Agenda,
    ) {
        let wiring = self.wiring[input];
        let express = &mut self.express[wiring.network as usize];
        express.packets += 1;
        if express.packets > 1 || express.clear_at > arrival {
            return self.push(input, packet, arrival, agenda);
        }
        let (last_input, hops) = self.end_of_route(input, &packet);
        let room_noticed = self.inputs[last_input].room_noticed();
        self.express[wiring.network as usize].flight =
            Some(Flight { input, arrival, last_input, room_noticed });
        self.push(last_input, packet, arrival + hops * self.profile.hop_half_cycles, agenda);
    }

    /// The last input that a packet enters, and the hops to it.
    #[inline(always)]
    fn end_of_route(&self, input: usize, packet: &Packet) -> (usize, u64) {
        let start = self.wiring[input];
        let (node, (row, column)) = match usize::from(packet.to) {
            core if core < self.cores => (core, self.positions[core]),
            _ => (self.cores + usize::from(start.row), (start.row, self.profile.columns as u8)),
        };
        let hops = u64::from(row.abs_diff(start.row) + column.abs_diff(start.column));
        let side = if hops == 0 { start.side() } else { start.last_side((row, column)) };
        (port(node, start.network, side), hops)
    }

    /// Notes that a packet leaves its network now, before it is taken from its last input.
    #[inline(always)]
    pub(super) fn discharge(&mut self, network: Network, now: Tick) {
        if let Some(mut flight) = self.express[network as usize].flight.take() {
            self.record_hops(&mut flight, NEVER);
        }
        let busy = if network == Network::Reads { self.profile.read_interval_cycles } else { 1 };
        let express = &mut self.express[network as usize];
        express.packets -= 1;
        express.clear_at =
            express.clear_at.max(now + ticks(busy).max(self.profile.hop_half_cycles));
    }

    #[inline(always)]
    fn record_hops(&mut self, flight: &mut Flight, before: Tick) {
        let packet = *self.inputs[flight.last_input].first();
        let destination = self.destination(&packet);
        while flight.input != flight.last_input && flight.arrival < before {
            let wiring = self.wiring[flight.input];
            let output = flight.input - wiring.side() + wiring.route(destination);
            self.occupy(flight.input, output, &packet, flight.arrival, 0);
            flight.arrival += self.profile.hop_half_cycles;
            self.inputs[flight.input].pass_through(flight.arrival);
            flight.input = self.wiring[output].across();
        }
    }

    /// Makes a network's inputs show where its packets are, before anything else is put there.
    #[inline(always)]
    pub(super) fn recall(&mut self, network: Network, agenda: &mut Agenda) {
        if self.express[network as usize].flight.is_some() {
            self.take_back(network, agenda.now(), agenda);
        }
    }

    /// Makes all inputs and counts show the hops before a tick, and no others.
    pub fn recall_all(&mut self, before: Tick, agenda: &mut Agenda) {
        for network in Network::ALL {
            self.take_back(network, before, agenda);
        }
    }

    /// Moves every packet hop by hop from now on, so that the counts are always up to date.
    pub fn close_express(&mut self, agenda: &mut Agenda) {
        self.recall_all(agenda.now() + 1, agenda);
        self.express.iter_mut().for_each(|express| express.clear_at = NEVER);
    }

    #[inline(never)]
    fn take_back(&mut self, network: Network, before: Tick, agenda: &mut Agenda) {
        let Some(mut flight) = self.express[network as usize].flight.take() else { return };
        self.record_hops(&mut flight, before);
        if flight.input == flight.last_input {
            return;
        }
        let packet = self.inputs[flight.last_input].take_back(flight.room_noticed);
        match self.outputs.get_mut(port(flight.last_input / NODE_STRIDE, network, LOCAL)) {
            Some(output) => output.wanted_by = 0,
            None => self.rows_at_edge[network as usize] = 0,
        }
        self.push(flight.input, packet, flight.arrival, agenda);
    }
}
