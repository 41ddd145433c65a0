//! Memory that every core lends to the others, from one barrier to another.
//!
//! A borrow keeps the core's own code away meanwhile, so other cores can write there directly, with
//! no buffer and no heap.

use super::barrier::{Round, meet, meet_comparing};
use super::copy::{Aligned, copy};
use super::profile::{self, Span};
use super::state::is_one_round;
use super::word::stamp;
use super::{Local, areas, launch, mesh, read};
use crate::chip::load_pair;
use hyperstep_abi::EventKind;

/// The address and the size of what this core has lent. The address is 0 between collectives.
static LENT: Local<Aligned<[u32; 2]>> = Local::new(Aligned([0; 2]));

/// Whether all cores have lent the same range, so that none need read what another has.
static IS_EVEN: Local<bool> = Local::new(false);

/// A collective in progress.
pub(crate) struct Loan {
    span: Span,
}

impl Loan {
    /// Lends a range, once all cores have come with the same barrier word.
    #[inline(always)]
    pub(crate) fn open(word: u32, (address, bytes): (usize, usize)) -> Self {
        Self { span: lend(word, address, bytes) }
    }

    /// Waits until all cores' writes so far have landed.
    #[inline(always)]
    pub(crate) fn step(&self) {
        meet(stamp::STEP);
    }

    #[inline(always)]
    pub(crate) fn close(self) {
        take_back(self.span);
    }

    /// The user's closure may do anything, so the profile counts it as work between two waits.
    #[inline(always)]
    pub(crate) fn close_after<R>(self, work: impl FnOnce() -> R) -> R {
        self.span.end_superstep(EventKind::Collective);
        let result = work();
        take_back(Span::begin());
        result
    }
}

#[inline(never)]
fn lend(word: u32, address: usize, bytes: usize) -> Span {
    #[cold]
    fn nested() -> ! {
        panic!("a collective or an exchange cannot start inside another")
    }
    let span = Span::begin();
    let area = [address as u32, bytes as u32];
    if LENT.replace(Aligned(area)).0[0] != 0 {
        nested();
    }
    IS_EVEN.set(meet_comparing(word, area).0);
    span
}

#[inline(never)]
fn take_back(span: Span) {
    meet(stamp::STEP);
    LENT.set(Aligned([0; 2]));
    span.end_superstep(EventKind::Collective);
}

/// The address and the size of what core `pid` has lent. Call only during a loan.
#[inline(always)]
pub(crate) fn lent_by(pid: usize) -> [u32; 2] {
    mesh::check_pid(pid);
    let base = if IS_EVEN.get() { 0 } else { mesh::reach(pid, 0) };
    // SAFETY: Every core has the static at the same address.
    unsafe { load_pair::<0>(base | LENT.address()) }
}

/// Writes into what core `pid` has lent. Call only during a loan, with a readable source.
#[inline(never)]
pub(crate) fn write_lent(pid: usize, offset: usize, (from, bytes): (usize, usize)) {
    // SAFETY: The target is checked, and its owner stays away from it during the loan.
    unsafe { mesh::send(pid, areas::inside(lent_by(pid), offset, bytes), from, bytes) }
}

/// Writes the `bytes` at `from + s * stride` to each core s, at `offset` in what it has lent.
///
/// # Safety
///
/// The sources can be read, and this core has lent enough to take its own.
#[inline(always)]
pub(crate) unsafe fn write_to_all(offset: usize, from: usize, stride: usize, bytes: usize) {
    let (bases, nprocs, to) =
        (Round::first().bases(), launch!(nprocs), LENT.get().0[0] as usize + offset);
    let is_plain = IS_EVEN.get() && is_one_round();
    let mut pid = launch!(pid);
    let mut source = from + pid * stride;
    // Each core starts with itself, so that they do not all write to one core at once.
    for partner in 0..nprocs {
        if is_plain {
            // SAFETY: The partners of a single round come in this order, and have lent the same.
            unsafe { copy(read::<usize>(bases + 4 * partner) + to, source, bytes) };
        } else {
            core::hint::cold_path();
            write_lent(pid, offset, (source, bytes));
        }
        (pid, source) = if pid + 1 == nprocs { (0, from) } else { (pid + 1, source + stride) };
    }
    if is_plain {
        profile::count(bytes * (nprocs - 1));
    }
}
