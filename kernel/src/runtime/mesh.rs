//! Writing to other cores and to DRAM, and knowing that the writes have landed.
//!
//! Writes are never acknowledged, and a later read can overtake them. But writes to one destination
//! stay in order. So a flush writes a fresh stamp there and reads until the stamp appears.

use super::copy::copy;
use super::failure::fail;
use super::{Local, launch, profile, read, uplink, wait_for, write};
use crate::chip::{GLOBAL, is_dram};
use core::mem::offset_of;
use hyperstep_abi::{FailureKind, Mailbox, Peer};

/// The peer entry of the one core that may not have all our writes yet, or 0.
static UNFLUSHED: Local<usize> = Local::new(0);

/// Whether the program holds a raw pointer into another core, and may have written through it.
static POINTS_AT_CORES: Local<bool> = Local::new(false);

/// Likewise for DRAM.
static POINTS_AT_DRAM: Local<bool> = Local::new(false);

/// The last stamp written to DRAM.
pub(super) static DRAM_STAMP: Local<u32> = Local::new(0);

/// Stops the run unless there is a core `pid`.
#[inline(always)]
pub(crate) fn check_pid(pid: usize) {
    let nprocs = launch!(nprocs);
    if pid >= nprocs {
        fail(FailureKind::NoSuchCore, pid, nprocs, 0);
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

/// Starts to write to a local address of core `pid`. The next [`flush`] sees it through.
///
/// # Safety
///
/// The core exists, and both ranges are valid.
pub(crate) unsafe fn send(pid: usize, mut to: usize, from: usize, bytes: usize) {
    if pid != launch!(pid) {
        let peer = peer(pid);
        if UNFLUSHED.get() != peer {
            flush_last();
            UNFLUSHED.set(peer);
        }
        to |= base_of(peer);
        profile::count(bytes);
    }
    // SAFETY: The caller vouches for both ranges.
    unsafe { copy(to, from, bytes) }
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
    if is_dram(to) {
        flush_dram();
    } else if to >= GLOBAL {
        flush_owner(to);
    }
}

#[cold]
fn flush_owner(address: usize) {
    if let Some(pid) = owner(address) {
        flush_peer(peer(pid));
    }
}

/// Reads from core `pid`, and sees what this core wrote there before.
///
/// # Safety
///
/// The core exists, and both ranges are valid.
pub(crate) unsafe fn fetch(pid: usize, from: usize, to: usize, bytes: usize) {
    flush_last();
    let source = reach(pid, from);
    if source >= GLOBAL {
        profile::count(bytes);
    }
    // SAFETY: The caller vouches for both ranges.
    unsafe { store_far(to, source, bytes) }
}

/// Waits until everything that this core wrote for other cores to see has landed.
#[inline(always)]
pub(super) fn flush() {
    flush_last();
    if POINTS_AT_CORES.get() {
        (0..launch!(nprocs)).for_each(|pid| flush_peer(peer(pid)));
    }
    flush_raw_dram();
}

#[inline(always)]
fn flush_last() {
    if UNFLUSHED.get() != 0 && !cfg!(feature = "unsound-no-flush") {
        flush_peer(UNFLUSHED.replace(0));
    }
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
    if POINTS_AT_DRAM.get() {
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
    POINTS_AT_CORES.set(true);
}

/// Notes that the program has a pointer into DRAM. Every later barrier flushes DRAM.
pub(crate) fn expose_dram() {
    POINTS_AT_DRAM.set(true);
}
