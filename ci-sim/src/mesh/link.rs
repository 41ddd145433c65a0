//! The one link off the chip, which all rows share, and the way from it to DRAM and back.

use std::collections::VecDeque;

use hyperstep_isa::Size;

use super::ring::Ring;
use super::{Mesh, Packet, Ticket};
use crate::agenda::{Agenda, NEVER, Tick, ticks};
use crate::chaos::Random;
use crate::dram::Dram;
use crate::machine::LinkProfile;

/// More than a row of the Parallella can hold, so that one core's read follows all its writes.
const WRITES_BEFORE_A_READ: u8 = 16;

/// A read that has left the chip. Nothing happens until its reply is back, so DRAM is read only
/// when that is due, or before something changes it.
#[derive(Clone, Copy, Default)]
struct Read {
    reaches_dram: Tick,
    reply_at: Tick,
    /// Where the mesh keeps the request, and then its reply.
    slot: u32,
}

#[derive(Clone)]
pub(crate) struct Link {
    profile: LinkProfile,
    free_at: Tick,
    /// The row whose turn is next, for writes and for reads.
    next_row: [u32; 2],
    reads_go_first: bool,
    /// By row: how many writes have gone while its first read waited.
    overtaken: [u8; u64::BITS as usize],
    /// The address of the last packet, if it can be part of a burst, and the items in that so far.
    burst: Option<(u32, u64)>,
    /// The writes on their way, each with the tick at which it reaches DRAM.
    writes: VecDeque<(Tick, Ticket)>,
    reads: Ring<Read>,
    /// How many of the reads, from the first, hold their replies.
    answered: usize,
    pub bytes_read: u64,
    /// When the first write arrives, and when the first reply does.
    write_due: Tick,
    reply_due: Tick,
    last_reply: Tick,
    /// DRAM has a clock of its own, so replies drift against the routers' rotating priorities.
    /// The sequence is the same in every run.
    jitter: Random,
}

impl Link {
    pub fn new(profile: LinkProfile) -> Link {
        Link {
            profile,
            free_at: 0,
            next_row: [0; 2],
            reads_go_first: false,
            overtaken: [0; _],
            burst: None,
            writes: VecDeque::new(),
            reads: Ring::new(profile.reads_in_flight as usize),
            answered: 0,
            bytes_read: 0,
            write_due: NEVER,
            reply_due: NEVER,
            last_reply: 0,
            jitter: Random::new(0, 0),
        }
    }

    /// The next tick at which the link may have something to do.
    #[inline(always)]
    pub fn due(&self, mesh: &Mesh) -> Tick {
        Link::send_due(mesh).min(self.write_due).min(self.reply_due)
    }

    #[inline(always)]
    fn send_due(mesh: &Mesh) -> Tick {
        let [writes, reads] = &mesh.edges;
        writes.due.max(writes.open_at).min(reads.due.max(reads.open_at))
    }

    /// Starts sending a packet, if the link is free and one waits. Its ticket is returned if it
    /// makes a burst with one to the same address, which the FPGA gets wrong.
    #[inline(always)]
    pub fn send(&mut self, mesh: &mut Mesh, agenda: &mut Agenda) -> Option<Ticket> {
        let now = agenda.now();
        if now < Link::send_due(mesh) {
            return None;
        }
        // Reads and writes take turns.
        if !self.reads_go_first
            && mesh.edges[0].due <= now
            && let Some(row) = self.choose_row(mesh, false, now)
        {
            return self.send_write(row, mesh, agenda);
        }
        if mesh.edges[1].open_at != NEVER
            && let Some(row) = self.choose_row(mesh, true, now)
        {
            self.send_read(row, mesh, agenda);
            return None;
        }
        let row = self.choose_row(mesh, false, now)?;
        self.send_write(row, mesh, agenda)
    }

    #[inline(always)]
    fn send_read(&mut self, row: usize, mesh: &mut Mesh, agenda: &mut Agenda) {
        let slot = mesh.take_at_edge(row, true, agenda).slot();
        self.begin_read(slot, mesh, agenda.now());
    }

    /// Sends a request that had its network to itself, and was never put there. The ticks are those
    /// at which it reaches the link and leaves.
    #[inline(always)]
    pub fn read_directly(&mut self, request: Packet, mesh: &mut Mesh, (due, leaves): (Tick, Tick)) {
        let core = usize::from(request.from);
        self.pass_turn_to_read(mesh.positions[core].row());
        mesh.record_request(core, (due, leaves));
        self.begin_read(mesh.packets.insert(request), mesh, leaves);
    }

