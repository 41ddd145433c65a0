//! Writing to other cores and to DRAM, and knowing that the writes have landed.
//!
//! Writes are never acknowledged, and a later read can overtake them. But writes to one destination
//! stay in order. So a barrier of one round, in which every core stamps every core, flushes all
//! writes on the chip. Any other flush writes a fresh stamp and reads until it appears.
//!
//! That suits a single destination on a quiet mesh. But a read queues behind the DMA engines'
//! requests to DRAM, and can take as long as a whole preload. So where the barrier has more rounds,
//! cores that use DMA, or write to several others, ask it for a roll call, which stamps every core.

use super::copy::copy;
use super::failure::fail;
use super::state::{DETOURS, DMA_IN_USE, TEAM, is_one_round};
use super::word::stamp::ROLL_CALL;
use super::{Local, launch, profile, read, uplink, wait_for, write};
use crate::chip::{GLOBAL, is_dram};
use core::mem::offset_of;
use hyperstep_abi::{FailureKind, Mailbox, Peer, WideRound};

/// The peer entry of the core written to last, or 0 if there has been none since a flush. Only
/// a barrier of several rounds needs it.
static UNFLUSHED: Local<usize> = Local::new(0);

/// [`ROLL_CALL`] if this core has left writes to one, or 0.
static DEFERRED: Local<u32> = Local::new(0);

/// The most cores for a roll call, whose traffic grows with the square of their number.
const ROLL_CALL_CORES: usize = WideRound::ROLL_CALL_CORES;

/// The offset of the roll call's bytes whose turn it is.
static ROLL_TURN: Local<usize> = Local::new(0);

/// Whether the program holds a raw pointer into another core, and may have written through it.
static POINTS_AT_CORES: Local<bool> = Local::new(false);

static FAR_AREAS: Local<bool> = Local::new(false);

/// The last stamp written to DRAM.
pub(super) static DRAM_STAMP: Local<u32> = Local::new(0);

/// Stops the run unless there is a core `pid`.
#[inline(always)]
pub(crate) fn check_pid(pid: usize) {
    let nprocs = launch!(nprocs);
    if pid >= nprocs {
        fail(FailureKind::NoSuchCore, pid, nprocs, (TEAM.get() != 0).into());
    }
}

#[inline(always)]
fn peer(pid: usize) -> usize {
    launch!(peers) + pid * size_of::<Peer>()
}

#[inline(always)]
fn base_of(peer: usize) -> usize {
    // SAFETY: Callers pass an entry of the peer table.
    usize::from(unsafe { *((peer + offset_of!(Peer, id)) as *const u16) }) << 20
}

/// The global form of a local address on core `pid`, which must exist.
#[inline(always)]
pub(crate) fn global(pid: usize, local: usize) -> usize {
    base_of(peer(pid)) | local
}

/// The quickest way to an address that has its meaning on core `pid`, which must exist.
#[inline(always)]
pub(crate) fn reach(pid: usize, address: usize) -> usize {
    if address >= GLOBAL || pid == launch!(pid) { address } else { global(pid, address) }
}

/// The core that a global address belongs to.
pub(crate) fn owner(address: usize) -> Option<usize> {
    (0..launch!(nprocs)).find(|&pid| global(pid, 0) == address & !(GLOBAL - 1))
}

/// Starts to write to a local address of core `pid`. The next barrier sees it through.
///
/// # Safety
///
/// The core exists, and both ranges are valid.
#[inline(always)]
pub(crate) unsafe fn send(pid: usize, mut to: usize, from: usize, bytes: usize) {
    if pid != launch!(pid) {
        let peer = peer(pid);
        to |= base_of(peer);
        profile::count(bytes);
        if !is_one_round() {
            core::hint::cold_path();
            // SAFETY: The caller vouches for both ranges.
            return unsafe { send_and_note(to, from, bytes, peer) };
        }
    }
    // SAFETY: The caller vouches for both ranges.
    unsafe { copy(to, from, bytes) }
}

/// # Safety
///
/// Both ranges are valid.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.send_and_note"))]
unsafe fn send_and_note(to: usize, from: usize, bytes: usize, peer: usize) {
    // SAFETY: The caller vouches for both ranges.
    unsafe { copy(to, from, bytes) };
    let last = UNFLUSHED.replace(peer);
    let moved_on = last != 0 && last != peer;
    if (moved_on || DMA_IN_USE.get()) && launch!(nprocs) <= ROLL_CALL_CORES {
        DEFERRED.set(ROLL_CALL);
    } else if moved_on {
        flush_peer(last);
    }
}

