//! The barrier: in each round a core stamps up to 15 others, and polls its own memory for as many.
//!
//! One round joins 16 cores, two join 256. A [stamp] says what the core is doing, and merges flags
//! over all cores. A partner can be one barrier ahead, so barriers take turns with two sets of slots.
//!
//! Sizes, roots and types do not fit in a stamp. Each core compares those with the core before it,
//! and stamps only then, so that no core gets past a disagreement.

use super::failure::fail;
use super::state::{DETOURS, Detours, is_one_round, world_rank};
use super::word::{NUMBER, stamp};
use super::{Local, fence, launch, mesh, read, write};
use crate::chip::{load_pair, store_pair};
use core::hint::cold_path;
use core::mem::offset_of;
use hyperstep_abi::{FailureKind, Number, Operation, WideRound};

const WIDTH: usize = WideRound::WIDTH;

/// The offset of the slots whose turn is next.
pub(super) static TURN: Local<usize> = Local::new(0);

#[inline(always)]
pub(super) fn take_turn() -> usize {
    TURN.replace(TURN.get() ^ WIDTH)
}

/// The address of a [`WideRound`], which the host has filled in.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Round(pub(super) usize);

impl Round {
    #[inline(always)]
    pub(super) fn first() -> Self {
        Self(launch!(rounds))
    }

    #[inline(always)]
    fn fields(self) -> *const WideRound {
        self.0 as *const WideRound
    }

    #[inline(always)]
    pub(super) fn next(self) -> Option<Self> {
        // SAFETY: Nothing changes this field.
        let next = unsafe { (*self.fields()).next } as usize;
        (next != 0).then_some(Self(next))
    }

    #[inline(always)]
    pub(super) fn partners(self) -> usize {
        // SAFETY: Nothing changes this field.
        unsafe { (*self.fields()).partners as usize }
    }

    /// The address of this round on the first partner. A lone core is its own.
    #[inline(always)]
    fn successor(self) -> usize {
        // SAFETY: Nothing changes this field.
        unsafe { (*self.fields()).bases[1] as usize + self.0 }
    }

    /// The address of the list of partners.
    #[inline(always)]
    pub(super) fn bases(self) -> usize {
        self.0 + offset_of!(WideRound, bases)
    }

    /// Stamps the partners and waits for their stamps. Returns the stamp with all their flags.
    #[inline(always)]
    pub(super) fn pass(self, turn: usize, stamp: u32) -> u32 {
        fence();
        let merged = trade_stamps(stamp, self, self.0 + turn);
        fence();
        merged
    }
}

/// Waits for all cores, and until all their writes have landed. Returns everyone's flags in `stamp`.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.meet"))]
pub(crate) fn meet(stamp: u32) -> u32 {
    if DETOURS.any(Detours::ROUNDS) {
        cold_path();
        return flush_and_meet(stamp);
    }
    meet_directly(stamp)
}

/// As [`meet`], for a caller that has seen no detour.
#[inline(always)]
pub(super) fn meet_directly(stamp: u32) -> u32 {
    Round::first().pass(take_turn(), stamp)
}

/// As [`meet`], for cores that must agree on a whole word.
#[inline(never)]
pub(crate) fn meet_on(word: u32) {
    offer(word);
    compare(word);
    meet(stamp::of_word(word));
}

/// As [`meet_on`]. Says whether all cores have the same `pair`, and gives the last word of that of the
/// core before.
#[inline(always)]
pub(super) fn meet_comparing(word: u32, pair: [u32; 2]) -> (bool, u32) {
    const PAIR: u8 = offset_of!(WideRound, pair) as u8 / 8;
    let round = Round::first();
    // SAFETY: As for the word, which follows the pair.
    let before = unsafe {
        store_pair::<PAIR>(round.successor(), pair);
        offer(word);
        compare(word);
        load_pair::<PAIR>(round.0)
    };
    let uneven = if (before[0] ^ pair[0]) | (before[1] ^ pair[1]) == 0 { 0 } else { stamp::UNEVEN };
    (meet(stamp::of_word(word) | uneven) & stamp::UNEVEN == 0, before[1])
}

#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.flush_and_meet"))]
fn flush_and_meet(mut stamp: u32) -> u32 {
    DETOURS.set(Detours::ROUNDS, !is_one_round());
    fence();
    mesh::flush_raw_dram();
    if !is_one_round() {
        stamp |= mesh::flush();
    }
    loop {
        let (turn, mut round) = (take_turn(), Some(Round::first()));
        while let Some(this) = round {
            stamp = this.pass(turn, stamp);
            round = this.next();
        }
        if !mesh::answer_roll_call(stamp) {
            return stamp;
        }
        // After the roll call each core has its own data. One more barrier says that all have.
        stamp ^= stamp::ROLL_CALL;
    }
}

/// Unrolled, as this is most of a small superstep.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.trade_stamps"))]
fn trade_stamps(stamp: u32, round: Round, slots: usize) -> u32 {
    const TARGETS: u8 = offset_of!(WideRound, targets) as u8 / 8;
    macro_rules! send {
        ($($pair:literal)*) => {
            for target in [$(load_pair::<{ TARGETS + $pair }>(round.0)),*].as_flattened() {
                write(*target as usize + slots, stamp as u8);
            }
        };
    }
    let twice = stamp << 8 | stamp;
    let all = twice << 16 | twice;
    // SAFETY: Every core has the round at the same address, and a missing partner's base is 0. No
    // partner uses these slots again before this core's next stamp.
    unsafe {
        let is_narrow = round.partners() <= 4;
        send!(0 1);
        if is_narrow {
            cold_path();
            write(slots + 4, all);
            store_pair::<1>(slots, [all; 2]);
        } else {
            send!(2 3 4);
            send!(5 6 7);
        }
        let difference = loop {
            let ([a, b], [c, d]) = (load_pair::<0>(slots), load_pair::<1>(slots));
            let difference = (a ^ all) | (b ^ all) | (c ^ all) | (d ^ all);
            if difference & (stamp::PRESENT * 0x0101_0101) == 0 {
                break difference;
            }
        };
        if difference != 0 {
            cold_path();
            return merge_stamps(stamp, round, slots, difference);
        }
        empty(slots);
    }
    stamp
}