    /// Does what [`Link::choose_row`] does for a read that has no rival.
    #[inline(always)]
    fn pass_turn_to_read(&mut self, row: usize) {
        (self.next_row[1], self.overtaken[row]) = (row as u32 + 1, 0);
    }

    #[inline(always)]
    fn begin_read(&mut self, slot: u32, mesh: &mut Mesh, now: Tick) {
        (self.burst, self.free_at) = (None, now + ticks(self.profile.packet_cycles));
        let reaches_dram = self.free_at + ticks(self.profile.latency_cycles);
        let reply_at = self.time_reply(reaches_dram);
        if self.reads.len() == 0 {
            self.reply_due = reply_at;
        }
        self.reads.push(Read { reaches_dram, reply_at, slot });
        self.finish_send(mesh, true);
    }

    #[inline(never)]
    fn send_write(&mut self, row: usize, mesh: &mut Mesh, agenda: &mut Agenda) -> Option<Ticket> {
        let (now, ticket) = (agenda.now(), mesh.take_at_edge(row, false, agenda));
        let LinkProfile { packet_cycles, burst_cycles, burst_items, latency_cycles, .. } =
            self.profile;
        let (can_burst, address) = (ticket.bytes() == 8, mesh.inspect(ticket).address);
        let before = self.burst.filter(|_| can_burst && now == self.free_at);
        let items_before = match before {
            Some((last, items)) if last + 8 == address && items < burst_items => items,
            _ => 0,
        };
        self.burst = can_burst.then_some((address, items_before + 1));
        self.free_at = now + ticks(if items_before > 0 { burst_cycles } else { packet_cycles });
        let reaches_dram = self.free_at + ticks(latency_cycles);
        self.writes.push_back((reaches_dram, ticket));
        self.write_due = self.write_due.min(reaches_dram);
        self.finish_send(mesh, false);
        before.is_some_and(|(last, _)| last == address).then_some(ticket)
    }

    #[inline(always)]
    fn finish_send(&mut self, mesh: &mut Mesh, was_read: bool) {
        let is_full = self.reads.len() as u64 == self.profile.reads_in_flight;
        mesh.edges[0].open_at = self.free_at;
        mesh.edges[1].open_at = if is_full { NEVER } else { self.free_at };
        self.reads_go_first = !was_read;
        for edge in &mut mesh.edges {
            edge.due = if edge.rows == 0 { NEVER } else { 0 };
        }
    }

