//! Registered areas. Node i of every core's list belongs to the same distributed variable.
//!
//! A put is checked on the line that makes it, yet no core stores p addresses. Where the cores' areas
//! differ, it reads the target's list over the mesh. So a change is only marked at first, and takes
//! effect between two barriers.

mod uneven;

use super::barrier::meet_on;
use super::failure::fail;
use super::group::Group;
use super::relay::Range;
use super::state::ask_for;
use super::word::{phase, word};
use super::{Local, features, heap, inbox, mesh, read, write};
use crate::chip::{GLOBAL, load_pair, store_pair};
use core::mem::offset_of;
use hyperstep_abi::{FailureKind, Number, Operation};

/// It starts a block of the heap. A distributed array's part follows its node there.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
struct Node {
    /// The node that was registered before it, or 0.
    next: usize,
    /// [`NEW`], or else the length up to which all cores have the area at the same address.
    common_bytes: u32,
    area: [u32; 2],
}

pub(crate) const NODE_BYTES: usize = size_of::<Node>();
const STATE: usize = offset_of!(Node, common_bytes);

/// The state of a registration that waits for the sync.
const NEW: u32 = 1 << 15;

/// The state of a node that is to be removed has the number of that change from this bit up.
const REMOVAL_SHIFT: u32 = 16;

static LATEST: Local<usize> = Local::new(0);

/// The changes that this core has asked for in this superstep.
static CHANGES: Local<u32> = Local::new(0);

/// Whether this core has ever registered memory that is not a distributed array.
static HAS_PUSHED: Local<bool> = Local::new(false);

/// The next node and the state. `node` may be another core's.
#[inline(always)]
fn links(node: usize) -> (usize, u32) {
    // SAFETY: Callers pass a node of a list.
    let [next, state] = unsafe { load_pair::<0>(node) };
    (next as usize, state)
}

#[inline(always)]
fn area(node: usize) -> [u32; 2] {
    // SAFETY: Callers pass a node of a list.
    unsafe { load_pair::<1>(node) }
}

#[inline(always)]
fn is_new(state: u32) -> bool {
    state & NEW != 0
}

/// # Safety
///
/// The node is a new block of the heap.
#[inline(always)]
unsafe fn insert(node: usize, state: u32, address: usize, bytes: usize) {
    // SAFETY: The caller vouches for the block. The node is whole before another core can find it.
    unsafe {
        store_pair::<0>(node, [LATEST.get() as u32, state]);
        store_pair::<1>(node, [address as u32, bytes as u32]);
        write(LATEST.address(), node);
    }
}

/// Registers the `bytes` after a node at once, with all cores. Gives the length up to which all have
/// them at the same address.
///
/// # Safety
///
/// The node is a new block of the heap, with room for them.
#[inline(always)]
pub(crate) unsafe fn create(word: u32, node: usize, bytes: usize) -> u32 {
    // After this barrier no core reads the list, and after the next all have the node.
    meet_on(word);
    let address = node + NODE_BYTES;
    // SAFETY: The caller vouches for the block.
    unsafe { insert(node, 0, address, bytes) };
    settle(node, word)
}

/// Compares a node with the other cores', in a barrier.
#[inline(always)]
fn settle(node: usize, word: u32) -> u32 {
    inbox::prepare();
    let [address, bytes] = area(node);
    let common = Range::new(address as usize, bytes as usize).common(Group::world(), word).bytes();
    // SAFETY: The node is in the list.
    unsafe { write(node + STATE, common) };
    common as u32
}

#[inline(always)]
fn count_change() -> u32 {
    features::registrations::link();
    ask_for(phase::CHANGE);
    CHANGES.set(CHANGES.get() + 1);
    CHANGES.get()
}

/// Registers an area from the next sync on.
pub(crate) fn push(address: usize, bytes: usize) {
    let Some(node) = heap::allocate(NODE_BYTES, 0) else {
        fail(FailureKind::OutOfMemory, NODE_BYTES, 0, 0)
    };
    features::pushed_areas::link();
    HAS_PUSHED.set(true);
    count_change();
    // SAFETY: The block is new.
    unsafe { insert(node.get(), NEW, address, bytes) };
}

/// Removes the latest registration of `address` at the next sync.
pub(crate) fn pop(address: usize) {
    // SAFETY: The node is in the list, and has no other owner.
    unsafe { remove(or_stop(search(address, u32::MAX << REMOVAL_SHIFT), address)) }
}

/// Removes a node at the next sync, after the last puts into its area, and frees its block.
///
/// # Safety
///
/// The node is in the list, and the program no longer uses the block.
#[inline(never)]
pub(crate) unsafe fn remove(node: usize) {
    // SAFETY: The caller vouches for the node.
    unsafe { write(node + STATE, links(node).1 | count_change() << REMOVAL_SHIFT) };
}

