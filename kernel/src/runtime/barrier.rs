//! A dissemination barrier: log p rounds, each one write and a poll of local memory.
//!
//! The word that travels also merges flags over all cores, and shows whether they agree on what they
//! are doing. A partner can be one barrier ahead, so barriers take turns with two sets of slots.

use super::failure::fail;
use super::{Local, fence, launch, mesh, read, wait_for, write};
use core::mem::offset_of;
use hyperstep_abi::{FailureKind, Operation, Round};

/// The offset of the slots whose turn it is.
static TURN: Local<usize> = Local::new(0);

/// Flushes this core's writes and waits for all cores. Returns `word` with everyone's flags.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.meet"))]
pub(crate) fn meet(mut word: u32) -> u32 {
    fence();
    mesh::flush();
    let turn = TURN.get();
    TURN.set(turn ^ 4);
    let mut round = launch!(rounds);
    // SAFETY: The host has linked the rounds, and ended them with a partner of 0.
    unsafe {
        let mut partner: usize = read(round + offset_of!(Round, partner));
        while partner != 0 {
            write(partner + turn, word);
            let slot = round + turn;
            round += size_of::<Round>();
            partner = read(round + offset_of!(Round, partner));
            let other = loop {
                match read::<u32>(slot) {
                    0 => {}
                    other => break other,
                }
            };
            write(slot, 0u32);
            if (other ^ word) >> Operation::FLAG_BITS != 0 {
                disagree(word, other, slot);
            }
            word |= other;
        }
    }
    fence();
    word
}

#[cold]
#[inline(never)]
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
