//! Collectives of slices, whose data goes straight into what the receivers lend.

use super::{expect_size, word_for};
use crate::runtime::cascade::cascade;
use crate::runtime::copy::{Aligned, copy};
use crate::runtime::group::Group;
use crate::runtime::loan::{Loan, place, write_lent, write_to_all};
use crate::runtime::word::OTHER_FORM;
use crate::runtime::{Local, extent, extent_mut, relay, write};
use bytemuck::Pod;
use core::mem::MaybeUninit;
use hyperstep_abi::Operation;

impl Group {
    /// Whether one barrier can take `len` items from each core to each core.
    #[inline(always)]
    fn rides_at_once<T>(self, len: usize) -> bool {
        size_of::<T>() <= 8 && len == 1 && self.is_one_stage()
    }

    #[inline(always)]
    pub(crate) fn broadcast_slice<T: Pod>(self, root: usize, values: &mut [T]) {
        let values = extent_mut(values);
        let check = OTHER_FORM ^ self.size_and_root(values.1, root);
        let loan = Loan::open(self, word_for::<T>(Operation::Broadcast, check), values);
        // SAFETY: That is the range which this core has lent.
        unsafe { cascade(self, root, values.0, values.1) };
        loan.close();
    }

    #[inline(always)]
    pub(crate) fn gather<T: Pod>(self, root: usize, part: &[T], all: &mut [T]) {
        let bytes = size_of_val(part);
        if self.rank() == root {
            expect_size(size_of_val(all), bytes * self.size());
        }
        // Inverted, so that it cannot be matched with `all_gather`.
        let check = !self.size_and_root(bytes, root);
        if self.rides_at_once::<T>(part.len()) {
            let word = word_for::<T>(Operation::Gather, OTHER_FORM ^ check);
            let cells = self.ride::<T, _>(|| relay::gather(self, word, part[0]));
            // SAFETY: Each core has sent a `T`, as they agree on the word.
            return unsafe { cells.unload(if self.rank() == root { all } else { &mut [] }) };
        }
        let loan = Loan::open(self, word_for::<T>(Operation::Gather, check), extent_mut(all));
        write_lent(self, root, self.rank() * bytes, extent(part));
        loan.close();
    }

    #[inline(always)]
    pub(crate) fn all_gather<T: Pod>(self, part: &[T], all: &mut [T]) {
        let (from, bytes) = extent(part);
        if self.rides_at_once::<T>(part.len()) && all.len() == self.size() {
            let word = word_for::<T>(Operation::Gather, OTHER_FORM ^ bytes);
            let cells = self.ride::<T, _>(|| relay::gather(self, word, part[0]));
            // SAFETY: Each core has sent a `T`, as they agree on the word.
            return unsafe { cells.unload(all) };
        }
        self.deal(word_for::<T>(Operation::Gather, bytes), from, 0, bytes, extent_mut(all));
    }

    #[inline(always)]
    pub(crate) fn all_to_all<T: Pod>(self, outgoing: &[T], incoming: &mut [T]) {
        if self.rides_at_once::<T>(1) && [outgoing.len(), incoming.len()] == [self.size(); 2] {
            let word = word_for::<T>(Operation::AllToAll, OTHER_FORM ^ size_of::<T>());
            let cells = self.ride::<T, _>(|| relay::deal(self, word, outgoing));
            // SAFETY: Each core has sent a `T`, as they agree on the word.
            return unsafe { cells.unload(incoming) };
        }
        let bytes = self.share_of(outgoing.len()) * size_of::<T>();
        expect_size(size_of_val(outgoing), bytes * self.size());
        let word = word_for::<T>(Operation::AllToAll, bytes);
        self.deal(word, extent(outgoing).0, bytes, bytes, extent_mut(incoming));
    }

    /// Sends each core s the `bytes` at `from + s * stride`.
    fn deal(self, word: u32, from: usize, stride: usize, bytes: usize, into: (usize, usize)) {
        expect_size(into.1, bytes * self.size());
        let loan = Loan::open(self, word, into);
        // SAFETY: Callers have a part for each core, and all cores agree on its size.
        unsafe { write_to_all(self, self.rank() * bytes, from, stride, bytes) };
        loan.close();
    }

    #[inline(always)]
    pub(crate) fn shift<T: Pod>(self, to: usize, values: &mut [T]) {
        const CHUNK: usize = 512;
        /// Set by the core that fills this core's chunk.
        static FILLED: Local<u32> = Local::new(0);
        #[cold]
        fn not_named() -> ! {
            panic!("no core shifts to this one; every core must be named once")
        }
        let (address, bytes) = extent_mut(values);
        let mut chunk = Aligned(MaybeUninit::<[u8; CHUNK]>::uninit());
        let chunk = extent_mut(&mut chunk);
        let loan = Loan::open(self, word_for::<T>(Operation::Shift, bytes), chunk);
        for done in (0..bytes).step_by(CHUNK) {
            let part = CHUNK.min(bytes - done);
            if done != 0 {
                loan.step();
            }
            // SAFETY: Every core has the static, and has cleared it before it lends or steps. The part
            // lies in both `values` and the chunk.
            unsafe {
                // Before the data, whose flush then covers it.
                write(place(self, to, 0, 0) >> 20 << 20 | FILLED.address(), 1u32);
                write_lent(self, to, 0, (address + done, part));
                loan.step();
                if FILLED.replace(0) == 0 {
                    not_named();
                }
                copy(address + done, chunk.0, part);
            }
        }
        loan.close();
    }

    /// `len` divided by the number of cores. That is often a power of two, and the chip cannot divide.
    pub(super) fn share_of(self, mut len: usize) -> usize {
        let mut cores = self.size();
        if cores == 16 {
            return len / 16;
        }
        while cores & 3 == 0 && cores != 0 {
            (len, cores) = (len / 4, cores / 4);
        }
        if cores > 1 { len / cores } else { len }
    }
}
