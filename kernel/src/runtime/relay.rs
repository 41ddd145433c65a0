//! Barriers that carry a small value from each core to the others.
//!
//! Each word of the value goes to a cell in its own *plane*, and the stamp follows it there. With one
//! stage every core so hears from every core. With several, each passes on what it has made of the last.

use super::barrier::{Stage, compare, pass, post};
use super::copy::{Aligned, copy};
use super::group::Group;
use super::word::stamp;
use super::{Local, keep_rolled, read, write};
use bytemuck::Pod;
use hyperstep_abi::Stage as Fields;

/// The largest value that a barrier can carry.
pub(crate) const MOST_BYTES: usize = 16;

/// The planes of the world's first stage. A kernel has those that it uses.
type Plane = Local<Aligned<[[u32; Fields::WIDTH]; 2]>>;
static PLANE_0: Plane = Local::new(Aligned([[0; _]; _]));
static PLANE_1: Plane = Local::new(Aligned([[0; _]; _]));
static PLANE_2: Plane = Local::new(Aligned([[0; _]; _]));
static PLANE_3: Plane = Local::new(Aligned([[0; _]; _]));

/// The address of a plane's cells in the next pass through a stage.
#[inline(always)]
fn plane(stage: Stage, plane: usize) -> usize {
    let cells = match (stage.planes(), plane) {
        (0, 0) => PLANE_0.address(),
        (0, 1) => PLANE_1.address(),
        (0, 2) => PLANE_2.address(),
        (0, _) => PLANE_3.address(),
        (planes, _) => planes + plane * stage.plane_bytes(),
    };
    cells + stage.turn()
}

/// Repeats a statement for each word of a `T`.
macro_rules! for_words {
    ($word:ident of $type:ty, $body:expr) => {
        for_words!($word, $type, $body; 0 1 2 3)
    };
    ($word:ident, $type:ty, $body:expr; $($index:literal)*) => {$(
        if 4 * $index < size_of::<$type>() {
            let $word: usize = $index;
            $body;
        }
    )*};
}

#[inline(always)]
fn pack<T: Pod>(value: T) -> [u32; 4] {
    let (mut packed, bytes) = ([0; 4], size_of::<T>().min(MOST_BYTES));
    bytemuck::bytes_of_mut(&mut packed)[..bytes]
        .copy_from_slice(&bytemuck::bytes_of(&value)[..bytes]);
    packed
}

/// Values that have arrived, by their senders' places. They last until this core's next barrier.
#[derive(Clone, Copy)]
pub(crate) struct Cells([usize; 4]);

impl Cells {
    /// # Safety
    ///
    /// The cells carried values of the size of a `T`, and there is one at `index`.
    #[inline(always)]
    unsafe fn get<T: Pod>(self, index: usize) -> T {
        let mut words = [0u32; 4];
        // SAFETY: The caller vouches for the cells, and any bytes are a valid `T`.
        unsafe {
            for_words!(word of T, words[word] = *(self.0[word] as *const u32).add(index));
            words.as_ptr().cast::<T>().read_unaligned()
        }
    }

    /// Combines the first `count` values, of which there is at least one. With `UNROLLED`, in more code
    /// and less time.
    ///
    /// # Safety
    ///
    /// As for [`get`](Self::get).
    #[inline(always)]
    unsafe fn fold<T: Pod, const UNROLLED: bool>(
        mut self,
        count: usize,
        merge: &mut impl FnMut(T, T) -> T,
    ) -> T {
        let (last, is_narrow) = (self.0[0] + 4 * (count - 1), size_of::<T>() <= 4);
        // SAFETY: The caller vouches for the cells.
        unsafe {
            let mut value = self.get(0);
            // The 15 other values of a whole stage take five passes. The linker unrolls for wider ones.
            while UNROLLED && is_narrow && self.0[0] + 8 < last {
                value = merge(value, self.get(1));
                value = merge(value, self.get(2));
                value = merge(value, self.get(3));
                self.0[0] += 12;
                keep_rolled();
            }
            while self.0[0] != last {
                for_words!(word of T, self.0[word] += 4);
                value = merge(value, self.get(0));
                if is_narrow || !UNROLLED {
                    keep_rolled();
                }
            }
            value
        }
    }

    /// Fills `all` with the first values.
    ///
    /// # Safety
    ///
    /// As for [`get`](Self::get), for each index of `all`.
    #[inline(always)]
    pub(crate) unsafe fn unload<T: Pod>(self, all: &mut [T]) {
        // SAFETY: The caller vouches for the cells. Those of whole words lie as a slice does.
        unsafe {
            if size_of::<T>() == 4 {
                return copy(all.as_mut_ptr() as usize, self.0[0], size_of_val(all));
            }
            all.iter_mut().enumerate().for_each(|(index, item)| *item = self.get(index));
        }
    }
}

