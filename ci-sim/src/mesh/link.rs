//! The one link off the chip, which all rows share, and the way from it to DRAM and back.

use std::collections::VecDeque;

use hyperstep_isa::Size;

use super::{Mesh, Network, Packet};
use crate::agenda::{Agenda, NEVER, Tick, ticks};
use crate::chaos::Random;
use crate::dram::Dram;
use crate::machine::LinkProfile;

/// More than a row of the Parallella can hold, so that one core's read follows all its writes.
const WRITES_BEFORE_A_READ: u64 = 16;

/// A read that has left the chip. Nothing happens until its reply is back, so DRAM is read only
/// when that is due, or before something changes it.
struct Read {
    reaches_dram: Tick,
    reply_at: Tick,
    /// The request, and then its reply.
    packet: Packet,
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
    /// The writes on their way, each with the tick at which it reaches DRAM.
    writes: VecDeque<(Tick, Packet)>,
    reads: VecDeque<Read>,
    /// How many of the reads, from the first, hold their replies.
    answered: usize,
    pub bytes_read: u64,
    /// When the first write arrives, and when the first reply does.
    write_due: Tick,
    reply_due: Tick,
    /// When another read may leave.
    reads_open_at: Tick,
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
            writes: VecDeque::new(),
            reads: VecDeque::new(),
            answered: 0,
            bytes_read: 0,
            write_due: NEVER,
            reply_due: NEVER,
            reads_open_at: 0,
            last_reply: 0,
            jitter: Random::new(0, 0),
        }
    }

    /// The next tick at which the link may have something to do.
    #[inline(always)]
    pub fn due(&self, mesh: &Mesh) -> Tick {
        self.send_due(mesh).min(self.write_due).min(self.reply_due)
    }

    #[inline(always)]
    fn send_due(&self, mesh: &Mesh) -> Tick {
        let [writes, reads] = mesh.edge_due;
        writes.max(self.free_at).min(reads.max(self.reads_open_at))
    }

    /// Starts sending a packet, if the link is free and one waits. It is returned if it makes a
    /// burst with one to the same address, which the FPGA gets wrong.
    #[inline(always)]
    pub fn send(&mut self, mesh: &mut Mesh, agenda: &mut Agenda) -> Option<Packet> {
        let now = agenda.now();
        if now < self.send_due(mesh) {
            return None;
        }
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
        let reaches_dram = self.free_at + ticks(latency_cycles);
        if packet.is_request {
            let reply_at = self.time_reply(reaches_dram);
            self.reads.push_back(Read { reaches_dram, reply_at, packet });
            self.reply_due =
                self.reply_due.min(if self.reads.len() == 1 { reply_at } else { NEVER });
        } else {
            self.writes.push_back((reaches_dram, packet));
            self.write_due = self.write_due.min(reaches_dram);
        }
        let is_full = self.reads.len() as u64 == self.profile.reads_in_flight;
        self.reads_open_at = if is_full { NEVER } else { self.free_at };
        let waits = |network| if mesh.rows_at_edge[network as usize] == 0 { NEVER } else { now };
        mesh.edge_due = [Network::OffChip, Network::Reads].map(waits);
        before.is_some_and(|(address, _)| address == packet.address).then_some(packet)
    }

    /// Reads and writes take turns, and so do the rows. Within a row, a read lets a run of writes
    /// go first: on boards, programs that keep their data in DRAM do usually read what they wrote.
    #[inline(always)]
    fn choose(&mut self, mesh: &mut Mesh, agenda: &mut Agenda) -> Option<Packet> {
        let now = agenda.now();
        for reads in [self.reads_go_first, !self.reads_go_first] {
            if reads && self.reads_open_at == NEVER {
                continue;
            }
            let mut due = NEVER;
            let network = if reads { Network::Reads } else { Network::OffChip };
            let next_row = &mut self.next_row[usize::from(reads)];
            let mut rows = mesh.rows_at_edge[network as usize].rotate_right(*next_row);
            while rows != 0 {
                let row = ((rows.trailing_zeros() + *next_row) % u64::BITS) as usize;
                rows &= rows - 1;
                let ready = mesh.ready_at_edge(row, network);
                if ready > now {
                    due = due.min(ready);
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
            mesh.edge_due[usize::from(reads)] = due;
        }
        None
    }

    /// When the reply to a read that reaches DRAM at a tick is back at the chip.
    #[inline(always)]
    fn time_reply(&mut self, reaches_dram: Tick) -> Tick {
        let jitter = self.jitter.below(ticks(self.profile.jitter_cycles));
        let unhindered = reaches_dram + ticks(self.profile.latency_cycles) + jitter;
        self.last_reply = unhindered.max(self.last_reply + ticks(self.profile.reply_cycles));
        self.last_reply
    }

    /// The write that reaches DRAM now.
    #[inline(always)]
    pub fn take_write(&mut self, now: Tick) -> Option<Packet> {
        if self.write_due != now {
            return None;
        }
        let (_, packet) = self.writes.pop_front()?;
        self.write_due = self.writes.front().map_or(NEVER, |&(at, _)| at);
        Some(packet)
    }

    /// Reads DRAM for the requests that reached it before a tick.
    #[inline(always)]
    pub fn answer_reads(&mut self, before: Tick, dram: &mut Dram) {
        while let Some(Read { reaches_dram, packet, .. }) = self.reads.get_mut(self.answered)
            && *reaches_dram < before
        {
            *packet = packet.reply(dram.load(packet.address, packet.size));
            self.bytes_read += u64::from(packet.size.bytes());
            self.answered += 1;
        }
    }

    /// Hands the oldest reply to the mesh if it is due, which frees the link for one more read.
    #[inline(always)]
    pub fn deliver_reply(&mut self, mesh: &mut Mesh, agenda: &mut Agenda, dram: &mut Dram) {
        let now = agenda.now();
        if self.reply_due != now {
            return;
        }
        self.answer_reads(self.reads[0].reaches_dram + 1, dram);
        if mesh.enter_at_edge(self.reads[0].packet, agenda) {
            self.reads.pop_front();
            self.answered -= 1;
            self.reads_open_at = self.free_at.max(now);
        }
        self.reply_due = self.reads.front().map_or(NEVER, |read| read.reply_at.max(now + ticks(1)));
    }
}