    /// The rows take turns. Within a row, a read lets a run of writes go first: on boards, programs
    /// that keep their data in DRAM do usually read what they wrote.
    #[inline(always)]
    fn choose_row(&mut self, mesh: &mut Mesh, reads: bool, now: Tick) -> Option<usize> {
        let (edge, rival) = (&mesh.edges[usize::from(reads)], &mesh.edges[usize::from(!reads)]);
        let next_row = &mut self.next_row[usize::from(reads)];
        let (mut rows, mut due) = (edge.rows.rotate_right(*next_row), NEVER);
        while rows != 0 {
            let row = ((rows.trailing_zeros() + *next_row) % u64::BITS) as usize;
            rows &= rows - 1;
            if edge.ready_at(row) > now {
                due = due.min(edge.ready_at(row));
                continue;
            }
            let (has_both, overtaken) = (rival.ready_at(row) <= now, &mut self.overtaken[row]);
            if !reads || !has_both || *overtaken >= WRITES_BEFORE_A_READ {
                *overtaken = if has_both && !reads { overtaken.saturating_add(1) } else { 0 };
                *next_row = row as u32 + 1;
                return Some(row);
            }
        }
        mesh.edges[usize::from(reads)].due = due;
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

    /// The most ticks that a read can take from a tick on, if the link has nothing else to do.
    #[inline(always)]
    pub fn longest_lone_read(&self, from: Tick) -> Option<Tick> {
        let LinkProfile { packet_cycles, latency_cycles, jitter_cycles, reply_cycles, .. } =
            self.profile;
        let longest = ticks(packet_cycles + 2 * latency_cycles + jitter_cycles + reply_cycles);
        (self.reads.len() == 0 && self.free_at <= from).then_some(longest)
    }

    /// Makes such a read in one step, and says when its reply is back at the chip.
    #[inline(always)]
    pub fn read_alone(&mut self, request: &Packet, mesh: &mut Mesh, at: Tick) -> Tick {
        self.pass_turn_to_read(mesh.positions[usize::from(request.from)].row());
        (self.reads_go_first, self.burst) = (false, None);
        self.free_at = at + ticks(self.profile.packet_cycles);
        mesh.edges.iter_mut().for_each(|edge| edge.open_at = self.free_at);
        self.bytes_read += u64::from(request.size.bytes());
        self.time_reply(self.free_at + ticks(self.profile.latency_cycles))
    }

    /// Where the mesh keeps the oldest read, if its reply is due.
    #[inline(always)]
    pub fn reply_due(&self, now: Tick) -> Option<u32> {
        if self.reply_due == now { self.reads.get(0).map(|read| read.slot) } else { None }
    }

    #[inline(always)]
    pub fn reads_in_flight(&self) -> usize {
        self.reads.len()
    }

    /// When the oldest read's reply is due, and its slot, if that is before a tick and before any
    /// write reaches DRAM.
    #[inline(always)]
    pub fn next_reply_before(&self, tick: Tick) -> Option<(Tick, u32)> {
        let read = self.reads.get(0).filter(|_| self.reply_due < tick.min(self.write_due))?;
        Some((self.reply_due, read.slot))
    }

    /// A tick before which no other reply is back, and no write that has left reaches DRAM.
    #[inline(always)]
    pub fn quiet_until(&self, now: Tick) -> Tick {
        let quickest = ticks(self.profile.packet_cycles + 2 * self.profile.latency_cycles);
        self.reads.get(1).map_or(now + quickest, |read| read.reply_at).min(self.write_due)
    }

    /// Takes the oldest reply, a line of code, past the mesh, and gives its address and its code.
    #[inline(always)]
    pub fn take_fetch(
        &mut self,
        slot: u32,
        mesh: &mut Mesh,
        now: Tick,
        dram: &mut Dram,
    ) -> (u32, u64) {
        let packet = mesh.packets.remove(slot);
        let (line, mut code) = (packet.address, packet.data);
        if self.answered == 0 {
            code = dram.load(line, Size::Double);
            self.bytes_read += u64::from(Size::Double.bytes());
            self.answered = 1;
        }
        self.finish_read(mesh, now);
        (line, code)
    }

    /// Moves the clock to each tick up to `last` at which a read can leave, and sends it.
    #[inline(always)]
    pub fn send_reads_until(&mut self, last: Tick, mesh: &mut Mesh, agenda: &mut Agenda) {
        loop {
            let due = mesh.edges[1].due.max(mesh.edges[1].open_at);
            if due > last {
                return;
            }
            agenda.advance_to(due);
            if let Some(row) = self.choose_row(mesh, true, due) {
                self.send_read(row, mesh, agenda);
            }
        }
    }

    /// The write that reaches DRAM now.
    #[inline(always)]
    pub fn take_write(&mut self, now: Tick) -> Option<Ticket> {
        if self.write_due != now {
            return None;
        }
        let (_, ticket) = self.writes.pop_front()?;
        self.write_due = self.writes.front().map_or(NEVER, |&(at, _)| at);
        Some(ticket)
    }

    /// Reads DRAM for the requests that reached it before a tick.
    #[inline(always)]
    pub fn answer_reads(&mut self, before: Tick, mesh: &mut Mesh, dram: &mut Dram) {
        while let Some(read) =
            self.reads.get(self.answered).filter(|read| read.reaches_dram < before)
        {
            self.answer(read.slot, mesh, dram);
        }
    }

    #[inline(always)]
    fn answer(&mut self, slot: u32, mesh: &mut Mesh, dram: &mut Dram) {
        let packet = mesh.packets.get(slot);
        dram.expect_load(packet.address + 32);
        *packet = packet.reply(dram.load(packet.address, packet.size));
        self.bytes_read += u64::from(packet.size.bytes());
        self.answered += 1;
    }

    /// Hands the oldest reply to the mesh, which frees the link for one more read.
    #[inline(always)]
    pub fn deliver_reply(
        &mut self,
        slot: u32,
        mesh: &mut Mesh,
        agenda: &mut Agenda,
        dram: &mut Dram,
    ) {
        let now = agenda.now();
        if self.answered == 0 {
            self.answer(slot, mesh, dram);
        }
        if mesh.enter_at_edge(slot, agenda) {
            self.finish_read(mesh, now);
        } else {
            self.reply_due = now + ticks(1);
        }
    }

    #[inline(always)]
    fn finish_read(&mut self, mesh: &mut Mesh, now: Tick) {
        self.reads.drop_first();
        self.answered -= 1;
        mesh.edges[1].open_at = self.free_at.max(now);
        self.reply_due = self.reads.get(0).map_or(NEVER, |read| read.reply_at.max(now + ticks(1)));
    }
}