/// # Safety
///
/// These are slots whose stamps have all come, and this core has not stamped since.
#[inline(always)]
unsafe fn empty(slots: usize) {
    // SAFETY: The caller vouches for the slots.
    unsafe { write(slots, [0u32; WIDTH / 4]) }
}

/// Ends a round whose stamps differ from this core's in the bits of any byte of `difference`.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.merge_stamps"))]
fn merge_stamps(stamp: u32, round: Round, slots: usize, difference: u32) -> u32 {
    let halves = difference >> 16 | difference;
    let difference = (halves >> 8 | halves) & 0xFF;
    if (difference | stamp) & stamp::NOT_SYNC != 0
        && difference & (stamp::NOT_SYNC | stamp::OPERATION) != 0
    {
        blame_partner(stamp, round, slots);
    }
    // SAFETY: The caller has seen all stamps.
    unsafe { empty(slots) };
    stamp | difference
}

/// A barrier that flushes nothing, in little code. It is all that some kernels need.
#[inline(never)]
pub(super) fn meet_plainly(stamp: u32) {
    fence();
    let (turn, mut round) = (take_turn(), Some(Round::first()));
    while let Some(this) = round {
        let slots = this.0 + turn;
        // SAFETY: As in `trade_stamps`.
        unsafe {
            for partner in 0..this.partners() {
                write(
                    (*this.fields()).targets.as_ptr().add(partner).read() as usize + slots,
                    stamp as u8,
                );
            }
            for slot in slots..slots + this.partners() {
                // A core that is doing something else will notice, and has a source line to show.
                while read::<u8>(slot) != stamp as u8 {}
                write(slot, 0u8);
            }
        }
        round = this.next();
    }
    fence();
}

/// After the last barrier: makes any further one fail, where it would wait for cores that are gone.
pub(crate) fn close() {
    let ended = [stamp::of(Operation::End) * 0x0101_0101; WIDTH / 4];
    // SAFETY: These are the slots of the next barrier.
    unsafe { write(Round::first().0 + TURN.get(), ended) };
}

/// Gives the next core this one's word. [`compare`] and then a barrier must follow.
#[inline(always)]
pub(super) fn offer(word: u32) {
    // SAFETY: The next core took the last word before it stamped.
    unsafe { write(Round::first().successor() + offset_of!(WideRound, word), word) };
}

/// Stops the run if the core before this one offers another word.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.compare"))]
pub(super) fn compare(word: u32) {
    let round = Round::first().0;
    let (slots, offered) = (round + TURN.get(), round + offset_of!(WideRound, word));
    // SAFETY: Both are words of the round.
    unsafe {
        loop {
            // A stamp comes after the word. If it comes alone, the barrier will tell what is wrong.
            let (stamped, other) = (read::<u32>(slots) & 0xFF00, read::<u32>(offered));
            if other != 0 {
                write(offered, 0u32);
                if other != word {
                    compare_numbers(word, other);
                }
                return;
            }
            if stamped != 0 {
                return;
            }
        }
    }
}

/// Stops the run, unless the words differ only in that one core's items are of no known number.
#[cold]
#[crate::dram]
fn compare_numbers(own: u32, other: u32) {
    let crossed = !Number::agree(own & NUMBER, other & NUMBER);
    if (own ^ other) & !NUMBER == 0 && !crossed {
        return;
    }
    let kind = match (Operation::of_word(own), Operation::of_word(other)) {
        (Some(Operation::Register), Some(Operation::Register)) => FailureKind::RegistrationMismatch,
        (Some(Operation::TagSize), Some(Operation::TagSize)) => FailureKind::TagSizeMismatch,
        _ => FailureKind::SyncMismatch,
    };
    let numbers = if crossed { (own & NUMBER) << Number::BITS | other & NUMBER } else { 0 };
    fail(kind, own as usize, other as usize, (numbers as usize) << 16 | world_rank(rank_before(1)))
}

/// Stops the run for the first stamp of another operation.
#[cold]
#[crate::dram]
fn blame_partner(own: u32, round: Round, slots: usize) -> ! {
    // SAFETY: The caller has seen such a stamp in one of the slots.
    let word_at = |partner| stamp::to_word(unsafe { read::<u8>(slots + partner) }.into());
    let own = stamp::to_word(own);
    let partner = (1..round.partners()).find(|&partner| word_at(partner) != own).unwrap_or(0);
    let (mut distance, mut earlier) = (partner, Some(Round::first()));
    while let Some(before) = earlier.filter(|&before| before != round) {
        (distance, earlier) = (distance * WIDTH, before.next());
    }
    fail(
        FailureKind::SyncMismatch,
        own as usize,
        word_at(partner) as usize,
        world_rank(rank_before(distance)),
    )
}

/// The rank `distance` before this one, which is at most the number of cores, wrapping round.
#[inline(always)]
pub(super) fn rank_before(distance: usize) -> usize {
    let pid = launch!(pid);
    if pid >= distance { pid - distance } else { pid + launch!(nprocs) - distance }
}
