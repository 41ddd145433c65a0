//! A packet that has a network to itself crosses it in one step.
//!
//! It is put straight into the last input of its route, with the time at which it would be there.
//! Its hops are entered in the routers' records later. If another packet comes meanwhile, it is
//! first taken back to where it would be by then.

use super::ports::{LOCAL, NODE_STRIDE, port};
use super::{Mesh, Network, OFF_CHIP, Packet, Ticket};
use crate::agenda::{Agenda, NEVER, Tick, ticks};
use crate::machine::MeshProfile;

#[derive(Clone, Copy)]
struct Flight {
    /// The input up to which its hops are on record, and when it arrives there.
    input: usize,
    arrival: Tick,
    last_input: usize,
    /// What its place in the last input said before.
    room_noticed: Tick,
    ticket: Ticket,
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
        ticket: Ticket,
        arrival: Tick,
        agenda: &mut Agenda,
    ) {
        let wiring = self.ports[input].wiring;
        let express = &mut self.express[wiring.network as usize];
        express.packets += 1;
        if express.packets > 1 || express.clear_at > arrival {
            return self.push(input, ticket, arrival, agenda);
        }
        let (last_input, hops) = self.end_of_route(input, ticket);
        let room_noticed = self.ports[last_input].input.ready_at();
        self.express[wiring.network as usize].flight =
            Some(Flight { input, arrival, last_input, room_noticed, ticket });
        self.push(last_input, ticket, arrival + hops * self.profile.hop_half_cycles, agenda);
    }

    /// The last input that a packet enters, and the hops to it.
    #[inline(always)]
    fn end_of_route(&self, input: usize, ticket: Ticket) -> (usize, u64) {
        let (start, columns) = (self.ports[input].wiring, self.profile.columns as usize);
        let (node, (row, column)) = match ticket.destination() {
            (row, column) if usize::from(column) < columns => {
                (usize::from(row) * columns + usize::from(column), (row, column))
            }
            (_, column) => (self.cores + usize::from(start.row), (start.row, column)),
        };
        let hops = u64::from(row.abs_diff(start.row) + column.abs_diff(start.column));
        let side = if hops == 0 { start.side() } else { start.last_side((row, column)) };
        (port(node, start.network, side), hops)
    }

    /// Notes that a packet leaves its network now, before it is taken from its last input.
    #[inline(always)]
    pub(super) fn discharge(&mut self, network: Network, now: Tick) {
        if let Some(mut flight) = self.express[network as usize].flight.take() {
            self.record_hops(&mut flight, NEVER, 1);
        }
        self.express[network as usize].packets -= 1;
        self.note_departure(network, now);
    }

    #[inline(always)]
    fn note_departure(&mut self, network: Network, at: Tick) {
        let busy = self.intervals[network as usize].max(self.profile.hop_half_cycles);
        let clear_at = &mut self.express[network as usize].clear_at;
        *clear_at = (at + busy).max(*clear_at);
    }

    /// Records the hops before a tick, for so many packets, of which this is the last.
    #[inline(always)]
    fn record_hops(&mut self, flight: &mut Flight, before: Tick, count: u64) {
        while flight.input != flight.last_input && flight.arrival < before {
            let wiring = self.ports[flight.input].wiring;
            let output = flight.input - wiring.side() + wiring.route(flight.ticket.destination());
            self.occupy(output, wiring.side, flight.ticket, flight.arrival, count);
            flight.arrival += self.profile.hop_half_cycles;
            self.ports[flight.input].input.pass_through(flight.arrival);
            flight.input = self.ports[output].wiring.across();
        }
    }

    /// The ticks from a core to the link, and from the link back to it, on an empty mesh. `None` if
    /// the mesh is not empty, or a packet that has left could hold up one that is sent now.
    #[inline(always)]
    pub fn clear_way_to_link(&self, core: usize, now: Tick) -> Option<(Tick, Tick)> {
        let MeshProfile { columns, hop_half_cycles, entry_cycles, .. } = self.profile;
        let is_clear = |express: &Express| {
            express.packets == 0 && express.clear_at <= now + ticks(entry_cycles)
        };
        let hops = (columns - u64::from(self.positions[core].1)) * hop_half_cycles;
        self.express.iter().all(is_clear).then_some((ticks(entry_cycles) + hops, hops))
    }

    /// Notes when a request that went by that way left the chip, and when its reply arrived.
    #[inline(always)]
    pub fn note_round_trip(&mut self, left: Tick, returned: Tick) {
        self.note_departure(Network::Reads, left);
        self.note_departure(Network::Writes, returned);
    }

    /// Records the hops of such trips, given the last one's request and times.
    pub fn record_round_trips(&mut self, request: Packet, left: Tick, returned: Tick, count: u64) {
        let (core, hop) = (usize::from(request.from), self.profile.hop_half_cycles);
        let (reply, position) = (request.reply(0), self.positions[core]);
        for (input, ticket, end) in [
            (
                port(core, Network::Reads, LOCAL),
                Ticket::new(0, &request, self.position(OFF_CHIP)),
                left,
            ),
            (
                self.east_end(position.0, Network::Writes),
                Ticket::new(0, &reply, position),
                returned,
            ),
        ] {
            let (last_input, hops) = self.end_of_route(input, ticket);
            let mut flight =
                Flight { input, arrival: end - hops * hop, last_input, room_noticed: 0, ticket };
            self.record_hops(&mut flight, NEVER, count);
            self.ports[last_input].input.pass_through(end + hop);
            if last_input < self.outputs() {
                let side = self.ports[last_input].wiring.side;
                self.occupy(port(core, Network::Writes, LOCAL), side, ticket, end, count);
            }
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
        self.counts_events = true;
    }

    #[inline(never)]
    fn take_back(&mut self, network: Network, before: Tick, agenda: &mut Agenda) {
        let Some(mut flight) = self.express[network as usize].flight.take() else { return };
        self.record_hops(&mut flight, before, 1);
        if flight.input == flight.last_input {
            return;
        }
        self.ports[flight.last_input].input.take_back(flight.room_noticed);
        self.ports[port(flight.last_input / NODE_STRIDE, network, LOCAL)].output.wanted_by = 0;
        self.rows_at_edge[network as usize] = 0;
        self.push(flight.input, flight.ticket, flight.arrival, agenda);
    }
}
