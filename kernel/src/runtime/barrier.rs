//! The barrier: in each stage a core stamps up to 16 cores, and polls its own memory for their stamps.
//!
//! One stage joins 16 cores, and three join any run. A [stamp] says what the core is doing, and merges
//! flags over all cores. A partner can be one barrier ahead, so a stage has two sides that take turns.
//!
//! Sizes, roots and types do not fit in a stamp. Each core compares a word with the core before it,
//! and stamps only then, so that no core gets past a disagreement.

use super::blame::{blame_stamp, compare_numbers};
use super::group::Group;
use super::word::stamp;
use super::{fence, mesh, opaque, read, write};
use crate::chip::{load_pair, store_pair};
use core::mem::offset_of;
use hyperstep_abi::Stage as Fields;

/// The place of an 8-byte part of a stage, as [`load_pair`] counts.
macro_rules! pair {
    ($field:ident + $pairs:literal) => {
        offset_of!(Fields, $field) as u8 / 8 + $pairs
    };
}

/// Repeats a store for each of a stage's 16 bases. The mesh takes a store every other cycle, so the
/// loads go in between.
macro_rules! to_each {
    ($stage:expr, $base:ident => $store:expr) => {
        to_each!($stage, $base, $store; 1 2 3 4 5 6 7)
    };
    ($stage:expr, $base:ident, $store:expr; $($pair:literal)*) => {{
        let mut bases = load_pair::<{ pair!(bases + 0) }>($stage.0);
        $(to_each!(core::mem::replace(&mut bases, load_pair::<{ pair!(bases + $pair) }>($stage.0)); $base, $store);)*
        to_each!(bases; $base, $store);
    }};
    ($bases:expr; $base:ident, $store:expr) => {{
        let [first, second] = $bases;
        let $base = first as usize;
        $store;
        let $base = second as usize;
        $store;
    }};
}

/// The address of a stage, which the host or a team has filled in.
#[derive(Clone, Copy)]
pub(super) struct Stage(pub(super) usize);

/// The field that leads from each stage of a barrier to the next.
#[derive(Clone, Copy)]
#[repr(usize)]
pub(super) enum Link {
    Quick = offset_of!(Fields, next),
    Flushing = offset_of!(Fields, next_flushing),
}

macro_rules! fields {
    ($($field:ident),*) => {$(
        #[inline(always)]
        pub(super) fn $field(self) -> usize {
            // SAFETY: Other cores write only to the stamps and the words.
            unsafe { (*(self.0 as *const Fields)).$field as usize }
        }
    )*};
}

impl Stage {
    #[inline(always)]
    pub(super) fn first(group: Group) -> Self {
        Self(group.roster().first_stage as usize)
    }

    fields!(turn, index, next, senders, before, planes, plane_bytes);

    /// The address of the list of the cores to stamp.
    #[inline(always)]
    pub(super) fn bases(self) -> usize {
        self.0 + offset_of!(Fields, bases)
    }

    /// Gives the next core this one's word. [`compare`] and then a pass must follow.
    #[inline(always)]
    pub(super) fn offer(self, word: u32) {
        // SAFETY: Every core has the stage at the same address, and took this side's last word before
        // it stamped.
        unsafe {
            let next = *(self.bases() as *const usize) + self.0;
            write(next + self.turn() + offset_of!(Fields, word), word);
            write(self.0 + offset_of!(Fields, own_word), word);
        }
    }
}

/// Stamps the cores of one stage, and waits for theirs. Gives `stamp` with all their flags raised.
///
/// Unrolled, as this is most of a small superstep.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.pass"))]
pub(super) fn pass(stage: Stage, stamp: u32) -> u32 {
    fence();
    // SAFETY: Every core has the stage at the same address. No sender uses this side again before it
    // has had this core's next stamp.
    unsafe {
        let [turn, index] = load_pair::<{ pair!(turn + 0) }>(stage.0);
        let stamps = stage.0 + turn as usize;
        to_each!(stage, base => write(stamps + index as usize + base, stamp as u8));
        // What follows takes no time, as the stamps are still on their way.
        write(stage.0 + offset_of!(Fields, turn), turn ^ Fields::SIDE as u32);
        fence();
        let low = load_pair::<{ pair!(vacant + 0) }>(stage.0);
        let high = load_pair::<{ pair!(vacant + 1) }>(stage.0);
        let twice = opaque((stamp << 8 | stamp) as usize) as u32;
        let alike = twice << 16 | twice;
        let others = loop {
            fence();
            let ([a, b], [c, d]) = (load_pair::<0>(stamps), load_pair::<1>(stamps));
            let others = opaque((a & b & c & d ^ alike) as usize) as u32;
            if others & (stamp::PRESENT * 0x0101_0101) == 0 {
                break others;
            }
        };
        let mut merged = stamp;
        if others != 0 {
            core::hint::cold_path();
            let four = others ^ alike;
            let two = four & four >> 16;
            merged = two & two >> 8;
            if stamp::differs(stamp, merged) {
                core::hint::cold_path();
                return blame_stamp(stage, stamp, stamps);
            }
        }
        store_pair::<0>(stamps, low);
        store_pair::<1>(stamps, high);
        fence();
        merged
    }
}

