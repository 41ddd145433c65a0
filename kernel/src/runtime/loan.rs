//! Memory that every member of a group lends to the others, until they next meet.
//!
//! A borrow keeps the core's own code away meanwhile, so other cores can write there directly, with
//! no buffer and no heap. A lender posts its range to all members and goes on, and a writer waits only
//! for the range of its own target.

use super::barrier::{Link, Stage, meet, pass, post};
use super::blame::compare_with;
use super::copy::{Aligned, copy, copy_block, step};
use super::failure::fail;
use super::group::Group;
use super::profile::{self, Span};
use super::relay::Range;
use super::state::DETOURS;
use super::word::stamp;
use super::{Local, areas, fence, mesh, opaque, read, write};
use crate::chip::{load_pair, store_pair};
use core::hint::cold_path;
use hyperstep_abi::{FailureKind, Stage as Fields};

/// The address and the size of what this core has lent.
static LENT: Local<Aligned<[u32; 2]>> = Local::new(Aligned([0; 2]));

/// The [`Range`] that each core of the world lent last. A team has its own, just before its planes.
///
/// With several stages, each has the part that is common to all cores.
static RANGES: Local<[u32; Fields::WIDTH]> = Local::new([0; _]);

/// The top bit of a posted range, which alternates from loan to loan.
const PARITY: u32 = 1 << 31;

/// What this core has posted for the loan in progress.
static POSTED: Local<u32> = Local::new(0);

/// The barrier word of that loan, or 0 between collectives.
static WORD: Local<u32> = Local::new(0);

/// The size of that loan's group if it has one stage, and otherwise 0.
static QUICK_MEMBERS: Local<usize> = Local::new(0);

/// The address of a group's ranges.
#[inline(always)]
fn ranges(group: Group) -> usize {
    if group.is_world() { RANGES.address() } else { Stage::first(group).planes() - Fields::SIDE }
}

/// A collective in progress.
pub(crate) struct Loan {
    group: Group,
    span: Span,
}

impl Loan {
    /// Lends a range. All members must come with the same barrier word.
    #[inline(always)]
    pub(crate) fn open(group: Group, word: u32, (address, bytes): (usize, usize)) -> Self {
        let span = Span::begin();
        lend(address, bytes, word, group);
        Self { group, span }
    }

    /// Waits for all members, and until their writes to this core have landed.
    #[inline(always)]
    pub(crate) fn step(&self) {
        meet(self.group, stamp::WORD, Link::Flushing);
    }

    #[inline(always)]
    pub(crate) fn close(self) {
        take_back(self.group, self.span);
    }

    /// The user's closure may do anything, so the profile counts it as work between two waits.
    #[inline(always)]
    pub(crate) fn close_after<R>(self, work: impl FnOnce() -> R) -> R {
        self.span.end_collective(self.group);
        let result = work();
        take_back(self.group, Span::begin());
        result
    }
}

/// Notes what this core lends, and stops the run if it has lent already.
#[inline(always)]
fn begin(word: u32, address: usize, bytes: usize) {
    #[cold]
    fn nested() -> ! {
        panic!("a collective or an exchange cannot start inside another")
    }
    if WORD.replace(word) != 0 {
        nested();
    }
    // SAFETY: The static is an aligned pair of words.
    unsafe { store_pair::<0>(LENT.address(), [address as u32, bytes as u32]) };
}

#[inline(never)]
fn lend(address: usize, bytes: usize, word: u32, group: Group) {
    begin(word, address, bytes);
    let (stage, range) = (Stage::first(group), Range::new(address, bytes));
    if !group.is_one_stage() {
        cold_path();
        return lend_in_stages(word, range);
    }
    QUICK_MEMBERS.set(group.size());
    let own = ranges(group) + 4 * stage.index();
    // SAFETY: No member reads the last loan's ranges any more, as all have stamped since.
    unsafe {
        let posted = range.0 | (opaque(opaque(read::<usize>(own) >> 31) + 1) as u32) << 31;
        POSTED.set(posted);
        post(stage, word, own, posted);
    }
}

#[inline(never)]
fn lend_in_stages(word: u32, range: Range) {
    let common = range.common(Group::world(), word).0;
    POSTED.set(common);
    QUICK_MEMBERS.set(0);
    let mut place = RANGES.address();
    while place != RANGES.address() + size_of_val(&RANGES) {
        // SAFETY: The place is in the static.
        unsafe { write(place, common) };
        place = opaque(place + 4);
    }
}

#[inline(never)]
fn take_back(group: Group, span: Span) {
    WORD.set(0);
    if DETOURS.any() {
        cold_path();
        return take_back_with_detours(group, span);
    }
    pass(Stage::first(group), stamp::WORD);
}

#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.take_back_with_detours"))]
fn take_back_with_detours(group: Group, span: Span) {
    meet(group, stamp::WORD, Link::Flushing);
    span.end_collective(group);
}

/// Waits until a member has lent, and gives a first part of what it has. Stops the run if there is none.
#[inline(always)]
fn await_range(group: Group, rank: usize) -> Range {
    group.check(rank);
    let (ranges, own) = (ranges(group), POSTED.get());
    loop {
        // SAFETY: The place is among the ranges.
        let range = unsafe { read::<u32>(ranges + 4 * (rank % Fields::WIDTH)) };
        if (range ^ own) & PARITY == 0 {
            fence();
            return Range(range & !PARITY);
        }
    }
}

