//! Pairs of cores that lend each other memory, with no barrier.
//!
//! A core opens by posting its range to each partner, and closes by posting a count. That follows its
//! data, so the partner needs no flush on a mesh of any size.

use super::blame::disagree;
use super::copy::{copy, zero};
use super::group::Group;
use super::loan::{Loan, lent_by};
use super::relay::Range;
use super::word::{OTHER_FORM, word};
use super::{areas, fence, heap, keep_rolled, mesh, profile, read, write};
use crate::chip::{load_pair, store_pair};
use crate::error::{Error, Result};
use core::marker::PhantomData;
use core::mem::offset_of;
use hyperstep_abi::{FailureKind, Number, Operation};

/// One end of a pair. The partner writes the first three words.
#[repr(C, align(8))]
struct Link {
    /// Its [`Range`], with the parity of the meeting as the top bit.
    range: u32,
    word: u32,
    /// The meetings that it has closed.
    closed: u32,
    pid: usize,
    /// The way to the other end.
    there: usize,
}

const LINK: usize = size_of::<Link>();

/// A core's links, which are never freed: a partner that makes one call too many must not write into
/// anything else.
pub(crate) struct Links {
    first: usize,
    end: usize,
    meetings: u32,
    word: u32,
    this_core: PhantomData<*mut ()>,
}

/// The link to core `pid` in a list, which may be another core's.
#[inline(always)]
fn find(first: usize, end: usize, pid: usize) -> Option<usize> {
    // SAFETY: Callers pass a list of links.
    each(first, end).find(|link| unsafe { read::<usize>(link + offset_of!(Link, pid)) } == pid)
}

#[inline(always)]
fn each(mut first: usize, end: usize) -> impl Iterator<Item = usize> + Clone {
    core::iter::from_fn(move || {
        let link = first;
        first += LINK;
        keep_rolled();
        (link != end).then_some(link)
    })
}

#[inline(always)]
fn there(link: usize) -> usize {
    // SAFETY: Callers pass a link of this core.
    unsafe { (*(link as *const Link)).there }
}

#[cold]
fn no_neighbour(pid: usize) -> ! {
    panic!("core {pid} and this one have not both named each other as neighbours")
}

impl Links {
    /// Collective.
    #[inline(never)]
    pub(crate) fn new(pids: &[usize]) -> Result<Self> {
        let bytes = pids.len() * LINK;
        let block = heap::allocate(bytes, 0);
        let first = block.ok_or(Error::new(FailureKind::OutOfMemory, bytes, 0))?.get();
        let (world, mut end) = (Group::world(), first);
        // SAFETY: The block has room for a link to each core, and the others only read their ranks.
        unsafe {
            zero(first, bytes);
            for &pid in pids {
                mesh::check_pid(pid);
                if find(first, end, pid).is_none() {
                    write(end + offset_of!(Link, pid), pid);
                    end += LINK;
                }
            }
            let word = word(Operation::Create, OTHER_FORM, Number::Any);
            let loan = Loan::open(world, word, (first, end - first));
            for link in each(first, end) {
                let pid = (*(link as *const Link)).pid;
                let (theirs, bytes) = lent_by(world, pid);
                let other = find(theirs, theirs + bytes, world.rank());
                write(link + offset_of!(Link, there), other.unwrap_or_else(|| no_neighbour(pid)));
            }
            loan.close();
        }
        Ok(Self { first, end, meetings: 0, word: 0, this_core: PhantomData })
    }

    /// Lends a local range to the partners, who must come with the same barrier word.
    #[inline(never)]
    pub(crate) fn open(&mut self, word: u32, address: usize, bytes: usize) {
        (self.meetings, self.word) = (self.meetings.wrapping_add(1), word);
        let posted = [Range::new(address, bytes).0 | self.meetings << 31, word];
        fence();
        // SAFETY: Each partner has closed the last meeting, and reads its range no more.
        each(self.first, self.end).for_each(|link| unsafe { store_pair::<0>(there(link), posted) });
    }

    #[inline(always)]
    pub(super) fn pids(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        // SAFETY: These are this core's links.
        each(self.first, self.end).map(|link| unsafe { (*(link as *const Link)).pid })
    }

    /// Waits until all partners have opened.
    #[inline(always)]
    pub(super) fn await_all(&self) {
        each(self.first, self.end).for_each(|link| _ = self.await_range(link));
        fence();
    }

    /// Waits until a partner has opened, and gives its range. Stops the run if it has another word.
    #[inline(always)]
    fn await_range(&self, link: usize) -> Range {
        loop {
            fence();
            // SAFETY: A link starts with an aligned pair of words.
            let [range, word] = unsafe { load_pair::<0>(link) };
            let range = range ^ self.meetings << 31;
            if range >> 31 == 0 {
                if word != self.word {
                    disagree(self.word, word, there(link) >> 20 << 20);
                }
                return Range(range);
            }
        }
    }

    /// Writes into what core `pid` has lent.
    ///
    /// # Safety
    ///
    /// The links are open, and the source can be read.
    #[inline(never)]
    pub(crate) unsafe fn put(&self, pid: usize, offset: usize, from: usize, bytes: usize) {
        let link = find(self.first, self.end, pid).unwrap_or_else(|| no_neighbour(pid));
        let (range, base) = (self.await_range(link), there(link) >> 20 << 20);
        let to = areas::inside([range.address() as u32, range.bytes() as u32], offset, bytes);
        profile::count_unless_own(base, bytes);
        // SAFETY: The target is checked, and its owner stays away from it until this core closes.
        unsafe { copy(base + to, from, bytes) }
    }

    /// Waits until all partners have written what they will.
    #[inline(never)]
    pub(crate) fn close(&self) {
        const CLOSED: usize = offset_of!(Link, closed);
        // SAFETY: Each end of a link has that word.
        unsafe {
            for link in each(self.first, self.end) {
                self.await_range(link);
                write(there(link) + CLOSED, self.meetings);
            }
            for link in each(self.first, self.end) {
                while read::<u32>(link + CLOSED) != self.meetings {}
            }
        }
        fence();
    }
}