/// Passes all stages of a barrier.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.walk"))]
pub(super) fn walk(mut stage: Stage, mut stamp: u32, link: Link) -> u32 {
    loop {
        stamp = pass(stage, stamp);
        // SAFETY: The link is a field of the stage.
        stage = Stage(unsafe { read(stage.0 + link as usize) });
        if stage.0 == 0 {
            return stamp;
        }
    }
}

/// Writes a value to one address on all the cores that a stage stamps. Meanwhile it offers and
/// [compares](compare) the word, unless that is 0, which may come only before any other.
///
/// # Safety
///
/// None of those cores is using that address.
#[inline(never)]
pub(super) unsafe fn post(stage: Stage, word: u32, address: usize, value: u32) {
    let offered = stage.0 + stage.turn() + offset_of!(Fields, word);
    stage.offer(word);
    // SAFETY: The caller vouches for the word, and the other is in the stage.
    unsafe {
        to_each!(stage, base => write(address + base, value));
        let other = read::<u32>(offered);
        if word == 0 {
            return;
        }
        if other != word {
            core::hint::cold_path();
            return compare(stage, word);
        }
        write(offered, 0u32);
    }
}

/// Stops the run if the core before this one offers another word, or none.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.compare"))]
pub(super) fn compare(stage: Stage, word: u32) {
    let stamps = stage.0 + stage.turn();
    let offered = stamps + offset_of!(Fields, word);
    // SAFETY: Both are in the stage.
    unsafe {
        let mut stamped = 0;
        let other = loop {
            let other = read::<u32>(offered);
            // A stamp comes after the word.
            if other | stamped != 0 {
                break other;
            }
            stamped = read::<u8>(stamps + stage.before()).into();
        };
        write(offered, 0u32);
        if other != word {
            compare_numbers(stage, word, other);
        }
    }
}

/// Waits for all members, once this core's stores to DRAM have landed. Gives `stamp` with all their
/// flags raised.
///
/// With a flushing link, all that was written to this core before has then landed.
#[inline(always)]
pub(super) fn meet(group: Group, stamp: u32, link: Link) -> u32 {
    meet_from(Stage::first(group), stamp, link)
}

#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.meet"))]
fn meet_from(stage: Stage, stamp: u32, link: Link) -> u32 {
    if mesh::stores_to_dram() as usize | stage.next() != 0 {
        core::hint::cold_path();
        return flush_and_walk(stage, stamp, link);
    }
    pass(stage, stamp)
}

#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.flush_and_walk"))]
fn flush_and_walk(stage: Stage, stamp: u32, link: Link) -> u32 {
    mesh::flush_raw_dram();
    walk(stage, stamp, link)
}

/// A barrier of the world within a call whose first has shown that the cores agree.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.meet_again"))]
pub(super) fn meet_again(link: Link) {
    meet(Group::world(), stamp::SYNC, link);
}

/// A barrier for cores that must agree on a whole word.
#[inline(never)]
pub(crate) fn meet_on(word: u32) {
    let mut stage = Stage::first(Group::world());
    loop {
        stage.offer(word);
        compare(stage, word);
        pass(stage, stamp::WORD);
        stage = Stage(stage.next());
        if stage.0 == 0 {
            break;
        }
    }
}

/// After the last barrier: makes any further one fail, where it would wait for cores that are gone.
pub(crate) fn close() {
    let stage = Stage::first(Group::world());
    let ended = [stamp::END * 0x0101_0101; Fields::WIDTH / 4];
    // SAFETY: These are the stamps of the next barrier.
    unsafe { write(stage.0 + stage.turn(), ended) };
}
