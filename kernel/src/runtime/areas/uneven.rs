//! Registrations that the cores make in different supersteps, as Epiphany BSP allowed.
//!
//! They are still matched by their order. While the lists differ in length, all this runs from DRAM.

use super::super::barrier::meet_on;
use super::super::failure::fail;
use super::super::group::Group;
use super::super::relay::Range;
use super::super::word::word;
use super::super::{Local, heap, leniency, read, write};
use super::{CHANGES, LATEST, NEW, REMOVAL_SHIFT, STATE, area, is_new, links};
use hyperstep_abi::{FailureKind, Number, Operation};

/// Whether the cores' lists differ in length. All cores have the same here.
static IS_UNEVEN: Local<bool> = Local::new(false);

#[inline(always)]
pub(super) fn is_so() -> bool {
    leniency::is_on() && IS_UNEVEN.get()
}

/// Whether the changes of this sync are for [`apply_changes`]. In a lenient kernel it is a barrier.
#[inline(always)]
pub(super) fn takes_changes() -> bool {
    leniency::is_on() && (IS_UNEVEN.get() || !all_have(CHANGES.get() as usize))
}

/// A barrier that says whether all cores have the same small number.
#[inline(always)]
fn all_have(number: usize) -> bool {
    Range::new(number, 1).common(Group::world(), Operation::Register.word(0)).bytes() != 0
}

/// The nodes that are in force on the core at `base`, the latest first.
#[inline(always)]
fn in_force(base: usize) -> impl Iterator<Item = usize> {
    // SAFETY: Every core has the static at the same address.
    let mut next = unsafe { read::<usize>(base | LATEST.address()) };
    core::iter::from_fn(move || {
        while next != 0 {
            let (node, state) = (base | next, links(base | next));
            next = state.0;
            if !is_new(state.1) {
                return Some(node);
            }
        }
        None
    })
}

#[cold]
#[crate::dram]
fn length(base: usize) -> usize {
    in_force(base).count()
}

/// Makes the changes of a superstep. The cores must agree only on what they remove.
#[cold]
#[crate::dram]
pub(super) fn apply_changes() {
    CHANGES.set(0);
    // This stays 0 up to the first removal, and so depends only on how many nodes are older than each.
    let (mut removals, mut link) = (0usize, LATEST.address());
    // SAFETY: The list's head is a link, and so is the start of a node. No other core reads them now.
    unsafe {
        while let node @ 1.. = read::<usize>(link) {
            let (next, state) = links(node);
            removals = removals.wrapping_add(removals << 10);
            removals ^= removals >> 6;
            if state >> REMOVAL_SHIFT == 0 {
                write(node + STATE, state & !NEW);
                link = node;
            } else {
                removals = removals.wrapping_add(1);
                write(link, next);
                heap::free(node);
            }
        }
    }
    meet_on(word(Operation::Register, removals, Number::Any));

    let (world, own) = (Group::world(), length(0));
    let was_uneven = IS_UNEVEN.replace(!all_have(own));
    if IS_UNEVEN.get() && !was_uneven && world.rank() == 0 {
        let other = (1..world.size()).find(|&rank| length(world.base(rank)) != own);
        leniency::uneven_registrations(other.unwrap_or(0));
    }
}

/// The address and the size of the area, on the core at `base`, that belongs to one of our nodes.
#[cold]
#[crate::dram]
pub(super) fn counterpart(base: usize, node: usize) -> [u32; 2] {
    let older = in_force(0).skip_while(|&own| own != node).count();
    match length(base).checked_sub(older).and_then(|newer| in_force(base).nth(newer)) {
        Some(other) => area(other),
        None => fail(FailureKind::NotRegistered, area(node)[0] as usize, 0, 0),
    }
}
