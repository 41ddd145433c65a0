//! A dissemination barrier: log p rounds, each one write and a poll of local memory.
//!
//! The word that travels also merges flags over all cores, and shows whether they agree on what they
//! are doing. A partner can be one barrier ahead, so barriers take turns with two sets of slots.

use super::failure::fail;
use super::state::ROLL_CALL;
use super::{Local, fence, launch, mesh, read, wait_for, write};
use crate::chip::{load_pair, store_pair};
use bytemuck::cast;
use core::hint::cold_path;
use core::mem::offset_of;
use hyperstep_abi::{FailureKind, Operation, Round};

/// The offset of the slots whose turn it is.
static TURN: Local<usize> = Local::new(0);

/// Waits for all cores, and until all their writes have landed. Returns `word` with everyone's flags.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.meet"))]
pub(crate) fn meet(mut word: u32) -> u32 {
    fence();
    word |= mesh::flush();
    loop {
        let turn = take_turn();
        let mut round = launch!(rounds);
        let mut partner = partner_in(round);
        while partner != 0 {
            let slot = round + turn;
            // SAFETY: The host has linked the rounds.
            unsafe { write(partner + turn, word) };
            round += size_of::<Round>();
            partner = partner_in(round);
            word |= receive(word, slot);
        }
        if word & ROLL_CALL == 0 {
            fence();
            return word;
        }
        cold_path();
        // After the roll call each core has its own data. One more barrier says that all have.
        mesh::roll_call();
        word ^= ROLL_CALL;
    }
}

/// A barrier that flushes nothing, but carries a value.
///
/// In each round, `merge` gets the distance to the sender, which wraps round the ranks, this core's
/// value and the sender's. It gives the value for the next round.
#[inline(always)]
pub(crate) fn relay(
    word: u32,
    mut value: u64,
    mut merge: impl FnMut(usize, u64, u64) -> u64,
) -> u64 {
    fence();
    let turn = take_turn();
    let (mut round, mut distance) = (launch!(rounds), 1);
    while distance < launch!(nprocs) {
        value = merge(distance, value, pass(word, round, turn, value));
        (round, distance) = (round + size_of::<Round>(), 2 * distance);
    }
    fence();
    value
}

/// A [`relay`] that gives every core the value of the root, which lies `rank` cores before this one.
#[inline(never)]
pub(crate) fn spread(word: u32, rank: usize, value: u64) -> u64 {
    // The last round in which this core takes the value is the one whose sender has the root's.
    relay(word, value, |distance, own, other| if rank >= distance { other } else { own })
}

/// A barrier that flushes nothing. A kernel that needs no other is spared the code of [`meet`].
#[inline(always)]
pub(super) fn meet_plainly(word: u32) {
    spread(word, 0, 0);
}

/// After the last barrier: makes any further one fail, where it would wait for cores that are gone.
pub(crate) fn close() {
    // SAFETY: There is always a first round, and it starts with its slots.
    unsafe { write(launch!(rounds), [Operation::End.word(0); 2]) }
}

#[inline(never)]
fn pass(word: u32, round: usize, turn: usize, value: u64) -> u64 {
    let (partner, payload) = (partner_in(round), offset_of!(Round, payloads) + 2 * turn);
    // SAFETY: The host has linked the rounds. The word follows the value to the same core.
    unsafe {
        store_pair::<0>(partner + payload, cast(value));
        write(partner + turn, word);
        receive(word, round + turn);
        fence();
        cast(load_pair::<0>(round + payload))
    }
}

/// A barrier that finds the length up to which all cores have an area at this core's address.
///
/// That spares a put from reading the target's address, which is the same in most programs.
#[inline(never)]
pub(crate) fn common_bytes(word: u32, address: u32, bytes: u32) -> u32 {
    let merged = relay(word, cast([bytes, address]), |_, own, other| {
        let [other_bytes, other_address]: [u32; 2] = cast(other);
        cast([if address == other_address { other_bytes.min(own as u32) } else { 0 }, address])
    });
    merged as u32
}

#[inline(always)]
fn take_turn() -> usize {
    TURN.replace(TURN.get() ^ 4)
}

#[inline(always)]
fn partner_in(round: usize) -> usize {
    // SAFETY: Callers stop at the round whose partner is 0.
    unsafe { read(round + offset_of!(Round, partner)) }
}

/// Waits for a word in a slot, and checks it against this core's.
#[inline(always)]
fn receive(own: u32, slot: usize) -> u32 {
    let other = loop {
        // SAFETY: The slot is a local word.
        match unsafe { read::<u32>(slot) } {
            0 => {}
            other => break other,
        }
    };
    // SAFETY: As above.
    unsafe { write(slot, 0u32) };
    if (other ^ own) >> Operation::FLAG_BITS != 0 {
        disagree(own, other, slot);
    }
    other
}

#[cold]
#[crate::dram]
fn disagree(own: u32, other: u32, slot: usize) -> ! {
    let kind = match (Operation::of_word(own), Operation::of_word(other)) {
        (Some(Operation::Register), Some(Operation::Register)) => FailureKind::RegistrationMismatch,
        (Some(Operation::TagSize), Some(Operation::TagSize)) => FailureKind::TagSizeMismatch,
        (Some(Operation::End), _) => loop {
            // A core that has not ended will notice too, and it has a source line to show.
            // SAFETY: The slot is a local word.
            unsafe { wait_for(slot, u32::MAX) }
        },
        _ => FailureKind::SyncMismatch,
    };
    let distance = 1 << ((slot - launch!(rounds)) / size_of::<Round>());
    let pid = launch!(pid);
    let sender = if pid >= distance { pid - distance } else { pid + launch!(nprocs) - distance };
    fail(kind, own as usize, other as usize, sender)
}
