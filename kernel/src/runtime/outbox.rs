//! What this core has asked for in the current superstep, to be carried out in the sync.

use super::arena::Arena;
use super::copy::copy;
use super::failure::fail;
use super::{Local, areas, heap, launch, mesh, write};
use hyperstep_abi::FailureKind;

/// The phases of a sync, in order. Each is a flag of the barrier word, and ends with a barrier.
pub(super) mod phase {
    /// Gets read their sources.
    pub(crate) const READ: u32 = 1;
    /// Gets write their destinations, which other gets may have been reading.
    pub(crate) const LAND: u32 = 2;
    /// Puts write.
    pub(crate) const WRITE: u32 = 4;
    /// Registrations change.
    pub(crate) const REGISTER: u32 = 8;
    /// The tag size changes.
    pub(crate) const TAG_SIZE: u32 = 16;
}

/// What to do. The low five bits are the phase to do it in.
#[derive(Clone, Copy, PartialEq)]
#[repr(u32)]
enum Action {
    Fetch = phase::READ,
    Land = phase::LAND,
    Store = phase::WRITE,
    Push = phase::REGISTER,
    Free = phase::LAND | 32,
    Pop = phase::REGISTER | 32,
    PopAndFree = phase::REGISTER | 64,
}

#[repr(C)]
struct Request {
    next: usize,
    action: Action,
    pid: usize,
    from: usize,
    to: usize,
    bytes: usize,
}

static ARENA: Local<Arena> = Local::new(Arena::new());
static FIRST: Local<usize> = Local::new(0);
static LAST: Local<usize> = Local::new(0);
static PHASES: Local<u32> = Local::new(0);
static PUSHED: Local<bool> = Local::new(false);

/// The phases in which this core has something to do.
#[inline(always)]
pub(super) fn phases() -> u32 {
    PHASES.get()
}

#[inline(never)]
fn reserve(bytes: usize) -> usize {
    // SAFETY: No other reference to the arena is live.
    unsafe { (*ARENA.as_ptr()).reserve(bytes) }
}

/// Room for a copy of data, aligned like `address` so that copying can use 8-byte accesses.
#[inline(always)]
fn buffer_like(address: usize, bytes: usize) -> usize {
    reserve(bytes + (address & 7)) + (address & 7)
}

#[inline(never)]
fn enqueue(action: Action, pid: usize, from: usize, to: usize, bytes: usize) {
    let request = reserve(size_of::<Request>());
    // SAFETY: The room is new, and a request starts with its link.
    unsafe {
        write(request, Request { next: 0, action, pid, from, to, bytes });
        match LAST.replace(request) {
            0 => FIRST.set(request),
            last => write(last, request),
        }
    }
    PHASES.set(PHASES.get() | action as u32 & 31);
}

/// Copies `from` now, and writes it into the variable `to` on core `pid` at the sync.
///
/// # Safety
///
/// `bytes` bytes can be read at `from`.
pub(crate) unsafe fn put(pid: usize, from: usize, to: usize, offset: usize, bytes: usize) {
    let to = areas::resolve(pid, to, offset, bytes);
    let buffer = buffer_like(from, bytes);
    // SAFETY: The buffer is new, and the caller vouches for the source.
    unsafe { copy(buffer, from, bytes) };
    enqueue(Action::Store, pid, buffer, to, bytes);
}

/// Reads the variable `from` on core `pid` at the sync.
///
/// # Safety
///
/// `bytes` bytes can be written at `to` during the sync.
pub(crate) unsafe fn get(pid: usize, from: usize, offset: usize, to: usize, bytes: usize) {
    let from = areas::resolve(pid, from, offset, bytes);
    let buffer = buffer_like(from, bytes);
    enqueue(Action::Fetch, pid, from, buffer, bytes);
    enqueue(Action::Land, launch!(pid), buffer, to, bytes);
}

/// A get from a resolved address into memory that no other core reads, which needs no buffer.
///
/// # Safety
///
/// As for [`get`].
pub(crate) unsafe fn get_private(pid: usize, from: usize, to: usize, bytes: usize) {
    enqueue(Action::Fetch, pid, from, to, bytes);
}

pub(crate) fn push(address: usize, bytes: usize) {
    PUSHED.set(true);
    enqueue(Action::Push, 0, 0, address, bytes);
}

pub(crate) fn pop(address: usize) {
    // Where it can be told already, an unknown address fails on its own line and not at the sync.
    if !PUSHED.get() {
        areas::find(address);
    }
    enqueue(Action::Pop, 0, 0, address, 0);
}

/// Removes a registered block of the local heap at the sync, after the last puts into it.
///
/// # Safety
///
/// The program no longer uses the block.
pub(crate) unsafe fn pop_and_free(address: usize) {
    enqueue(Action::PopAndFree, 0, 0, address, 0);
}

/// Frees a block of the local heap at the sync, after the gets into it.
///
/// # Safety
///
/// The program no longer uses the block.
pub(crate) unsafe fn free_later(address: usize) {
    enqueue(Action::Free, 0, 0, address, 0);
}

/// Carries out one phase. Returns a summary of its registrations, on which all cores must agree.
#[inline(always)]
pub(super) fn run(phase: u32) -> u32 {
    if PHASES.get() & phase == 0 {
        return 0;
    }
    let mut summary = 0usize;
    let mut next = FIRST.get();
    // SAFETY: The list is in the arena, and the makers of its requests vouched for the addresses.
    unsafe {
        (*ARENA.as_ptr()).flush();
        while next != 0 {
            let request = &*(next as *const Request);
            next = request.next;
            if request.action as u32 & phase == 0 {
                continue;
            }
            let &Request { action, pid, from, to, bytes, .. } = request;
            // A large factor, so that small differences in two changes do not cancel.
            let mut note =
                |change: usize| summary = summary.wrapping_add(change).wrapping_mul(0x9E37_79B1);
            match action {
                Action::Fetch => mesh::fetch(pid, from, to, bytes),
                Action::Land | Action::Store => mesh::store(pid, to, from, bytes),
                Action::Push => {
                    areas::reserve()
                        .unwrap_or_else(|room| fail(FailureKind::OutOfMemory, room, 0, 0));
                    areas::push(to, bytes);
                    note(1);
                }
                Action::Pop | Action::PopAndFree => note(areas::pop(to) + 2),
                Action::Free => {}
            }
            if matches!(action, Action::Free | Action::PopAndFree) {
                heap::free(to);
            }
        }
    }
    summary as u32
}

/// Forgets the requests, once every phase has run.
#[inline(always)]
pub(super) fn clear() {
    if PHASES.replace(0) != 0 {
        FIRST.set(0);
        LAST.set(0);
        PUSHED.set(false);
        // SAFETY: Only this core reads its requests.
        unsafe { (*ARENA.as_ptr()).clear() };
    }
}
