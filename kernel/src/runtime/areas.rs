//! Registered areas. Entry i of every core's table belongs to the same distributed variable.
//!
//! A put is checked on the line that makes it, yet no core stores p addresses. Where the cores' areas
//! differ, it reads the target's entry over the mesh. So tables change only between two barriers.

use super::barrier::meet_comparing;
use super::copy::copy;
use super::failure::fail;
use super::{Local, heap, mesh, opaque, read, write};
use core::mem::offset_of;
use hyperstep_abi::FailureKind;

#[repr(C)]
struct Entry {
    area: [u32; 2],
    /// The length up to which all cores have the area at the same address, or [`NEW`].
    common_bytes: u32,
}

const ENTRY: usize = size_of::<Entry>();
const COMMON: usize = offset_of!(Entry, common_bytes);
const NEW: u32 = u32::MAX;

static TABLE: Local<usize> = Local::new(0);
static USED_BYTES: Local<usize> = Local::new(0);
static ROOM_BYTES: Local<usize> = Local::new(0);

/// A larger table that no core reads yet, or 0.
static NEXT_TABLE: Local<usize> = Local::new(0);

/// Makes sure that the next [`push`] needs no memory, or gives the bytes that are lacking.
pub(crate) fn reserve() -> Result<(), usize> {
    let used = USED_BYTES.get();
    if used + ENTRY > ROOM_BYTES.get() {
        let room = used + used / 2 + 4 * ENTRY;
        NEXT_TABLE.set(heap::allocate(room, 0).ok_or(room)?.get());
        ROOM_BYTES.set(room);
    }
    Ok(())
}

/// Adds an entry after a [`reserve`], while no other core reads the table.
pub(crate) fn push(address: usize, bytes: usize) {
    let (used, larger) = (USED_BYTES.get(), NEXT_TABLE.replace(0));
    // SAFETY: The table has room for one entry more than is used, unless the larger one has.
    unsafe {
        if larger != 0 {
            copy(larger, TABLE.get(), used);
            heap::free(TABLE.replace(larger));
        }
        write(
            TABLE.get() + used,
            Entry { area: [address as u32, bytes as u32], common_bytes: NEW },
        );
    }
    USED_BYTES.set(used + ENTRY);
}

/// Compares each new entry with the other cores', in barriers of its own. Returns the length up to
/// which all cores have the last of them at the same address.
pub(crate) fn compare_new(word: u32) -> u32 {
    let (mut common, mut entry) = (0, TABLE.get());
    while entry != TABLE.get() + USED_BYTES.get() {
        // SAFETY: The entry is in the table.
        unsafe {
            if read::<u32>(entry + COMMON) == NEW {
                let [address, bytes] = read::<[u32; 2]>(entry);
                common = common_bytes(word, address, bytes);
                write(entry + COMMON, common);
            }
        }
        entry += ENTRY;
    }
    common
}

/// Finds the length up to which all cores have an area at this core's address.
///
/// That spares a put from reading the target's entry, which is the same in most programs.
#[inline(always)]
fn common_bytes(word: u32, address: u32, bytes: u32) -> u32 {
    /// The shortest length moves on by a core in each barrier, which is too slow for a large mesh.
    const PATIENCE: usize = 65;
    let mut pair = [address, 0];
    for pass in 0..PATIENCE {
        pair[1] = match (meet_comparing(word, pair), opaque(pass)) {
            ((true, _), 0) => bytes.min(NEW - 1),
            ((false, _), 0) => break,
            ((true, _), _) => return pair[1],
            ((false, before), _) => pair[1].min(before),
        };
    }
    0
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
    unsafe { read(base | (read::<usize>(base | TABLE.address()) + position)) }
}

/// The address on core `pid` of a range in the variable that is registered here as `address`.
#[inline(never)]
pub(crate) fn resolve(pid: usize, address: usize, offset: usize, bytes: usize) -> usize {
    let position = find(address);
    // SAFETY: The entry is in the table.
    let common = unsafe { read::<u32>(TABLE.get() + position + COMMON) };
    mesh::check_pid(pid);
    if fits(common, offset, bytes) {
        address + offset
    } else {
        let [area, size] = entry(pid, position);
        if !fits(size, offset, bytes) {
            super::leniency::overrun(area as usize, size as usize, offset, bytes);
        }
        area as usize + offset
    }
}

#[inline(always)]
pub(crate) fn fits(size: u32, offset: usize, bytes: usize) -> bool {
    offset <= size as usize && bytes <= size as usize - offset
}

/// The address of a range in an area. Stops the run if it sticks out.
#[inline(always)]
pub(crate) fn inside([address, size]: [u32; 2], offset: usize, bytes: usize) -> usize {
    if !fits(size, offset, bytes) {
        fail(FailureKind::OutOfBounds, offset, bytes, size as usize);
    }
    address as usize + offset
}
