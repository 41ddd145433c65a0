//! Registered areas. Entry i of every core's table belongs to the same distributed variable.
//!
//! A put reads the target's entry over the mesh, so it is checked on the line that makes it and no
//! core stores p addresses. Tables therefore change only between two barriers.

use super::copy::copy;
use super::failure::fail;
use super::{Local, heap, mesh, read, write};
use crate::chip::load_pair;
use hyperstep_abi::{FailureKind, Span};

const ENTRY: usize = size_of::<Span>();

static TABLE: Local<usize> = Local::new(0);
static USED_BYTES: Local<usize> = Local::new(0);
static ROOM_BYTES: Local<usize> = Local::new(0);

pub(crate) fn push(address: usize, bytes: usize) {
    let used = USED_BYTES.get();
    // SAFETY: The table has room for what is used, and after growing for one entry more.
    unsafe {
        if used == ROOM_BYTES.get() {
            let room = used + used / (2 * ENTRY) * ENTRY + 4 * ENTRY;
            let Some(table) = heap::allocate(room, 0) else {
                fail(FailureKind::OutOfMemory, room, 0, 0)
            };
            copy(table.get(), TABLE.get(), used);
            heap::free(TABLE.replace(table.get()));
            ROOM_BYTES.set(room);
        }
        write(TABLE.get() + used, address as u32);
        write(TABLE.get() + used + 4, bytes as u32);
    }
    USED_BYTES.set(used + ENTRY);
}

/// Removes the latest registration of `address`, and returns where in the table it was.
pub(super) fn pop(address: usize) -> usize {
    let offset = find(address);
    let entry = TABLE.get() + offset;
    USED_BYTES.set(USED_BYTES.get() - ENTRY);
    // SAFETY: This closes the gap inside the table, and the copy runs forwards.
    unsafe { copy(entry, entry + ENTRY, USED_BYTES.get() - offset) };
    offset
}

/// Where in the table the latest registration of `address` is.
#[inline(always)]
pub(crate) fn position(address: usize) -> Option<usize> {
    let mut offset = USED_BYTES.get();
    while offset != 0 {
        offset -= ENTRY;
        // SAFETY: The entry is in the table.
        if unsafe { read::<u32>(TABLE.get() + offset) } as usize == address {
            return Some(offset);
        }
    }
    None
}

/// As [`position`], but stops the run if there is none.
pub(crate) fn find(address: usize) -> usize {
    position(address).unwrap_or_else(|| fail(FailureKind::NotRegistered, address, 0, 0))
}

/// The address and the size in core `pid`'s entry at `position`.
#[inline(always)]
pub(crate) fn entry(pid: usize, position: usize) -> [u32; 2] {
    mesh::check_pid(pid);
    let base = mesh::reach(pid, 0);
    // SAFETY: All cores' tables have the same length.
    unsafe { load_pair::<0>(base | (read::<usize>(base | TABLE.address()) + position)) }
}

/// The address on core `pid` of a range in the variable that is registered here as `address`.
#[inline(never)]
pub(crate) fn resolve(pid: usize, address: usize, offset: usize, bytes: usize) -> usize {
    inside(entry(pid, find(address)), offset, bytes)
}

/// The address of a range in an area. Stops the run if it sticks out.
#[inline(always)]
pub(crate) fn inside([address, size]: [u32; 2], offset: usize, bytes: usize) -> usize {
    let size = size as usize;
    if offset > size || bytes > size - offset {
        fail(FailureKind::OutOfBounds, offset, bytes, size);
    }
    address as usize + offset
}