/// Reads the address and the size of what the core at `base` has lent.
#[inline(always)]
fn ask(base: usize) -> [u32; 2] {
    // SAFETY: Every core has the static at the same address.
    unsafe { load_pair::<0>(base | LENT.address()) }
}

/// The way to what a member has lent, and its size. Call only during the group's loan.
#[inline(never)]
pub(crate) fn lent_by(group: Group, rank: usize) -> (usize, usize) {
    let (range, base) = (await_range(group, rank), group.base(rank));
    if group.is_one_stage() && range.0 != 0 {
        return (base | range.address(), range.bytes());
    }
    let [address, bytes] = ask(base).map(|word| word as usize);
    (if address < crate::chip::GLOBAL { base | address } else { address }, bytes)
}

/// The way to `bytes` at `offset` in the local memory that a member has lent. Stops the run if they
/// stick out. Call only during the group's loan.
#[inline(never)]
pub(crate) fn place(group: Group, rank: usize, offset: usize, bytes: usize) -> usize {
    find_place(group, rank, offset, bytes)
}

#[inline(always)]
fn find_place(group: Group, rank: usize, offset: usize, bytes: usize) -> usize {
    let (range, base) = (await_range(group, rank), group.base(rank));
    let mut address = range.address();
    if !areas::fits(range.bytes() as u32, offset, bytes) {
        cold_path();
        let area = ask(base);
        if !areas::fits(area[1], offset, bytes) {
            overrun(group, base, offset, bytes);
        }
        address = area[0] as usize;
    }
    base + address + offset
}

/// The cause may be a disagreement that no core has reported yet.
#[cold]
#[crate::dram]
fn overrun(group: Group, base: usize, offset: usize, bytes: usize) -> ! {
    compare_with(Stage::first(group), base);
    fail(FailureKind::OutOfBounds, offset, bytes, ask(base)[1] as usize)
}

/// Writes into what a member has lent. Call only during the group's loan, with a readable source.
#[inline(always)]
pub(crate) fn write_lent(group: Group, rank: usize, offset: usize, (from, bytes): (usize, usize)) {
    write_at(rank, from, bytes, offset, group)
}

/// As [`write_lent`], in more code and less time where the member has lent what this core has.
#[inline(never)]
pub(crate) fn put(rank: usize, from: usize, bytes: usize, offset: usize, group: Group) {
    let own = Range(POSTED.get() & !PARITY);
    // SAFETY: There is a range for each member. The target is checked, and its owner stays away from it.
    unsafe {
        if rank < QUICK_MEMBERS.get() {
            let (range, base) = (read::<u32>(ranges(group) + 4 * rank), opaque(group.base(rank)));
            if range == POSTED.get() && areas::fits(own.bytes() as u32, offset, bytes) {
                profile::count_unless_own(base, bytes);
                return copy(base + own.address() + offset, from, bytes);
            }
        }
    }
    cold_path();
    write_at(rank, from, bytes, offset, group)
}

/// Its arguments lie as those of a copy do.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.write_at"))]
fn write_at(rank: usize, from: usize, bytes: usize, offset: usize, group: Group) {
    let to = find_place(group, rank, offset, bytes);
    // SAFETY: The target is checked, and its owner stays away from it during the loan.
    unsafe { mesh::send(group, rank, to, from, bytes) }
}

/// Writes the `bytes` at `from + s * stride` to each member s, at `offset` in what it has lent.
///
/// # Safety
///
/// The sources can be read, and this core has lent enough to take its own.
#[inline(never)]
pub(crate) unsafe fn write_to_all(
    group: Group,
    offset: usize,
    from: usize,
    stride: usize,
    bytes: usize,
) {
    let own = POSTED.get();
    let to = Range(own).address() + offset;
    let is_ragged = opaque((to | from | stride) << 29 | bytes << 26 | bytes.wrapping_sub(1) >> 31);
    // No range has all bits set. With several stages the bases are not those of all members.
    let (mut expected, mut range_bytes) = (own as usize, 4);
    if is_ragged | QUICK_MEMBERS.get() ^ group.size() != 0 {
        cold_path();
        (expected, range_bytes) = (opaque(usize::MAX), 0);
    }
    let (expected, range_bytes, step) = (opaque(expected), opaque(range_bytes), step());
    let (mut base, mut skipped) = (Stage::first(group).bases(), 0);
    // Each core starts after itself, so that they do not all write to one core at once.
    let (mut first, mut end) = (group.rank() + 1, group.size());
    loop {
        let (mut range, mut source) = (ranges(group) + first * range_bytes, from + first * stride);
        for rank in first..end {
            // SAFETY: The bases of a single stage come in this order, and that member has lent the same.
            unsafe {
                if read::<usize>(range) == expected {
                    let (mut to, mut from) = (read::<usize>(base) + to, source);
                    let mut blocks = bytes / 64;
                    while {
                        (to, from, blocks) = copy_block(step, to, from, blocks);
                        blocks != 0
                    } {}
                } else {
                    cold_path();
                    write_lent(group, rank, offset, (source, bytes));
                    skipped += 1;
                }
            }
            (range, source, base) = (opaque(range + range_bytes), source + stride, base + 4);
        }
        if first == 0 {
            break;
        }
        (first, end) = (opaque(0), first);
    }
    // The slower way counts for itself, and it takes this core's own part only if it takes all.
    if profile::is_on() {
        cold_path();
        profile::count((group.size() - 1).saturating_sub(skipped) * bytes);
    }
}
