//! A packet that has a network to itself crosses it in one step.
//!
//! It is in no buffer: its last output, or the link, is just told when it would be there. Its hops
//! are entered in the routers' records later. If another packet comes meanwhile, it is first put
//! where it would be by then.

use hyperstep_isa::pipeline::FETCH_LINE;

use super::ports::{Buffer, DEPTH, NODE_STRIDE, port};
use super::route::LOCAL;
use super::{Mesh, Network, OFF_CHIP, Ticket};
use crate::agenda::{Agenda, Event, NEVER, Tick, ticks};
use crate::machine::MeshProfile;

#[derive(Clone, Copy)]
struct Flight {
    /// The buffer up to which its hops are on record, and when it arrives there.
    input: usize,
    arrival: Tick,
    /// When it arrives in its last buffer, and the node to which it goes.
    due: Tick,
    to: u16,
    ticket: Ticket,
}

/// What is known of one network as a whole.
#[derive(Clone, Copy)]
pub(super) struct Express {
    packets: usize,
    /// When the last packet to leave can no longer hold up another, and how long that takes.
    clear_at: Tick,
    wake: Tick,
    flight: Option<Flight>,
}

impl Express {
    pub fn new(network: Network, profile: &MeshProfile) -> Express {
        let cycles = if network == Network::Reads { profile.read_interval_cycles } else { 1 };
        let wake = ticks(cycles).max(profile.hop_half_cycles);
        Express { packets: 0, clear_at: 0, wake, flight: None }
    }

    #[inline(always)]
    fn note_departure(&mut self, at: Tick) {
        self.clear_at = self.clear_at.max(at + self.wake);
    }
}

impl Mesh {
    /// Puts a new packet for a node into a buffer.
    #[inline(always)]
    pub(super) fn admit(
        &mut self,
        network: Network,
        (input, to): (usize, u16),
        ticket: Ticket,
        arrival: Tick,
        agenda: &mut Agenda,
    ) {
        let express = &mut self.express[network as usize];
        express.packets += 1;
        if express.packets > 1 || express.clear_at > arrival {
            self.settle(network);
            return self.push(input, ticket, arrival, agenda);
        }
        let hops = self.ports[input].buffer.position.hops(ticket.destination());
        let due = arrival + hops * self.profile.hop_half_cycles;
        express.flight = Some(Flight { input, arrival, due, to, ticket });
        if to == OFF_CHIP {
            let edge = &mut self.edges[usize::from(network == Network::Reads)];
            edge.announce(ticket.destination().row(), due, agenda);
        } else {
            agenda.schedule(due, Event::Output(port(to.into(), network, LOCAL)));
        }
    }

    #[inline(always)]
    pub(super) fn has_flight(&self, network: Network) -> bool {
        self.express[network as usize].flight.is_some()
    }

    /// Notes that a packet leaves its network now.
    #[inline(always)]
    pub(super) fn discharge(&mut self, network: Network, now: Tick) {
        let express = &mut self.express[network as usize];
        express.packets -= 1;
        express.note_departure(now);
    }

    /// Hands the write that is in flight to its node, if it is at this output now.
    #[inline(always)]
    pub(super) fn land_flight(&mut self, output: usize, now: Tick) -> Option<Ticket> {
        let mut flight = self.express[Network::Writes as usize].flight?;
        let (core, ticket) = (usize::from(flight.to), flight.ticket);
        if flight.due != now || output != port(core, Network::Writes, LOCAL) {
            return None;
        }
        self.express[Network::Writes as usize].flight = None;
        self.discharge(Network::Writes, now);
        if Mesh::is_local(flight.input) {
            self.settle(Network::Writes);
            let side_bit = self.record_route(&mut flight, now);
            let local = &mut self.ports[output];
            local.open_at = local.occupy(side_bit, ticket, now);
        } else {
            self.note_replies(core, ticket.bytes(), now, 1);
        }
        Some(ticket)
    }

    /// Hands the packet that is in flight to the link.
    #[inline(always)]
    pub(super) fn leave_chip(&mut self, network: Network, now: Tick) -> Ticket {
        let mut flight = self.express[network as usize].flight.take().expect("there is a flight");
        if network == Network::Reads {
            self.note_requests(flight.input / NODE_STRIDE, (flight.due, now), 1);
        } else {
            self.record_route(&mut flight, now);
        }
        flight.ticket
    }

    /// Records a flight up to its last buffer, which it leaves now, and gives that buffer's side.
    /// The room that it left in the others has been noticed by now.
    #[inline(never)]
    fn record_route(&mut self, flight: &mut Flight, now: Tick) -> u8 {
        let noticed = now + self.profile.hop_half_cycles;
        let last = self.record_hops(flight, NEVER);
        last.pass_through(noticed);
        last.side_bit
    }

