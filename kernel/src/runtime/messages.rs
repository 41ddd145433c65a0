//! Messages between cores.
//!
//! A message stays with its sender, and the receiver reads it there in the next superstep. So a
//! sync moves nothing, and no core needs room for whatever the others may send it. Even and odd
//! supersteps each have a rack, which is cleared at the sync after the one that published it.

use super::arena::Arena;
use super::copy::{copy, load};
use super::{Local, launch, mesh, profile, read, state, write};
use crate::chip::GLOBAL;
use hyperstep_abi::MessageHeader;

/// Messages are chained by receiver, modulo this. On a larger chip, receivers skip each other's.
const CHAINS: usize = 16;

struct Rack {
    /// The global address of each chain's first message, or 0.
    heads: [usize; CHAINS],
    arena: Arena,
}

static RACKS: [Local<Rack>; 2] =
    [const { Local::new(Rack { heads: [0; CHAINS], arena: Arena::new() }) }; 2];
static TAILS: Local<[usize; CHAINS]> = Local::new([0; CHAINS]);

/// Whether this core has ever sent a message.
static IN_USE: Local<bool> = Local::new(false);

fn rack(superstep: u32) -> *mut Rack {
    RACKS[superstep as usize & 1].as_ptr()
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
        write(message, header);
        copy(message + size_of::<MessageHeader>(), tag.0, tag.1);
        copy(message + offset, payload.0, payload.1);
        let global = if message < GLOBAL { mesh::global(launch!(pid), message) } else { message };
        let (head, tail) = (&mut rack.heads[pid % CHAINS], &mut (*TAILS.as_ptr())[pid % CHAINS]);
        if *head == 0 {
            *head = global;
        } else {
            write(*tail, global);
        }
        *tail = message;
    }
    IN_USE.set(true);
    if pid != launch!(pid) {
        profile::count(tag.1 + payload.1);
    }
}

/// Before a sync: makes this superstep's messages readable.
#[inline(always)]
pub(super) fn publish() {
    if IN_USE.get() {
        // SAFETY: No other reference to the rack is live.
        unsafe { (*rack(state::superstep())).arena.flush() };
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
            for head in &mut (*rack).heads {
                // Volatile, or this becomes a call to `memset`.
                core::ptr::write_volatile(head, 0);
            }
            (*rack).arena.clear();
        }
    }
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
    pub(crate) const fn from_cores(queue: u16) -> Self {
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
                    if self.next_sender == launch!(nprocs) {
                        return None;
                    }
                    self.next = read(mesh::reach(self.next_sender, head));
                    self.next_sender += 1;
                }
                let own = self.next ^ mesh::global(pid, 0);
                let at = if own < GLOBAL { own } else { self.next };
                let header: MessageHeader = load(at);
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
