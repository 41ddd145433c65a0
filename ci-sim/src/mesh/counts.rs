//! What the routers have counted, for the statistics and for the timers' mesh events.

use hyperstep_isa::registers::mesh_event;

use super::ports::port;
use super::route::{EAST, LOCAL, NORTH, SIDES, SOUTH, WEST};
use super::{Mesh, Network, Ticket};
use crate::agenda::{Tick, ticks};
use crate::statistics::{Direction, LinkTraffic};

/// What only the timers' mesh events need to know of a port.
#[derive(Clone, Copy, Default)]
pub(super) struct Events {
    /// The packets that have left its buffer, and their waits.
    entered: u64,
    entering_waits: Tick,
    /// The waits of those that left by its output.
    leaving_waits: Tick,
}

impl Mesh {
    /// The most events of one kind that a router can count in a cycle.
    pub const MOST_EVENTS_A_CYCLE: u64 = SIDES as u64;

    /// What has left each side before a tick.
    pub fn traffic(&self, now: Tick) -> Vec<LinkTraffic> {
        use Direction::*;
        let mut links = Vec::new();
        for core in 0..self.positions.len() {
            for (direction, side) in [(North, NORTH), (East, EAST), (South, SOUTH), (West, WEST)] {
                let (mut packets, mut bytes) =
                    self.trails.traffic(core, side, self.profile.columns as usize);
                for port in Network::ALL.map(|network| &self.ports[port(core, network, side)]) {
                    let early = port.buffer.last().filter(|_| port.is_ahead_of(now));
                    packets += port.packets - u64::from(early.is_some());
                    bytes += port.bytes - early.map_or(0, Ticket::bytes);
                }
                if packets > 0 {
                    links.push(LinkTraffic { core, direction, packets, bytes });
                }
            }
        }
        links
    }

    /// Counts the first packet of a buffer, which leaves by an output now.
    #[inline(always)]
    pub(super) fn count_event(&mut self, input: usize, output: usize, now: Tick) {
        if !self.events.is_empty() {
            let waited = now - self.ports[input].buffer.ready_at();
            self.events[input].entered += 1;
            self.events[input].entering_waits += waited;
            self.events[output].leaving_waits += waited;
        }
    }

    /// How often a [`mesh_event`] has happened in a core's router for on-chip writes, or `None` if
    /// the selector names none. A wait counts in cycles, once its packet has left. Nothing is
    /// counted before [`Mesh::close_express`].
    pub fn events(&self, core: usize, selector: u32) -> Option<u64> {
        let at = |side| port(core, Network::Writes, side);
        let events = |port: usize| self.events.get(port).copied().unwrap_or_default();
        let waits = |sides: &[usize]| {
            sides.iter().map(|&side| events(at(side)).leaving_waits).sum::<u64>() / ticks(1)
        };
        let accesses = |side: usize| events(self.ports[at(LOCAL)].input(1 << side)).entered;
        Some(match selector {
            mesh_event::ANY_WAIT => waits(&[LOCAL, SOUTH, NORTH, WEST, EAST]),
            mesh_event::CORE_WAIT => events(at(LOCAL)).entering_waits / ticks(1),
            mesh_event::SOUTH_WAIT => waits(&[SOUTH]),
            mesh_event::NORTH_WAIT => waits(&[NORTH]),
            mesh_event::WEST_WAIT => waits(&[WEST]),
            mesh_event::EAST_WAIT => waits(&[EAST]),
            mesh_event::SOUTH_EAST_WAIT => waits(&[SOUTH, EAST]),
            mesh_event::NORTH_WEST_WAIT => waits(&[NORTH, WEST]),
            mesh_event::SOUTH_ACCESS => accesses(SOUTH),
            mesh_event::NORTH_ACCESS => accesses(NORTH),
            mesh_event::WEST_ACCESS => accesses(WEST),
            mesh_event::EAST_ACCESS => accesses(EAST),
            mesh_event::CORE_ACCESS => accesses(LOCAL),
            _ => return None,
        })
    }
}
