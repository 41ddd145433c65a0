//! Memory that every core lends to the others, from one barrier to another.
//!
//! A borrow keeps the core's own code away meanwhile, so other cores can write there directly, with
//! no buffer and no heap.

use super::barrier::{common_bytes, meet};
use super::copy::Aligned;
use super::profile::Span;
use super::{Local, areas, mesh};
use crate::chip::load_pair;
use hyperstep_abi::{EventKind, Operation};

/// The address and the size of what this core has lent. The address is 0 between collectives.
static LENT: Local<Aligned<[u32; 2]>> = Local::new(Aligned([0; 2]));

/// The length up to which all cores have lent the same addresses.
static COMMON_BYTES: Local<u32> = Local::new(0);

/// A collective in progress.
pub(crate) struct Loan {
    word: u32,
    span: Span,
}

impl Loan {
    /// Lends a range, once all cores have come with the same operation and check value.
    #[inline(always)]
    pub(crate) fn open(
        operation: Operation,
        check: usize,
        (address, bytes): (usize, usize),
    ) -> Self {
        let word = operation.word(check as u32);
        Self { word, span: lend(word, address, bytes) }
    }

    /// Waits until all cores' writes so far have landed.
    #[inline(always)]
    pub(crate) fn step(&self) {
        meet(self.word);
    }

    #[inline(always)]
    pub(crate) fn close(self) {
        take_back(self.word, self.span);
    }

    /// The user's closure may do anything, so the profile counts it as work between two waits.
    #[inline(always)]
    pub(crate) fn close_after<R>(self, work: impl FnOnce() -> R) -> R {
        self.span.end_superstep(EventKind::Collective);
        let result = work();
        take_back(self.word, Span::begin());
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
    COMMON_BYTES.set(common_bytes(word, area[0], area[1]));
    span
}

#[inline(never)]
fn take_back(word: u32, span: Span) {
    meet(word);
    LENT.set(Aligned([0; 2]));
    span.end_superstep(EventKind::Collective);
}

/// The address and the size of what core `pid` has lent. Call only during a loan.
#[inline(always)]
pub(crate) fn lent_by(pid: usize) -> [u32; 2] {
    mesh::check_pid(pid);
    // SAFETY: Every core has the static at the same address.
    unsafe { load_pair::<0>(mesh::reach(pid, 0) | LENT.address()) }
}

/// Writes into what core `pid` has lent. Call only during a loan, with a readable source.
#[inline(never)]
pub(crate) fn write_lent(pid: usize, offset: usize, (from, bytes): (usize, usize)) {
    mesh::check_pid(pid);
    let to = if areas::fits(COMMON_BYTES.get(), offset, bytes) {
        LENT.get().0[0] as usize + offset
    } else {
        areas::inside(lent_by(pid), offset, bytes)
    };
    // SAFETY: The target is checked, and its owner stays away from it during the loan.
    unsafe { mesh::send(pid, to, from, bytes) }
}
