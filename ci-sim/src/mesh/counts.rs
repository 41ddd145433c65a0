//! What the routers have counted, for the statistics and for the timers' mesh events.

use hyperstep_isa::registers::mesh_event;

use super::ports::{EAST, LOCAL, NORTH, SIDES, SOUTH, WEST, port};
use super::{Mesh, Network};
use crate::agenda::{Tick, ticks};
use crate::statistics::{Direction, LinkTraffic};

impl Mesh {
    /// The most events of one kind that a router can count in a cycle.
    pub const MOST_EVENTS_A_CYCLE: u64 = SIDES as u64;

    pub fn traffic(&self) -> Vec<LinkTraffic> {
        use Direction::*;
        let mut links = Vec::new();
        for core in 0..self.cores {
            for (direction, side) in [(North, NORTH), (East, EAST), (South, SOUTH), (West, WEST)] {
                let outputs =
                    Network::ALL.map(|network| &self.ports[port(core, network, side)].output);
                let packets = outputs.iter().map(|output| output.packets).sum();
                let bytes = outputs.iter().map(|output| output.bytes).sum();
                if packets > 0 {
                    links.push(LinkTraffic { core, direction, packets, bytes });
                }
            }
        }
        links
    }

    /// Counts the first packet of an input, which leaves by an output now.
    pub(super) fn count_event(&mut self, input: usize, output: usize, now: Tick) {
        let waited = now - self.ports[input].input.ready_at();
        self.ports[input].events.entered += 1;
        self.ports[input].events.entering_waits += waited;
        self.ports[output].events.leaving_waits += waited;
    }

    /// How often a [`mesh_event`] has happened in a core's router for on-chip writes, or `None` if
    /// the selector names none. A wait counts in cycles, once its packet has left. Nothing is
    /// counted before [`Mesh::close_express`].
    pub fn events(&self, core: usize, selector: u32) -> Option<u64> {
        let at = |side| port(core, Network::Writes, side);
        let waits = |sides: &[usize]| {
            sides.iter().map(|&side| self.ports[at(side)].events.leaving_waits).sum::<u64>()
                / ticks(1)
        };
        let accesses = |side| self.ports[at(side)].events.entered;
        Some(match selector {
            mesh_event::ANY_WAIT => waits(&[LOCAL, SOUTH, NORTH, WEST, EAST]),
            mesh_event::CORE_WAIT => self.ports[at(LOCAL)].events.entering_waits / ticks(1),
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