/// As [`send`], but `to` may be in DRAM too.
///
/// # Safety
///
/// As for `send`.
pub(crate) unsafe fn store(pid: usize, to: usize, from: usize, bytes: usize) {
    // SAFETY: The caller vouches for both ranges.
    unsafe { if to < GLOBAL { send(pid, to, from, bytes) } else { store_far(to, from, bytes) } }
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

/// As [`store`], for a range that other cores may be writing too.
///
/// # Safety
///
/// As for [`send`].
#[inline(always)]
pub(super) unsafe fn deliver(pid: usize, to: usize, from: usize, bytes: usize) {
    // SAFETY: The caller vouches for both ranges.
    unsafe {
        if to >= GLOBAL && FAR_AREAS.get() {
            store_by_words(to, from, bytes)
        } else {
            send(pid, to, from, bytes)
        }
    }
}

/// Notes that a put or a get may end outside the cores, which in a kernel without BSPlib none does.
#[inline(always)]
pub(crate) fn allow_far_areas() {
    FAR_AREAS.set(true);
}

/// The link to DRAM would make a burst of two cores' 8-byte writes to one address, which its far end
/// spreads over the next addresses.
///
/// # Safety
///
/// Both ranges are valid.
#[inline(never)]
unsafe fn store_by_words(to: usize, from: usize, bytes: usize) {
    let mut done = 0;
    while done != bytes {
        let part = (4 - ((to + done) & 3)).min(bytes - done);
        // SAFETY: The caller vouches for both ranges.
        unsafe { copy(to + done, from + done, part) };
        done += part;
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
        flush_peer(peer(pid));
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

/// Waits until what this core wrote to others has landed, unless a barrier of one round sees to
/// that, or returns the flag that asks for a roll call.
#[inline(always)]
pub(super) fn flush() -> u32 {
    if POINTS_AT_CORES.get() && !is_one_round() {
        if launch!(nprocs) <= ROLL_CALL_CORES {
            DEFERRED.set(ROLL_CALL);
            UNFLUSHED.set(peer(0));
        } else {
            flush_all_peers();
        }
    }
    if UNFLUSHED.get() == 0 {
        return 0;
    }
    core::hint::cold_path();
    let last = UNFLUSHED.replace(0);
    let flag = DEFERRED.replace(0);
    if flag == 0 {
        flush_peer(last);
    }
    flag
}

/// Waits until what this core wrote has landed, with no help from the others.
#[inline(always)]
pub(super) fn flush_by_reading() {
    if flush() != 0 {
        flush_all_peers();
    }
}

fn flush_all_peers() {
    (0..launch!(nprocs)).for_each(|pid| flush_peer(peer(pid)));
}

/// Holds a roll call if a barrier's merged stamp asks for one, and says whether it did.
#[inline(always)]
pub(super) fn answer_roll_call(stamp: u32) -> bool {
    let is_asked = stamp & ROLL_CALL != 0;
    if is_asked {
        roll_call();
    }
    is_asked
}

/// Waits until all that any core wrote to this one has landed. All cores call it together.
#[inline(never)]
fn roll_call() {
    let present = launch!(rounds) - 2 * ROLL_CALL_CORES
        + ROLL_TURN.replace(ROLL_TURN.get() ^ ROLL_CALL_CORES);
    let (own, nprocs) = (present + launch!(pid), launch!(nprocs));
    // SAFETY: On every core, the host has left a byte for each core and turn before the rounds.
    unsafe {
        (0..nprocs).for_each(|pid| write(global(pid, own), 1u8));
        for first in (0..nprocs).step_by(4) {
            wait_for(present + first, 0x0101_0101 >> (8 * (first + 4).saturating_sub(nprocs)));
            write(present + first, 0u32);
        }
    }
}

/// Waits until what the CPU wrote to core `pid`, which must exist, has landed.
#[inline(always)]
pub(crate) fn flush_core(pid: usize) {
    flush_peer(peer(pid));
}

#[inline(never)]
fn flush_peer(peer: usize) {
    let stamp = PeerStamp::next(peer);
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
    fn next(entry: usize) -> Self {
        let from = entry + offset_of!(Peer, sent);
        let to = base_of(entry) | (peer(launch!(pid)) + offset_of!(Peer, received));
        // SAFETY: The entry is in the peer table.
        let value = unsafe { read::<u8>(from) }.wrapping_add(1);
        // SAFETY: As above.
        unsafe { write(from, value) };
        Self { from, to, value }
    }

    pub(super) fn for_core(pid: usize) -> Self {
        Self::next(peer(pid))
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

/// Flushes what the program may have written to DRAM through raw pointers.
#[inline(always)]
pub(crate) fn flush_raw_dram() {
    // SAFETY: The field is a word.
    if unsafe { read::<u32>(DETOURS.dram.address()) } != 0 {
        flush_dram();
    }
}

#[inline(always)]
pub(super) fn next_dram_stamp() -> (usize, u32) {
    DRAM_STAMP.set(DRAM_STAMP.get().wrapping_add(1));
    (uplink::mailbox(offset_of!(Mailbox, echo)), DRAM_STAMP.get())
}

/// Notes that the program has a pointer into another core. Every later barrier flushes all cores.
pub(crate) fn expose_cores() {
    if !POINTS_AT_CORES.replace(true) && !is_one_round() {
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
        unsafe { write(global(pid, flag), 1u8) };
        flush_peer(peer(pid));
    }
}
