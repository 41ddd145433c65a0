//! What this core has asked for in the current superstep, to be carried out in the sync.

use super::arena::Arena;
use super::copy::copy;
use super::failure::fail;
use super::state::PHASES;
use super::word::phase;
use super::{Local, areas, heap, inbox, launch, mesh, write};
use hyperstep_abi::FailureKind;

/// A request, which the data of a put or a get follows.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
struct Request {
    next: usize,
    /// An address on core `pid`, or for a registration on this one.
    address: usize,
    bytes: usize,
    /// A rank, or for a registration one of the three values below.
    pid: usize,
}

const PUSH: usize = 0;
const POP: usize = 1;
const POP_AND_FREE: usize = 2;

/// Requests of one kind, in order. Each kind has its own, so that a kernel has the code only for those
/// that it makes.
struct List {
    first: Local<usize>,
    last: Local<usize>,
}

static PUTS: List = List::new();
static GETS: List = List::new();
static CHANGES: List = List::new();

static ARENA: Local<Arena> = Local::new(Arena::new());
static PUSHED: Local<bool> = Local::new(false);

impl List {
    const fn new() -> Self {
        Self { first: Local::new(0), last: Local::new(0) }
    }

    /// Adds a request with `room` bytes after it, and gives their address.
    #[inline(always)]
    fn add(&self, phases: u32, [address, bytes, pid]: [usize; 3], room: usize) -> usize {
        // SAFETY: No other reference to the arena is live, the room is new, and a request starts with
        // its link.
        unsafe {
            let request = (*ARENA.as_ptr()).reserve(size_of::<Request>() + room);
            (request as *mut Request).write(Request { next: 0, address, bytes, pid });
            let last = self.last.replace(request);
            if self.first.get() == 0 {
                self.first.set(request)
            } else {
                write(last, request)
            }
            PHASES.set(PHASES.get() | phases);
            request + size_of::<Request>()
        }
    }

    /// Calls `action` with each request and the address after it.
    #[inline(always)]
    fn for_each(&self, mut action: impl FnMut(Request, usize)) {
        let mut next = self.first.get();
        if next != 0 {
            // SAFETY: No other reference to the arena is live.
            unsafe { (*ARENA.as_ptr()).flush() };
        }
        while next != 0 {
            // SAFETY: The list is in the arena.
            let request = unsafe { (next as *const Request).read() };
            action(request, next + size_of::<Request>());
            next = request.next;
        }
    }
}

/// Where in a request's room its data lies. Aligned like the other core's end, it crosses the mesh
/// in 8-byte accesses.
#[inline(always)]
fn skew(address: usize) -> usize {
    address & 7
}

/// Copies `from` now, and writes it at the resolved address `to` of core `pid` at the sync.
///
/// # Safety
///
/// The core exists, `bytes` bytes can be read at `from` now, and written at `to` then.
#[inline(never)]
pub(crate) unsafe fn put(pid: usize, from: usize, to: usize, bytes: usize) {
    inbox::shut();
    let room = PUTS.add(phase::WRITE, [to, bytes, pid], skew(to) + bytes);
    // SAFETY: The room is new, and the caller vouches for the source.
    unsafe { copy(room + skew(to), from, bytes) }
}

#[inline(always)]
pub(super) fn write_puts() {
    PUTS.for_each(|Request { address, bytes, pid, .. }, room| {
        // SAFETY: The maker of the request vouched for the address.
        unsafe { mesh::deliver(pid, address, room + skew(address), bytes) }
    });
}

/// Reads the variable `from` on core `pid` at the sync. The room starts with the destination.
///
/// # Safety
///
/// `bytes` bytes can be written at `to` during the sync.
pub(crate) unsafe fn get(pid: usize, from: usize, offset: usize, to: usize, bytes: usize) {
    let from = areas::resolve(pid, from, offset, bytes);
    mesh::allow_far_areas();
    let room = GETS.add(phase::READ | phase::LAND, [from, bytes, pid], 8 + skew(from) + bytes);
    // SAFETY: The room is new.
    unsafe { write(room, to) }
}

#[inline(always)]
pub(super) fn read_gets() {
    GETS.for_each(|Request { address, bytes, pid, .. }, room| {
        // SAFETY: The source is checked, and the room is for its bytes.
        unsafe { mesh::fetch(pid, address, room + 8 + skew(address), bytes) }
    });
}

#[inline(always)]
pub(super) fn land_gets() {
    GETS.for_each(|Request { address, bytes, .. }, room| {
        // SAFETY: The maker of the request vouched for the destination.
        unsafe { mesh::deliver(launch!(pid), super::read(room), room + 8 + skew(address), bytes) }
    });
}

#[inline(never)]
fn change(kind: usize, address: usize, bytes: usize) {
    CHANGES.add(phase::CHANGE, [address, bytes, kind], 0);
}

pub(crate) fn push(address: usize, bytes: usize) {
    PUSHED.set(true);
    mesh::allow_far_areas();
    change(PUSH, address, bytes);
}

pub(crate) fn pop(address: usize) {
    // Where it can be told already, an unknown address fails on its own line and not at the sync.
    if !PUSHED.get() {
        areas::find(address);
    }
    change(POP, address, 0);
}

/// Removes a registered block of the local heap at the sync, after the last puts into it.
///
/// # Safety
///
/// The program no longer uses the block.
pub(crate) unsafe fn pop_and_free(address: usize) {
    change(POP_AND_FREE, address, 0);
}

/// Whether this core has registered an area in this superstep.
#[inline(always)]
pub(super) fn has_pushed() -> bool {
    PUSHED.get()
}

/// Changes the registrations. Returns a summary of that, on which all cores must agree.
#[inline(always)]
pub(super) fn apply_changes() -> usize {
    let mut summary = 0usize;
    CHANGES.for_each(|Request { address, bytes, pid: kind, .. }, _| {
        let change = if has_pushed() && kind == PUSH {
            areas::reserve().unwrap_or_else(|room| fail(FailureKind::OutOfMemory, room, 0, 0));
            areas::push(address, bytes);
            1
        } else {
            areas::pop(address) + 2
        };
        if kind == POP_AND_FREE {
            // SAFETY: The maker of the request is done with the block.
            unsafe { heap::free(address) };
        }
        // Stirred, so that small differences in two changes do not cancel.
        summary = summary.wrapping_add(change);
        summary = summary.wrapping_add(summary << 10);
        summary ^= summary >> 6;
    });
    summary
}

/// Forgets the requests, once every phase has run.
#[inline(always)]
pub(super) fn clear() {
    if PUTS.first.replace(0) | GETS.first.replace(0) | CHANGES.first.replace(0) != 0 {
        PUSHED.set(false);
        // SAFETY: Only this core reads its requests.
        unsafe { (*ARENA.as_ptr()).clear() };
    }
}
