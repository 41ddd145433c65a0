//! Messages between cores.
//!
//! A message stays with its sender, and the receiver reads it there in the next superstep. So a
//! sync moves nothing, and no core needs room for whatever the others may send it. Even and odd
//! supersteps each have a rack, which is cleared at the sync after the one that published it.
//!
//! Where the barrier has one round, a sender also leaves a mark with the receiver, which then reads
//! from no other cores than those.

use super::arena::Arena;
use super::copy::{Aligned, copy, zero};
use super::state::{DETOURS, Detours};
use super::{Local, launch, mesh, profile, read, state, write};
use crate::chip::{GLOBAL, load_pair, store_pair};
use hyperstep_abi::{MessageHeader, WideRound};

/// Messages are chained by receiver, modulo this. On a larger chip, receivers skip each other's.
const CHAINS: usize = 16;

#[repr(C, align(8))]
struct Rack {
    /// The global address of each chain's first message, or 0.
    heads: [usize; CHAINS],
    arena: Arena,
}

static RACKS: [Local<Rack>; 2] =
    [const { Local::new(Rack { heads: [0; CHAINS], arena: Arena::new() }) }; 2];
static TAILS: Local<[usize; CHAINS]> = Local::new([0; CHAINS]);

/// For even and odd supersteps, a byte that each sender sets. One that is set in vain does no harm.
static MARKS: Local<Aligned<[[u8; WideRound::WIDTH]; 2]>> = Local::new(Aligned([[0; _]; 2]));

/// Whether this core has ever sent a message, or looked for one.
static IN_USE: Local<bool> = Local::new(false);

#[inline(always)]
fn take_part() {
    IN_USE.set(true);
    DETOURS.set(Detours::MESSAGES, true);
}

fn rack(superstep: u32) -> *mut Rack {
    if superstep & 1 == 0 { RACKS[0].as_ptr() } else { RACKS[1].as_ptr() }
}

fn marks(superstep: u32) -> usize {
    MARKS.address() + (superstep as usize & 1) * WideRound::WIDTH
}

/// Copies a message for core `pid`. The tag and the payload are each an address and a size.
///
/// # Safety
///
/// Both can be read.
pub(crate) unsafe fn send(pid: usize, queue: u16, tag: (usize, usize), payload: (usize, usize)) {
    mesh::check_pid(pid);
    let header = MessageHeader {
        next: 0,
        to: pid as u16,
        queue,
        tag_bytes: tag.1 as u32,
        payload_bytes: payload.1 as u32,
    };
    let offset = header.payload_offset() as usize;
    // SAFETY: No other reference to the rack or the tails is live, and the room is new.
    unsafe {
        let rack = &mut *rack(state::superstep());
        let message = rack.arena.reserve(offset.saturating_add(payload.1).max(tag.1));
        let [first, second]: [[u32; 2]; 2] = bytemuck::cast(header);
        store_pair::<0>(message, first);
        store_pair::<1>(message, second);
        if tag.1 != 0 {
            copy(message + size_of::<MessageHeader>(), tag.0, tag.1);
        }
        if payload.1 == 4 && payload.0 & 3 == 0 {
            write(message + offset, read::<u32>(payload.0));
        } else {
            copy(message + offset, payload.0, payload.1);
        }
        let global = if message < GLOBAL { mesh::global(launch!(pid), message) } else { message };
        let (head, tail) = (&mut rack.heads[pid % CHAINS], &mut (*TAILS.as_ptr())[pid % CHAINS]);
        if *head == 0 {
            *head = global;
            if state::is_one_round() {
                write(mesh::reach(pid, 0) + marks(state::superstep()) + launch!(pid), 1u8);
            }
        } else {
            write(*tail, global);
        }
        *tail = message;
    }
    take_part();
    if pid != launch!(pid) {
        profile::count(tag.1 + payload.1);
    }
}

/// Before a sync: makes this superstep's messages readable.
#[inline(always)]
pub(super) fn publish() {
    if IN_USE.get() {
        // SAFETY: No other reference to the rack is live, and no core sets the last superstep's marks
        // again before this one has entered the barrier.
        unsafe {
            let marks = marks(state::superstep() ^ 1);
            store_pair::<0>(marks, [0; 2]);
            store_pair::<1>(marks, [0; 2]);
            (*rack(state::superstep())).arena.flush();
        }
    }
}

/// After a sync: frees the messages that were readable before it.
#[inline(always)]
pub(super) fn retire() {
    if IN_USE.get() {
        clear_rack();
    }
}

#[inline(never)]
fn clear_rack() {
    // SAFETY: All cores have left the superstep in which they could read this rack.
    unsafe {
        let rack = rack(state::superstep());
        if !(*rack).arena.is_empty() {
            zero(&raw mut (*rack).heads as usize, size_of::<[usize; CHAINS]>());
            (*rack).arena.clear();
        }
        DETOURS.set(Detours::MESSAGES, !(*self::rack(state::superstep() ^ 1)).arena.is_empty());
    }
}

/// The first rank from `sender` on that may have sent this core something in the last superstep.
#[inline(never)]
fn next_marked(mut sender: usize) -> usize {
    let marks = marks(state::superstep() ^ 1);
    while state::is_one_round() && sender < WideRound::WIDTH {
        // SAFETY: The word holds the marks of four cores.
        match unsafe { read::<u32>(marks + (sender & !3)) } >> (8 * (sender & 3)) {
            0 => sender = (sender | 3) + 1,
            four if four & 1 == 0 => sender += 1,
            _ => break,
        }
    }
    sender
}

/// A message where it lies.
#[derive(Clone, Copy)]
pub(crate) struct Message {
    pub(crate) sender: usize,
    pub(crate) tag: usize,
    pub(crate) tag_bytes: usize,
    pub(crate) payload: usize,
    pub(crate) bytes: usize,
}

/// The messages for this core in one queue, by sender and then in order. Valid until the next sync.
#[derive(Clone, Copy)]
pub(crate) struct Inbox {
    next: usize,
    next_sender: usize,
    queue: u16,
}

impl Inbox {
    #[inline(always)]
    pub(crate) fn from_cores(queue: u16) -> Self {
        take_part();
        Self { next: 0, next_sender: 0, queue }
    }

    pub(crate) fn from_host() -> Self {
        Self { next: launch!(messages), next_sender: launch!(nprocs), queue: 0 }
    }

    #[inline(never)]
    pub(crate) fn pop(&mut self) -> Option<Message> {
        let pid = launch!(pid);
        // SAFETY: Senders keep their racks until every core has reached the next sync.
        unsafe {
            let head = &raw const (*rack(state::superstep() ^ 1)).heads[pid % CHAINS] as usize;
            loop {
                while self.next == 0 {
                    let sender = next_marked(self.next_sender);
                    if sender >= launch!(nprocs) {
                        return None;
                    }
                    (self.next, self.next_sender) =
                        (read(mesh::reach(sender, 0) + head), sender + 1);
                }
                let own = self.next ^ mesh::global(pid, 0);
                let at = if own < GLOBAL { own } else { self.next };
                let header: MessageHeader =
                    bytemuck::cast([load_pair::<0>(at), load_pair::<1>(at)]);
                self.next = header.next as usize;
                if usize::from(header.to) == pid && header.queue == self.queue {
                    return Some(Message {
                        sender: self.next_sender - 1,
                        tag: at + size_of::<MessageHeader>(),
                        tag_bytes: header.tag_bytes as usize,
                        payload: at + header.payload_offset() as usize,
                        bytes: header.payload_bytes as usize,
                    });
                }
            }
        }
    }
}