/// Passes one stage with a value of at most [`MOST_BYTES`].
#[inline(always)]
fn trade<T: Pod>(stage: Stage, word: u32, value: T) -> Cells {
    let (words, mut cells) = (pack(value), [0; 4]);
    for_words!(at of T, if at != 0 {
        cells[at] = plane(stage, at);
        // SAFETY: Each core has taken this side's last values before it entered the last barrier.
        unsafe { post(stage, 0, cells[at] + 4 * stage.index(), words[at]) };
    });
    cells[0] = carry(stage, word, words[0]);
    Cells(cells)
}

/// Passes one stage with a word for the first plane, and gives its cells.
#[inline(never)]
fn carry(stage: Stage, word: u32, value: u32) -> usize {
    let cells = plane(stage, 0);
    // SAFETY: As in `trade`.
    unsafe { post(stage, word, cells + 4 * stage.index(), value) };
    pass(stage, stamp::WORD);
    cells
}

/// Gives every member's value, by rank. Call only if the group has one stage.
#[inline(always)]
pub(crate) fn gather<T: Pod>(group: Group, word: u32, value: T) -> Cells {
    trade(Stage::first(group), word, value)
}

/// As [`gather`], but each member gets the item at its own rank in `values`, which has one for each.
#[inline(always)]
pub(crate) fn deal<T: Pod>(group: Group, word: u32, values: &[T]) -> Cells {
    let (stage, mut cells) = (Stage::first(group), [0; 4]);
    stage.offer(word);
    for_words!(at of T, cells[at] = plane(stage, at));
    let (mut base, own) = (stage.bases(), 4 * stage.index());
    // The bases come in this order.
    let (before, after) = values.split_at(values.len().min(stage.index() + 1));
    for part in [after, before] {
        for &value in part {
            // SAFETY: There is a base for each value, and the cells are free as in `trade`.
            unsafe {
                let (base, words) = (read::<usize>(base), pack(value));
                for_words!(at of T, write(base + (cells[at] + own), words[at]));
            }
            base += 4;
            keep_rolled();
        }
    }
    compare(stage, word);
    pass(stage, stamp::WORD);
    Cells(cells)
}

/// Combines all members' values in order of rank.
#[inline(always)]
pub(crate) fn combine<T: Pod, const UNROLLED: bool>(
    group: Group,
    word: u32,
    mut value: T,
    mut merge: impl FnMut(T, T) -> T,
) -> T {
    let mut stage = Stage::first(group);
    loop {
        // SAFETY: Each sender has sent a `T`, as the cores agree on the word.
        value =
            unsafe { trade(stage, word, value).fold::<T, UNROLLED>(stage.senders(), &mut merge) };
        stage = Stage(stage.next());
        if stage.0 == 0 {
            return value;
        }
    }
}

/// Combines the values of the members up to and including this one.
#[inline(always)]
pub(crate) fn scan<T: Pod>(group: Group, word: u32, own: T, mut merge: impl FnMut(T, T) -> T) -> T {
    let (mut stage, mut total, mut prefix) = (Stage::first(group), own, own);
    loop {
        let (cells, index, next) = (trade(stage, word, total), stage.index(), stage.next());
        // SAFETY: As in `combine`.
        unsafe {
            if index != 0 {
                let before = cells.fold::<T, true>(index, &mut merge);
                prefix = merge(before, prefix);
            }
            if next == 0 {
                return prefix;
            }
            total = cells.fold::<T, false>(stage.senders(), &mut merge);
        }
        stage = Stage(next);
    }
}

/// Gives the value of member `root`.
#[inline(always)]
pub(crate) fn spread<T: Pod>(group: Group, word: u32, root: usize, value: T) -> T {
    let mut value = if group.rank() == root { value } else { T::zeroed() };
    let mut stage = Stage::first(group);
    loop {
        let cells = trade(stage, word, value);
        // SAFETY: As in `combine`.
        unsafe {
            if group.is_one_stage() {
                return cells.get(root);
            }
            // All other values are zeros.
            let mut words = [0; 4];
            for place in 0..stage.senders() {
                for_words!(at of T, words[at] |= read::<u32>(cells.0[at] + 4 * place));
            }
            value = words.as_ptr().cast::<T>().read_unaligned();
        }
        stage = Stage(stage.next());
        if stage.0 == 0 {
            return value;
        }
    }
}

/// A local range in one word, with its length in the upper half. The top bit is clear.
#[derive(Clone, Copy)]
pub(super) struct Range(pub(super) u32);

impl Range {
    /// A range outside this core becomes an empty one.
    #[inline(always)]
    pub(super) fn new(address: usize, bytes: usize) -> Self {
        Self(if (address | bytes) >> 15 == 0 { (bytes << 16 | address) as u32 } else { 0 })
    }

    #[inline(always)]
    pub(super) fn address(self) -> usize {
        self.0 as usize & 0xFFFF
    }

    #[inline(always)]
    pub(super) fn bytes(self) -> usize {
        self.0 as usize >> 16
    }

    /// A barrier that finds the part of this range which all members have at the same address. That
    /// spares a put from reading the target's range, which is the same in most programs.
    #[inline(never)]
    pub(super) fn common(self, group: Group, word: u32) -> Self {
        Self(combine::<_, false>(group, word, self.0, |a, b| {
            if (a ^ b) << 16 == 0 { a.min(b) } else { 0 }
        }))
    }
}
