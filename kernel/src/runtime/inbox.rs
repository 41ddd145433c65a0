//! Puts of one word, which go to their receiver at once and wait there for the sync.
//!
//! The sync's stamp follows such a put, so the receiver can move it to its place straight after the
//! barrier, with no second one. Each core has room for one put from each core. A sender can be one
//! superstep ahead, so even and odd supersteps take turns with two sets.

use super::copy::Aligned;
use super::state::{self, PHASES, is_one_round};
use super::word::phase;
use super::{Local, launch, mesh, profile, read, write};
use crate::chip::{load_pair, store_pair};
use core::mem::offset_of;
use hyperstep_abi::WideRound;

const CORES: usize = WideRound::WIDTH;

#[derive(Clone, Copy)]
#[repr(C)]
struct Inboxes {
    /// Whether each sender has put something.
    marks: [[u8; CORES]; 2],
    /// Its place and its word.
    puts: [[[u32; 2]; CORES]; 2],
}

static INBOXES: Local<Aligned<Inboxes>> =
    Local::new(Aligned(Inboxes { marks: [[0; _]; _], puts: [[[0; _]; _]; _] }));

/// Set by any core that puts here. Nothing sets it in a kernel without such puts.
static IN_USE: Local<u32> = Local::new(0);

/// A bit for each core that can take such a put from this one now.
static OPEN: Local<u32> = Local::new(0);

/// What that is at the start of a superstep.
static ALL_OPEN: Local<u32> = Local::new(0);

/// Notes that there is an array for such puts. BSPlib's own areas get none, as its programs may read
/// another core's memory straight after a sync.
#[inline(always)]
pub(crate) fn allow() {
    if is_one_round() && !may_be_used() {
        ALL_OPEN.set(u32::MAX);
        OPEN.set(u32::MAX);
    }
}

#[inline(always)]
pub(crate) fn may_be_used() -> bool {
    ALL_OPEN.get() != 0
}

/// Sends all further puts of this superstep the slower way, so that none passes one that has.
#[inline(always)]
pub(super) fn shut() {
    OPEN.set(0);
}

#[inline(always)]
pub(super) fn reopen() {
    OPEN.set(ALL_OPEN.get());
}

/// The index of the first mark and the first put of this superstep.
#[inline(always)]
fn side() -> usize {
    (state::superstep() as usize & 1) * CORES
}

/// Puts a word if the inbox has room, and says whether it did.
///
/// # Safety
///
/// The core exists, and the aligned word at its local address `to` may be written in the sync.
#[inline(always)]
pub(crate) unsafe fn try_put(pid: usize, to: usize, word: u32) -> bool {
    let (open, own) = (OPEN.get(), launch!(pid));
    let bit = 1u32.wrapping_shl(pid as u32);
    if open & bit == 0 {
        return false;
    }
    OPEN.set(open ^ bit);
    PHASES.set(PHASES.get() | phase::UNPACK);
    let (base, moved) = if pid == own { (0, 0) } else { (mesh::global(pid, 0), 4) };
    profile::count(moved);
    let (inboxes, index) = (base + INBOXES.address(), side() + own);
    // SAFETY: Every core has the statics at the same address, and has emptied this side.
    unsafe {
        store_pair::<{ offset_of!(Inboxes, puts) as u8 / 8 }>(
            inboxes + 8 * index,
            [to as u32, word],
        );
        write(inboxes + index, 1u8);
        write(base + IN_USE.address(), 1u32);
    }
    true
}

/// Moves the puts that have arrived to their places.
#[inline(always)]
pub(super) fn unpack() {
    if IN_USE.get() == 0 {
        return;
    }
    let (marks, puts) =
        (INBOXES.address() + side(), INBOXES.address() + offset_of!(Inboxes, puts) + 8 * side());
    // SAFETY: This side is this core's until the next barrier, and senders vouched for the places.
    unsafe {
        let ([a, b], [c, d]) = (load_pair::<0>(marks), load_pair::<1>(marks));
        store_pair::<0>(marks, [0; 2]);
        store_pair::<1>(marks, [0; 2]);
        for (mut four, mut put) in [(a, puts), (b, puts + 32), (c, puts + 64), (d, puts + 96)] {
            while four != 0 {
                if four & 1 != 0 {
                    let [place, word] = load_pair::<0>(put);
                    write(place as usize, word);
                }
                (four, put) = (four >> 8, put + 8);
            }
        }
    }
}

/// Before an unbuffered access to core `pid`, which must exist: waits until it has ended the last sync.
#[inline(always)]
pub(crate) fn await_unpacking(pid: usize) {
    if may_be_used() {
        let theirs = mesh::reach(pid, state::SUPERSTEP.address());
        // SAFETY: Every core has the static at the same address.
        while unsafe { read::<u32>(theirs) } != state::superstep() {}
    }
}
