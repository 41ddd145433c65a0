//! Writing to other cores and to DRAM, and knowing that the writes have landed.
//!
//! Writes are never acknowledged, and a later read can overtake them. But writes to one destination
//! stay in order. So a barrier in which every core stamps every core flushes all writes on the chip.
//! Any other flush writes a fresh stamp and reads until it appears.
//!
//! Such a read queues behind the DMA engines' requests to DRAM, and can take as long as a whole
//! preload. So between cores it serves only where there are too many for that barrier.

use super::copy::copy;
use super::group::Group;
use super::state::{self, DETOURS, STANDING_PHASES, SUPERSTEP};
use super::word::phase;
use super::{Local, launch, profile, read, uplink, wait_for, write};
use crate::chip::{GLOBAL, is_dram, read_special, special};
use core::mem::offset_of;
use hyperstep_abi::{Mailbox, Peer};

/// Whether the program holds a raw pointer into another core, and may have written through it.
static POINTS_AT_CORES: Local<bool> = Local::new(false);

/// The last stamp written to DRAM.
pub(super) static DRAM_STAMP: Local<u32> = Local::new(0);

/// Stops the run unless there is a core `pid`.
#[inline(always)]
pub(crate) fn check_pid(pid: usize) {
    Group::world().check(pid);
}

/// The global form of a local address on core `pid`, which must exist.
#[inline(always)]
pub(crate) fn global(pid: usize, local: usize) -> usize {
    match Group::world().base(pid) {
        0 => own_global(local),
        base => base | local,
    }
}

/// The global form of an address on this core.
#[inline(always)]
pub(crate) fn own_global(local: usize) -> usize {
    (read_special::<{ special::COREID }>() as usize) << 20 | local
}

/// The quickest way to an address that has its meaning on core `pid`, which must exist.
#[inline(always)]
pub(crate) fn reach(pid: usize, address: usize) -> usize {
    if address >= GLOBAL { address } else { Group::world().base(pid) | address }
}

/// The core that a global address belongs to.
pub(crate) fn owner(address: usize) -> Option<usize> {
    (0..launch!(nprocs)).find(|&pid| global(pid, 0) == address & !(GLOBAL - 1))
}

/// Starts to write to a member, at an address that leads there. A flushing barrier sees it through.
///
/// # Safety
///
/// The member exists, and both ranges are valid.
#[inline(always)]
pub(crate) unsafe fn send(group: Group, rank: usize, to: usize, from: usize, bytes: usize) {
    profile::count_unless_own(to >> 20, bytes);
    // SAFETY: The caller vouches for both ranges.
    unsafe {
        if group.reads_back() {
            core::hint::cold_path();
            return send_and_flush(to, from, bytes, rank);
        }
        copy(to, from, bytes)
    }
}

/// # Safety
///
/// Both ranges are valid.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.send_and_flush"))]
unsafe fn send_and_flush(to: usize, from: usize, bytes: usize, pid: usize) {
    // SAFETY: The caller vouches for both ranges.
    unsafe { copy(to, from, bytes) };
    flush_core(pid);
}

/// Starts to write to a local address of core `pid`, or writes to DRAM.
///
/// # Safety
///
/// As for [`send`].
pub(crate) unsafe fn store(pid: usize, to: usize, from: usize, bytes: usize) {
    // SAFETY: The caller vouches for both ranges.
    unsafe {
        if to < GLOBAL {
            send(Group::world(), pid, reach(pid, to), from, bytes)
        } else {
            store_far(to, from, bytes)
        }
    }
}

/// Copies to any address, and returns when the data is there.
///
/// # Safety
///
/// Both ranges are valid.
pub(crate) unsafe fn store_far(to: usize, from: usize, bytes: usize) {
    // SAFETY: The caller vouches for both ranges.
    unsafe { copy(to, from, bytes) };
    flush_at(to);
}

/// As [`store_far`], for a range that other cores may be writing too.
///
/// The link to DRAM would make a burst of two cores' 8-byte writes to one address, which its far end
/// spreads over the next addresses.
///
/// # Safety
///
/// Both ranges are valid.
#[inline(never)]
pub(super) unsafe fn store_by_words(to: usize, from: usize, bytes: usize) {
    let mut done = 0;
    while super::opaque(done) < bytes {
        // SAFETY: The caller vouches for both ranges.
        unsafe { copy(to + done, from + done, (bytes - done).min(4)) };
        done += 4;
    }
    flush_at(to);
}

/// Waits until what the CPU wrote to the core or the DRAM that holds `to` has landed.
#[inline(always)]
pub(super) fn flush_at(to: usize) {
    if is_dram(to) {
        flush_dram();
    } else if to >= GLOBAL {
        flush_owner(to);
    }
}

#[cold]
#[crate::dram]
fn flush_owner(address: usize) {
    if let Some(pid) = owner(address) {
        flush_core(pid);
    }
}