/// Makes the changes of a superstep, on which all cores must agree.
#[inline(always)]
pub(super) fn apply_changes() {
    if uneven::takes_changes() {
        return uneven::apply_changes();
    }
    let (mut summary, mut link) = (CHANGES.replace(0), LATEST.address());
    // SAFETY: The list's head is a link, and so is the start of a node. No other core reads them now.
    unsafe {
        while let node @ 1.. = read::<usize>(link) {
            let (next, state) = links(node);
            // Stirred, so that small differences in two changes do not cancel.
            summary = summary.wrapping_add(state >> 15);
            summary = summary.wrapping_add(summary << 10);
            summary ^= summary >> 6;
            if state >> REMOVAL_SHIFT == 0 {
                link = node;
            } else {
                write(link, next);
                heap::free(node);
            }
        }
    }
    meet_on(word(Operation::Register, summary as usize, Number::Any));
    if HAS_PUSHED.get() {
        settle_new();
    }
}

#[inline(always)]
fn settle_new() {
    let mut node = LATEST.get();
    while node != 0 {
        let (next, state) = links(node);
        if is_new(state) {
            // SAFETY: The node is in the list. Others may look at it as soon as the barrier ends.
            unsafe { write(node + STATE, 0u32) };
            settle(node, Operation::Register.word(0));
        }
        node = next;
    }
}

/// The latest node for `address` whose state has none of the bits in `hidden`, or 0.
#[inline(always)]
fn search(address: usize, hidden: u32) -> usize {
    let mut node = LATEST.get();
    while node != 0 {
        let (next, state) = links(node);
        if (area(node)[0] ^ address as u32) | state & hidden == 0 {
            break;
        }
        // A program has few areas, and most often uses the latest.
        core::hint::cold_path();
        node = next;
    }
    node
}

#[inline(always)]
fn or_stop(node: usize, address: usize) -> usize {
    if node == 0 {
        fail(FailureKind::NotRegistered, address, 0, 0);
    }
    node
}

/// The address and the size of core `pid`'s part of what is registered here as `address`.
pub(crate) fn part_of(pid: usize, address: usize) -> Option<[u32; 2]> {
    let node = search(address, NEW);
    (node != 0).then(|| counterpart(pid, node))
}

/// The address and the size of core `pid`'s area for a node that is in force.
#[inline(always)]
fn counterpart(pid: usize, node: usize) -> [u32; 2] {
    mesh::check_pid(pid);
    let base = Group::world().base(pid);
    if uneven::is_so() {
        return uneven::counterpart(base, node);
    }
    // SAFETY: Every core has the static at the same address.
    let (mut own, mut other) = (LATEST.get(), unsafe { read::<usize>(base | LATEST.address()) });
    // Without their new nodes, all cores' lists have the same length.
    loop {
        let ((next, state), (own_next, own_state)) = (links(base | other), links(own));
        if is_new(state) {
            other = next;
        } else if own == node {
            return area(base | other);
        } else {
            (own, other) = (own_next, if is_new(own_state) { other } else { next });
        }
    }
}

/// Whether an area may lie outside its core, which in a kernel without BSPlib none does.
#[inline(always)]
pub(super) fn may_be_far() -> bool {
    HAS_PUSHED.get()
}

#[inline(always)]
pub(super) fn is_far(address: usize) -> bool {
    may_be_far() && address >= GLOBAL
}

/// The node that is in force for the variable that is registered here as `address`.
#[inline(always)]
pub(crate) fn node_of(address: usize) -> usize {
    or_stop(search(address, NEW), address)
}

/// The address on core `pid` of a range in that variable.
#[inline(never)]
pub(crate) fn resolve(pid: usize, address: usize, offset: usize, bytes: usize) -> usize {
    resolve_in(node_of(address), pid, offset, bytes)
}

/// As [`resolve`], for a node that is in force.
#[inline(always)]
pub(crate) fn resolve_in(node: usize, pid: usize, offset: usize, bytes: usize) -> usize {
    common_place(node, offset, bytes).filter(|_| pid < Group::world().size()).unwrap_or_else(|| {
        core::hint::cold_path();
        look_up(pid, node, bytes, offset)
    })
}

/// The address of a range in a node's area, if that is local and the same on all cores.
#[inline(always)]
pub(super) fn common_place(node: usize, offset: usize, bytes: usize) -> Option<usize> {
    // SAFETY: Callers pass a node of the list, which only this core writes.
    let Node { common_bytes, area: [address, _], .. } = unsafe { *(node as *const Node) };
    // Only a pushed area can be used after its removal has been asked for.
    let common_bytes =
        if features::pushed_areas::is_linked() { common_bytes & 0xFFFF } else { common_bytes }
            as usize;
    // Strictly inside, as an empty common part says nothing of the address.
    (offset < common_bytes && bytes <= common_bytes - offset).then(|| address as usize + offset)
}

#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.look_up"))]
pub(super) fn look_up(pid: usize, node: usize, bytes: usize, offset: usize) -> usize {
    let [area, size] = counterpart(pid, node);
    if !fits(size, offset, bytes) {
        super::leniency::overrun(area as usize, size as usize, offset, bytes);
    }
    area as usize + offset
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
