//! The one link off the chip, which all rows share, and the way from it to DRAM and back.

use std::collections::VecDeque;

use hyperstep_isa::Size;

use super::{Mesh, Network, Packet};
use crate::agenda::{Agenda, Event, Tick, ticks};
use crate::chaos::Random;
use crate::machine::LinkProfile;

/// More than a row of the Parallella can hold, so that one core's read follows all its writes.
const WRITES_BEFORE_A_READ: u64 = 16;

pub(crate) struct Link {
    profile: LinkProfile,
    free_at: Tick,
    /// The row whose turn is next, for writes and for reads.
    next_row: [usize; 2],
    reads_go_first: bool,
    /// By row: how many writes have gone while its first read waited.
    overtaken: Vec<u64>,
    /// The address that would continue the current burst, and the items in it so far.
    burst: Option<(u32, u64)>,
    reads_in_flight: u64,
    outbound: VecDeque<Packet>,
    inbound: VecDeque<Packet>,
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
            outbound: VecDeque::new(),
            inbound: VecDeque::new(),
            last_reply: 0,
            jitter: Random::new(0, 0),
        }
    }

    /// Starts sending a packet, if the link is free and one waits.
    pub fn send(&mut self, mesh: &mut Mesh, agenda: &mut Agenda) {
        let now = agenda.now();
        if now < self.free_at {
            return;
        }
        let Some(packet) = self.choose(mesh, agenda) else { return };

        let can_burst = !packet.is_request && packet.size == Size::Double;
        let items_before = match self.burst {
            Some((address, items))
                if can_burst && address == packet.address && now == self.free_at =>
            {
                items % self.profile.burst_items
            }
            _ => 0,
        };
        self.burst = can_burst.then_some((packet.address + 8, items_before + 1));
        let LinkProfile { packet_cycles, burst_cycles, latency_cycles, .. } = self.profile;
        self.free_at = now + ticks(if items_before > 0 { burst_cycles } else { packet_cycles });
        self.reads_in_flight += u64::from(packet.is_request);
        self.outbound.push_back(packet);
        agenda.schedule(self.free_at, Event::LinkSend);
        agenda.schedule(self.free_at + ticks(latency_cycles), Event::DramAccess);
    }

    /// Reads and writes take turns, and so do the rows. Within a row, a read lets a run of writes
    /// go first: on boards, programs that keep their data in DRAM do usually read what they wrote.
    fn choose(&mut self, mesh: &mut Mesh, agenda: &mut Agenda) -> Option<Packet> {
        let (rows, now) = (self.overtaken.len(), agenda.now());
        for reads in [self.reads_go_first, !self.reads_go_first] {
            if reads && self.reads_in_flight == self.profile.reads_in_flight {
                continue;
            }
            let next_row = &mut self.next_row[usize::from(reads)];
            for row in (*next_row..rows).chain(0..*next_row) {
                let has_read = mesh.waits_at_edge(row, Network::Reads, now);
                let has_write = mesh.waits_at_edge(row, Network::OffChip, now);
                let overtaken = &mut self.overtaken[row];
                let read_is_due = has_read && (!has_write || *overtaken >= WRITES_BEFORE_A_READ);
                let goes = if reads { read_is_due } else { has_write };
                if goes {
                    *overtaken = if has_read && !reads { *overtaken + 1 } else { 0 };
                    (*next_row, self.reads_go_first) = (row + 1, !reads);
                    let network = if reads { Network::Reads } else { Network::OffChip };
                    return Some(mesh.take_at_edge(row, network, agenda));
                }
            }
        }
        None
    }

    /// The packet that has just reached DRAM.
    pub fn take_arrival(&mut self) -> Option<Packet> {
        self.outbound.pop_front()
    }

    /// Sends DRAM's reply on its way to the chip.
    pub fn reply(&mut self, packet: Packet, agenda: &mut Agenda) {
        let jitter = self.jitter.next() % ticks(self.profile.jitter_cycles).max(1);
        let unhindered = agenda.now() + ticks(self.profile.latency_cycles) + jitter;
        self.last_reply = unhindered.max(self.last_reply + ticks(self.profile.reply_cycles));
        self.inbound.push_back(packet);
        agenda.schedule(self.last_reply, Event::LinkReply);
    }

    /// Hands the oldest reply to the mesh, which frees the link for one more read.
    pub fn deliver_reply(&mut self, mesh: &mut Mesh, agenda: &mut Agenda) {
        let Some(&packet) = self.inbound.front() else { return };
        if !mesh.enter_at_edge(packet, agenda) {
            return agenda.schedule(agenda.now() + ticks(1), Event::LinkReply);
        }
        self.inbound.pop_front();
        if self.reads_in_flight == self.profile.reads_in_flight {
            agenda.schedule(agenda.now() + mesh.profile.hop_half_cycles, Event::LinkSend);
        }
        self.reads_in_flight -= 1;
    }
}