    /// Records the hops before a tick, and gives the buffer that they lead to.
    #[inline(always)]
    fn record_hops(&mut self, flight: &mut Flight, before: Tick) -> &mut Buffer {
        let (ports, end) = (&mut self.ports[..], flight.due.min(before));
        while flight.arrival < end {
            let buffer = &ports[flight.input].buffer;
            let (output, side_bit) = (buffer.output_for(flight.ticket), buffer.side_bit);
            let port = &mut ports[output];
            port.free_at = port.occupy(side_bit, flight.ticket, flight.arrival);
            port.open_at = port.free_at;
            flight.input = output;
            flight.arrival += self.profile.hop_half_cycles;
        }
        &mut ports[flight.input].buffer
    }

    /// The ticks from a core to the link, and from the link back to it, on an empty mesh. `None` if
    /// the mesh is not empty, or a packet that has left could hold up one that is sent now.
    #[inline(always)]
    pub fn clear_way_to_link(&self, core: usize, now: Tick) -> Option<(Tick, Tick)> {
        let MeshProfile { columns, hop_half_cycles, entry_cycles, .. } = self.profile;
        let is_clear = |express: &Express| {
            express.packets == 0 && express.clear_at <= now + ticks(entry_cycles)
        };
        let hops = (columns - self.positions[core].column() as u64) * hop_half_cycles;
        self.express.iter().all(is_clear).then_some((ticks(entry_cycles) + hops, hops))
    }

    /// The ticks from the link to a core, if a reply that enters now has its network to itself, and
    /// the link has too few packets to send for anything to be waiting for it.
    #[inline(always)]
    pub fn clear_way_from_link(&self, core: usize, now: Tick) -> Option<Tick> {
        let MeshProfile { columns, hop_half_cycles, .. } = self.profile;
        let [writes, reads, off_chip] = &self.express;
        let is_clear = writes.packets + off_chip.packets == 0
            && writes.clear_at <= now + hop_half_cycles
            && reads.packets < DEPTH;
        is_clear.then(|| (columns - self.positions[core].column() as u64) * hop_half_cycles)
    }

    /// Records the hops of a request that went by that way, given when it reached the link and left.
    #[inline(always)]
    pub(super) fn record_request(&mut self, core: usize, (due, leaves): (Tick, Tick)) {
        self.express[Network::Reads as usize].note_departure(leaves);
        self.note_requests(core, (due, leaves), 1);
    }

    /// Records the hops of a line of code that went by that way, and arrives at a tick.
    #[inline(always)]
    pub fn record_fetched_line(&mut self, core: usize, returned: Tick) {
        self.express[Network::Writes as usize].note_departure(returned);
        self.note_replies(core, FETCH_LINE.into(), returned, 1);
    }

    /// Notes when a request that went by that way left the chip, and when its reply arrived.
    #[inline(always)]
    pub fn note_round_trip(&mut self, left: Tick, returned: Tick) {
        self.express[Network::Reads as usize].note_departure(left);
        self.express[Network::Writes as usize].note_departure(returned);
    }

    /// Records a core's fetches by such trips, given the last one's times.
    pub fn record_round_trips(&mut self, core: usize, left: Tick, returned: Tick, count: u64) {
        self.note_requests(core, (left, left), count);
        self.note_replies(core, FETCH_LINE.into(), returned, count);
    }

    /// Makes a network's buffers show where its packets are, before anything else is put there.
    #[inline(always)]
    pub(super) fn recall(&mut self, network: Network, agenda: &mut Agenda) {
        if self.has_flight(network) {
            self.take_back(network, agenda.now(), agenda);
        }
    }

    /// Makes all buffers and counts show the hops before a tick, and no others.
    pub fn recall_all(&mut self, before: Tick, agenda: &mut Agenda) {
        for network in Network::ALL {
            self.take_back(network, before, agenda);
        }
    }

    /// Moves every packet hop by hop from now on, so that the counts are always up to date.
    pub fn close_express(&mut self, agenda: &mut Agenda) {
        self.recall_all(agenda.now() + 1, agenda);
        self.express.iter_mut().for_each(|express| express.clear_at = NEVER);
        self.events.resize(self.ports.len(), Default::default());
    }

    #[inline(never)]
    fn take_back(&mut self, network: Network, before: Tick, agenda: &mut Agenda) {
        let Some(mut flight) = self.express[network as usize].flight.take() else { return };
        self.settle(network);
        while flight.arrival < flight.due.min(before) {
            let noticed = flight.arrival + self.profile.hop_half_cycles;
            self.ports[flight.input].buffer.pass_through(noticed);
            self.record_hops(&mut flight, noticed);
        }
        if flight.to == OFF_CHIP {
            let edge = &mut self.edges[usize::from(network == Network::Reads)];
            edge.remove(flight.ticket.destination().row());
        }
        self.push(flight.input, flight.ticket, flight.arrival, agenda);
    }
}
