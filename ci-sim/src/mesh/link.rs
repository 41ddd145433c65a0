//! The one link off the chip, which all rows share, and the way from it to DRAM and back.

use std::collections::VecDeque;

use hyperstep_isa::Size;

use super::{Mesh, Network, Packet};
use crate::agenda::{Agenda, NEVER, Tick, ticks};
use crate::chaos::Random;
use crate::machine::LinkProfile;

/// More than a row of the Parallella can hold, so that one core's read follows all its writes.
const WRITES_BEFORE_A_READ: u64 = 16;

/// Packets on their way, each with the tick at which it is there.
#[derive(Default)]
struct Way(VecDeque<(Tick, Packet)>);

impl Way {
    #[inline(always)]
    fn due(&self) -> Tick {
        self.0.front().map_or(NEVER, |&(at, _)| at)
    }
}

pub(crate) struct Link {
    profile: LinkProfile,
    free_at: Tick,
    /// The row whose turn is next, for writes and for reads.
    next_row: [u32; 2],
    reads_go_first: bool,
    /// By row: how many writes have gone while its first read waited.
    overtaken: Vec<u64>,
    /// The address of the last packet, if it can be part of a burst, and the items in that so far.
    burst: Option<(u32, u64)>,
    reads_in_flight: u64,
    outbound: Way,
    inbound: Way,
    last_reply: Tick,
    /// DRAM has a clock of its own, so replies drift against the routers' rotating priorities.
    /// The sequence is the same in every run.
    jitter: Random,
}

impl Link {
    pub fn new(profile: LinkProfile, rows: usize) -> Link {
        Link {
            profile,
            free_at: 0,
            next_row: [0; 2],
            reads_go_first: false,
            overtaken: vec![0; rows],
            burst: None,
            reads_in_flight: 0,
            outbound: Way::default(),
            inbound: Way::default(),
            last_reply: 0,
            jitter: Random::new(0, 0),
        }
    }

    /// The next tick at which the link may have something to do.
    #[inline(always)]
    pub fn due(&self, mesh: &Mesh) -> Tick {
        mesh.edge_due.max(self.free_at).min(self.outbound.due()).min(self.inbound.due())
    }

    /// Starts sending a packet, if the link is free and one waits. It is returned if it makes a
    /// burst with one to the same address, which the FPGA gets wrong.
    #[inline(always)]
    pub fn send(&mut self, mesh: &mut Mesh, agenda: &mut Agenda) -> Option<Packet> {
        let now = agenda.now();
        if now < self.free_at.max(mesh.edge_due) {
            return None;
        }
        mesh.edge_due = NEVER;
        let packet = self.choose(mesh, agenda)?;

        let can_burst = !packet.is_request && packet.size == Size::Double;
        let before = self.burst.filter(|_| can_burst && now == self.free_at);
        let items_before = match before {
            Some((address, items)) if address + 8 == packet.address => {
                if items == self.profile.burst_items { 0 } else { items }
            }
            _ => 0,
        };
        self.burst = can_burst.then_some((packet.address, items_before + 1));
        let LinkProfile { packet_cycles, burst_cycles, latency_cycles, .. } = self.profile;
        self.free_at = now + ticks(if items_before > 0 { burst_cycles } else { packet_cycles });
        self.reads_in_flight += u64::from(packet.is_request);
        self.outbound.0.push_back((self.free_at + ticks(latency_cycles), packet));
        mesh.edge_due = self.free_at;
        before.is_some_and(|(address, _)| address == packet.address).then_some(packet)
    }

    /// Reads and writes take turns, and so do the rows. Within a row, a read lets a run of writes
    /// go first: on boards, programs that keep their data in DRAM do usually read what they wrote.
    #[inline(always)]
    fn choose(&mut self, mesh: &mut Mesh, agenda: &mut Agenda) -> Option<Packet> {
        let now = agenda.now();
        for reads in [self.reads_go_first, !self.reads_go_first] {
            if reads && self.reads_in_flight == self.profile.reads_in_flight {
                continue;
            }
            let network = if reads { Network::Reads } else { Network::OffChip };
            let next_row = &mut self.next_row[usize::from(reads)];
            let mut rows = mesh.rows_at_edge[network as usize].rotate_right(*next_row);
            while rows != 0 {
                let row = ((rows.trailing_zeros() + *next_row) % u64::BITS) as usize;
                rows &= rows - 1;
                let ready = mesh.ready_at_edge(row, network);
                if ready > now {
                    mesh.edge_due = mesh.edge_due.min(ready);
                    continue;
                }
                let rival = if reads { Network::OffChip } else { Network::Reads };
                let has_both = mesh.ready_at_edge(row, rival) <= now;
                let overtaken = &mut self.overtaken[row];
                if !reads || !has_both || *overtaken >= WRITES_BEFORE_A_READ {
                    *overtaken = if has_both && !reads { *overtaken + 1 } else { 0 };
                    (*next_row, self.reads_go_first) = (row as u32 + 1, !reads);
                    return Some(mesh.take_at_edge(row, network, agenda));
                }
            }
        }
        None
    }

    /// The packet that reaches DRAM now.
    #[inline(always)]
    pub fn take_arrival(&mut self, now: Tick) -> Option<Packet> {
        self.outbound.0.pop_front_if(|(at, _)| *at == now).map(|(_, packet)| packet)
    }

    /// Sends DRAM's reply on its way to the chip.
    #[inline(always)]
    pub fn reply(&mut self, packet: Packet, now: Tick) {
        let jitter = self.jitter.below(ticks(self.profile.jitter_cycles));
        let unhindered = now + ticks(self.profile.latency_cycles) + jitter;
        self.last_reply = unhindered.max(self.last_reply + ticks(self.profile.reply_cycles));
        self.inbound.0.push_back((self.last_reply, packet));
    }

    /// Hands the oldest reply to the mesh if it is due, which frees the link for one more read.
    #[inline(always)]
    pub fn deliver_reply(&mut self, mesh: &mut Mesh, agenda: &mut Agenda) {
        let now = agenda.now();
        let Some((at, packet)) = self.inbound.0.front_mut().filter(|(at, _)| *at == now) else {
            return;
        };
        if !mesh.enter_at_edge(*packet, agenda) {
            *at += ticks(1);
            return;
        }
        self.inbound.0.pop_front();
        if let Some((at, _)) = self.inbound.0.front_mut() {
            *at = (*at).max(now + ticks(1));
        }
        if self.reads_in_flight == self.profile.reads_in_flight {
            mesh.edge_due = now;
        }
        self.reads_in_flight -= 1;
    }
}