/// Reads from core `pid`.
///
/// # Safety
///
/// The core exists, and both ranges are valid.
pub(crate) unsafe fn fetch(pid: usize, from: usize, to: usize, bytes: usize) {
    let source = reach(pid, from);
    if source >= GLOBAL {
        profile::count(bytes);
    }
    // SAFETY: The caller vouches for both ranges.
    unsafe { store_far(to, source, bytes) }
}

/// Before a barrier that cannot flush: flushes what the program may have written through pointers.
#[inline(always)]
pub(super) fn flush_raw_pointers() {
    if POINTS_AT_CORES.get() && Group::world().reads_back() {
        flush_all_cores();
    }
}

/// Before a last barrier: flushes the unbuffered writes that one stage's stamps do not.
#[inline(always)]
pub(super) fn flush_unbuffered() {
    if (STANDING_PHASES.get() != 0 || POINTS_AT_CORES.get()) && !Group::world().is_one_stage() {
        flush_all_cores();
    }
}

#[inline(never)]
fn flush_all_cores() {
    (0..launch!(nprocs)).for_each(flush_core);
}

/// Waits until what the CPU wrote to core `pid`, which must exist, has landed.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.flush_core"))]
pub(crate) fn flush_core(pid: usize) {
    let stamp = PeerStamp::next(pid, Group::world().base(pid));
    // SAFETY: That byte of the other core's table is ours alone.
    unsafe { write(stamp.to, stamp.value) };
    stamp.wait();
}

/// A fresh stamp for another core, which the CPU or a DMA channel sends after its data.
pub(super) struct PeerStamp {
    pub(super) from: usize,
    pub(super) to: usize,
    value: u8,
}

impl PeerStamp {
    #[inline(always)]
    fn next(pid: usize, base: usize) -> Self {
        let from = Group::world().peer(pid) + offset_of!(Peer, sent);
        let to = base | (Group::world().peer(launch!(pid)) + offset_of!(Peer, received));
        // SAFETY: The entry is in the peer table.
        let value = unsafe { read::<u8>(from) }.wrapping_add(1);
        // SAFETY: As above.
        unsafe { write(from, value) };
        Self { from, to, value }
    }

    pub(super) fn for_core(pid: usize) -> Self {
        Self::next(pid, global(pid, 0))
    }

    #[inline(always)]
    pub(super) fn wait(self) {
        // SAFETY: The address is in the other core's peer table.
        while unsafe { read::<u8>(self.to) } != self.value {}
    }
}

/// Waits until the CPU's writes to DRAM have landed.
#[inline(never)]
pub(crate) fn flush_dram() {
    let (echo, stamp) = next_dram_stamp();
    // SAFETY: The word is in this core's mailbox.
    unsafe {
        write(echo, stamp);
        wait_for(echo, stamp);
    }
}

/// Not 0 if there may be anything for [`flush_raw_dram`] to do.
#[inline(always)]
pub(super) fn stores_to_dram() -> u32 {
    // SAFETY: The field is a word.
    unsafe { read(DETOURS.dram.address()) }
}

/// Flushes what the program may have written to DRAM through raw pointers, and what has spilled there.
#[inline(always)]
pub(crate) fn flush_raw_dram() {
    if stores_to_dram() != 0 {
        core::hint::cold_path();
        flush_dram();
    }
}

#[inline(always)]
pub(super) fn next_dram_stamp() -> (usize, u32) {
    DRAM_STAMP.set(DRAM_STAMP.get().wrapping_add(1));
    (uplink::mailbox(offset_of!(Mailbox, echo)), DRAM_STAMP.get())
}

/// Before an access to another core that waits for no barrier.
///
/// A sync ends on each core when that core has its own data. From now on it ends only when all have.
#[inline(always)]
pub(crate) fn go_unbuffered() {
    #[inline(never)]
    fn start() {
        super::features::far_writes::link();
        STANDING_PHASES.set(phase::CONFIRM);
        state::ask_for(phase::CONFIRM);
        for pid in 0..launch!(nprocs) {
            // SAFETY: Every core has the static at the same address.
            unsafe { wait_for(reach(pid, SUPERSTEP.address()), state::superstep()) };
        }
    }
    if STANDING_PHASES.get() == 0 {
        start();
    }
}

/// Notes that the program has a pointer into another core. Every later barrier flushes all cores.
pub(crate) fn expose_cores() {
    if !POINTS_AT_CORES.replace(true) && !Group::world().is_one_stage() {
        raise_everywhere(POINTS_AT_CORES.address());
    }
}

/// Notes that the program has a pointer into DRAM. Every later barrier flushes DRAM.
pub(crate) fn expose_dram() {
    static TOLD_ALL: Local<bool> = Local::new(false);
    if !TOLD_ALL.replace(true) {
        raise_everywhere(DETOURS.dram.address());
    }
}

/// Sets a flag's lowest byte on every core, since a pointer can be passed to any of them.
#[inline(never)]
fn raise_everywhere(flag: usize) {
    for pid in 0..launch!(nprocs) {
        // SAFETY: Every core has the flag at the same address.
        unsafe { write(reach(pid, flag), 1u8) };
        flush_core(pid);
    }
}
