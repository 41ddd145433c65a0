//! Puts of one word, which go straight to the receiver. It moves them to their places in the sync.
//!
//! Each core has a slot for each sender, so this serves a superstep's first word from one core to
//! another, on up to 16 cores. The stamps of the sync's barrier follow the words, and no second barrier
//! is needed. Two sides of slots take turns.

use super::copy::Aligned;
use super::features::word_puts;
use super::group::Group;
use super::state::{PHASES, ask_for};
use super::word::phase;
use super::{Local, fence, keep_rolled, opaque, profile, read, write};
use crate::chip::{load_pair, store_pair};
use core::mem::offset_of;
use hyperstep_abi::Stage;

const WIDTH: usize = Stage::WIDTH;

#[repr(C, align(8))]
struct Side {
    /// Where each word belongs. An empty slot has the address of [`NOWHERE`].
    places: [*const u8; WIDTH],
    words: [u32; WIDTH],
}

#[repr(C)]
struct Slots {
    sides: [Side; 2],
    nowhere: u32,
}

// In a section of its own, or LLVM would join it to statics that lie where code is fetched.
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".data.inbox"))]
static SLOTS: Local<Slots> = Local::new(Slots {
    sides: [const { Side { places: [NOWHERE; _], words: [0; _] } }; _],
    nowhere: 0,
});

const NOWHERE: *const u8 = (&raw const SLOTS).cast::<u8>().wrapping_add(offset_of!(Slots, nowhere));

/// The number of cores, or 0 where there are too many, and once a word would overtake another put.
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".bss.inbox_cores"))]
static OPEN_CORES: Local<usize> = Local::new(0);

/// The addresses of this core's slot on the side in use, and on the other.
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".bss.inbox_slot"))]
static SLOT: Local<Aligned<[usize; 2]>> = Local::new(Aligned([0; 2]));

/// The place of the word that this core has sent to each core in this superstep, or 0.
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".bss.sent_words"))]
static SENT: Local<Aligned<[u16; WIDTH]>> = Local::new(Aligned([0; _]));

/// No put comes before this.
#[inline(always)]
pub(super) fn prepare() {
    if word_puts::is_linked() && SLOT.get().0[0] == 0 {
        let slot = SLOTS.address() + 4 * Group::world().rank();
        SLOT.set(Aligned([slot, slot + size_of::<Side>()]));
        open();
    }
}

/// After a sync's other puts.
#[inline(always)]
pub(super) fn open() {
    if word_puts::is_linked() {
        OPEN_CORES.set(if Group::world().is_one_stage() { Group::world().size() } else { 0 });
    }
}

/// Sends a word to core `pid` if that exists and its slot is free, and says whether it has.
///
/// # Safety
///
/// Every core has registered an aligned word at the local address `to`.
#[inline(always)]
pub(super) unsafe fn try_put(pid: usize, to: usize, word: u32) -> bool {
    word_puts::link();
    // SAFETY: The core is one of at most 16. Every core has the statics at the same address, and has
    // emptied this side before it last stamped.
    unsafe {
        if pid >= OPEN_CORES.get() || *sent(pid) != 0 {
            core::hint::cold_path();
            return false;
        }
        *sent(pid) = to as u16;
        let slot = Group::world().base(pid) + SLOT.get().0[0];
        write(slot + offset_of!(Side, places), to);
        write(slot + offset_of!(Side, words), word);
    }
    ask_for(phase::WORDS);
    profile::count(4);
    true
}

#[inline(always)]
fn sent(pid: usize) -> *mut u16 {
    SENT.as_ptr().cast::<u16>().wrapping_add(pid)
}

/// Keeps this core's puts in order, when one to a local address of core `pid` waits for the sync.
///
/// That put and the receiver's emptying of its inbox come in either order. So where it overwrites a word
/// that has been sent, the word gets the same bytes.
///
/// # Safety
///
/// The core exists, and `bytes` bytes can be read at `from`.
#[inline(always)]
pub(super) unsafe fn close_for(pid: usize, from: usize, bytes: usize, to: usize) {
    if !word_puts::is_linked() {
        return;
    }
    OPEN_CORES.set(0);
    // SAFETY: Words are sent only where there are at most 16 cores, and the slot is still this core's.
    unsafe {
        if PHASES.get() & phase::WORDS != 0 {
            core::hint::cold_path();
            let mut offset = usize::from(*sent(pid)).wrapping_sub(to);
            if offset.wrapping_add(3) < bytes + 3 {
                let mut byte = Group::world().base(pid) + SLOT.get().0[0] + offset_of!(Side, words);
                while {
                    if offset < bytes {
                        write(byte, read::<u8>(from + offset));
                    }
                    (offset, byte) = (offset.wrapping_add(1), opaque(byte + 1));
                    keep_rolled();
                    byte & 3 != 0
                } {}
            }
        }
    }
}

/// As [`empty`] for the words from and to some cores, which have met this one and will meet it again
/// before they go on. Says whether those were all that this one has sent.
#[inline(always)]
pub(super) fn empty_among(pids: impl Iterator<Item = usize>) -> bool {
    let (own, rank) = (SLOT.get().0[0], Group::world().rank());
    if own == 0 || !Group::world().is_one_stage() {
        return true;
    }
    uncount_own();
    for pid in pids {
        let slot = own - 4 * rank + 4 * pid;
        // SAFETY: The core is one of at most 16, and vouched for the place of its word.
        unsafe {
            write(
                read(slot + offset_of!(Side, places)),
                read::<u32>(slot + offset_of!(Side, words)),
            );
            write(slot + offset_of!(Side, places), NOWHERE);
            *sent(pid) = 0;
        }
        keep_rolled();
    }
    bytemuck::cast::<_, [u32; WIDTH / 2]>(SENT.get().0).into_iter().fold(0, |any, two| any | two)
        == 0
}

/// A word that a core sends to itself is no traffic.
#[inline(always)]
fn uncount_own() {
    // SAFETY: Words are sent only where there are at most 16 cores.
    if profile::is_on() && unsafe { *sent(Group::world().rank()) } != 0 {
        core::hint::cold_path();
        profile::count(4usize.wrapping_neg());
    }
}

/// After a barrier: moves the words that have come to their places, and forgets those that have gone.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.empty_inbox"))]
pub(super) fn empty() {
    macro_rules! each_pair {
        ($pair:ident => $body:expr) => { each_pair!($pair => $body; 0 1 2 3 4 5 6 7) };
        ($pair:ident => $body:expr; $($index:literal)*) => {$({
            const $pair: u8 = $index;
            $body;
        })*};
    }
    fence();
    // SAFETY: The pairs lie in the statics, and the sender of each word vouched for its place.
    unsafe {
        let [slot, other] = SLOT.get().0;
        SLOT.set(Aligned([other, slot]));
        let side = slot - 4 * Group::world().rank();
        each_pair!(PAIR => {
            let places = load_pair::<PAIR>(side);
            let words = load_pair::<{ PAIR + WIDTH as u8 / 2 }>(side);
            store_pair::<PAIR>(side, [NOWHERE as u32; 2]);
            write(places[0] as usize, words[0]);
            write(places[1] as usize, words[1]);
        });
        uncount_own();
        each_pair!(PAIR => store_pair::<PAIR>(SENT.address(), [0; 2]); 0 1 2 3);
    }
    fence();
}
