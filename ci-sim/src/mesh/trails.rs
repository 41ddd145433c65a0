//! What flights between a core and the link leave behind in the routers of their row.
//!
//! There are many of these, and their routes follow from their cores. So they are counted by core,
//! and the routers hear of them only when a packet comes that it could matter to.

use super::ports::port;
use super::route::{EAST, LOCAL, WEST};
use super::{Mesh, Network};
use crate::agenda::{Tick, ticks};

/// One core's flights.
#[derive(Clone, Copy, Default)]
struct Trips {
    requests: u64,
    replies: u64,
    reply_bytes: u64,
}

#[derive(Clone)]
pub(super) struct Trails {
    trips: Vec<Trips>,
    /// The core of the last request, and when that reached the link and left, while no read has
    /// followed. Earlier ones had left the routers before it came.
    last_request: Option<(usize, Tick, Tick)>,
    /// Likewise the core of the last reply, and when that arrived, if there are `rows`.
    last_reply: (usize, Tick),
    /// The rows whose routers have yet to hear of replies, and by row, the columns that those went to.
    rows: u64,
    columns: [u32; u64::BITS as usize],
}

impl Trails {
    pub fn new(cores: usize) -> Trails {
        Trails {
            trips: vec![Trips::default(); cores],
            last_request: None,
            last_reply: (0, 0),
            rows: 0,
            columns: [0; _],
        }
    }

    /// The packets and bytes that have left a side of a core's router.
    pub fn traffic(&self, core: usize, side: usize, columns: usize) -> (u64, u64) {
        let further_west = &self.trips[core - core % columns..core];
        let sum = |count: fn(&Trips) -> u64| further_west.iter().map(count).sum();
        match side {
            EAST => (sum(|trips| trips.requests) + self.trips[core].requests, 0),
            WEST => (sum(|trips| trips.replies), sum(|trips| trips.reply_bytes)),
            _ => (0, 0),
        }
    }
}

impl Mesh {
    /// Notes requests from a core. The last reached the end of its row at `due`, and leaves it then
    /// or later.
    #[inline(always)]
    pub(super) fn note_requests(&mut self, core: usize, (due, leaves): (Tick, Tick), count: u64) {
        self.trails.trips[core].requests += count;
        self.trails.last_request = Some((core, due, leaves));
    }

    /// Notes replies of so many bytes each, of which the last is handed to its core at a tick.
    #[inline(always)]
    pub(super) fn note_replies(&mut self, core: usize, bytes: u64, at: Tick, count: u64) {
        let (position, trips) = (self.positions[core], &mut self.trails.trips[core]);
        trips.replies += count;
        trips.reply_bytes += count * bytes;
        self.trails.rows |= 1 << position.row();
        self.trails.columns[position.row()] |= 1 << position.column();
        self.trails.last_reply = (core, at);
    }

    /// Tells a network's routers all that they need to pass packets on by themselves.
    #[inline(always)]
    pub(super) fn settle(&mut self, network: Network) {
        match network {
            Network::Writes if self.trails.rows != 0 => self.settle_replies(),
            Network::Reads if self.trails.last_request.is_some() => self.settle_request(),
            _ => {}
        }
    }

    /// Of the last reply, when it left its last router can still matter; of the others, only whose
    /// turn it was.
    #[inline(never)]
    fn settle_replies(&mut self) {
        let (columns, (core, at)) = (self.profile.columns as usize, self.trails.last_reply);
        let local = &mut self.ports[port(core, Network::Writes, LOCAL)];
        local.open_at = at + ticks(1);
        let last = local.input(1 << EAST);
        self.ports[last].buffer.pass_through(at + self.profile.hop_half_cycles);
        while self.trails.rows != 0 {
            let row = self.trails.rows.trailing_zeros() as usize;
            self.trails.rows &= self.trails.rows - 1;
            let mut reached = std::mem::take(&mut self.trails.columns[row]);
            let furthest = reached.trailing_zeros() as usize;
            while reached != 0 {
                let core = row * columns + reached.trailing_zeros() as usize;
                self.ports[port(core, Network::Writes, LOCAL)].last_winner = 1 << EAST;
                reached &= reached - 1;
            }
            for core in row * columns + furthest + 1..(row + 1) * columns {
                self.ports[port(core, Network::Writes, WEST)].last_winner = 1 << EAST;
            }
        }
    }

    /// Of the requests, only when the last one leaves its outputs free.
    #[inline(never)]
    fn settle_request(&mut self) {
        let Some((first, mut at, left)) = self.trails.last_request.take() else { return };
        let exit = self.exit(self.positions[first].row(), Network::Reads);
        self.ports[exit].buffer.pass_through(left + self.profile.hop_half_cycles);
        let end = (first + 1).next_multiple_of(self.profile.columns as usize);
        for core in (first..end).rev() {
            at -= self.profile.hop_half_cycles;
            let port = &mut self.ports[port(core, Network::Reads, EAST)];
            port.free_at = at + u64::from(port.interval);
            port.open_at = port.free_at;
        }
    }
}
