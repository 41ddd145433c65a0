//! Tagged messages.

use crate::runtime::messages::{self, Inbox, Message};
use crate::runtime::{Local, mesh, state, superstep, uplink};
use hyperstep_abi::RecordKind;

/// What is left of a superstep's messages.
#[derive(Clone, Copy)]
struct Unread {
    superstep: u32,
    first: Option<Message>,
    rest: Inbox,
    /// Their number and their payloads' bytes, once counted.
    totals: Option<(usize, usize)>,
}

static UNREAD: Local<Option<Unread>> = Local::new(None);

fn unread() -> &'static mut Unread {
    let superstep = state::superstep();
    // SAFETY: Each caller drops the reference before it returns.
    let slot = unsafe { &mut *UNREAD.as_ptr() };
    slot.take_if(|unread| unread.superstep != superstep);
    slot.get_or_insert_with(|| {
        let mut rest = if superstep == 0 { Inbox::from_host() } else { Inbox::from_cores(0) };
        Unread { superstep, first: rest.pop(), rest, totals: None }
    })
}

fn pop() -> Option<Message> {
    let unread = unread();
    let message = unread.first?;
    unread.first = unread.rest.pop();
    if let Some((count, bytes)) = &mut unread.totals {
        *count -= 1;
        *bytes -= message.bytes;
    }
    Some(message)
}

/// Sets the size of the tags that are sent after the next sync, and gives back the current one.
/// Collective.
pub fn bsp_set_tagsize(bytes: &mut usize) {
    superstep::set_tag_bytes(*bytes);
    *bytes = state::tag_bytes();
}

/// The size of the tags that are sent in this superstep.
pub fn ebsp_get_tagsize() -> usize {
    state::tag_bytes()
}

/// Copies a message, which core `pid` can read during the next superstep only.
///
/// # Safety
///
/// A tag can be read at `tag`, and `bytes` bytes at `payload`.
pub unsafe fn bsp_send(pid: usize, tag: *const u8, payload: *const u8, bytes: usize) {
    // SAFETY: The caller vouches for both.
    unsafe { messages::send(pid, 0, (tag as usize, state::tag_bytes()), (payload as usize, bytes)) }
}

/// Sends a message to the host.
///
/// # Safety
///
/// As for [`bsp_send`].
pub unsafe fn ebsp_send_up(tag: *const u8, payload: *const u8, bytes: usize) {
    let tag = (tag as usize, state::tag_bytes());
    mesh::flush_raw_dram();
    // SAFETY: The caller vouches for both.
    unsafe { uplink::send(RecordKind::Message, tag, (payload as usize, bytes)) }
}

/// The number of messages left in the queue, and the bytes in their payloads.
///
/// Until the first sync the queue holds the host's messages. After that they come by sender, and
/// then in the order sent.
pub fn bsp_qsize() -> (usize, usize) {
    let Unread { first, rest, totals, .. } = unread();
    *totals.get_or_insert_with(|| {
        let mut rest = *rest;
        core::iter::successors(*first, |_| rest.pop())
            .fold((0, 0), |(count, bytes), message| (count + 1, bytes + message.bytes))
    })
}

/// Copies the next message's tag, and gives the size of its payload. `None` if the queue is empty.
///
/// # Safety
///
/// A tag of the size in force when the message was sent can be written at `tag`.
pub unsafe fn bsp_get_tag(tag: *mut u8) -> Option<usize> {
    let message = unread().first?;
    // SAFETY: The caller vouches for the room.
    unsafe { mesh::store_far(tag as usize, message.tag, message.tag_bytes) };
    Some(message.bytes)
}

/// Removes the next message, if any, and copies at most `room` bytes of its payload.
///
/// # Safety
///
/// `room` bytes can be written at `payload`.
pub unsafe fn bsp_move(payload: *mut u8, room: usize) {
    if let Some(message) = pop() {
        // SAFETY: The caller vouches for the room.
        unsafe { mesh::store_far(payload as usize, message.payload, message.bytes.min(room)) };
    }
}

/// Removes the next message, and gives its tag, its payload and the payload's size.
///
/// The pointers are 8-aligned and good for reading until the next sync. They lead to the sender's
/// memory or to DRAM.
pub fn bsp_hpmove() -> Option<(*mut u8, *mut u8, usize)> {
    pop().map(|message| (message.tag as *mut u8, message.payload as *mut u8, message.bytes))
}
