//! Barriers that carry a small value from each core to its partners.
//!
//! The value goes to a cell on the partner, and the stamp follows it there. With a single round every
//! core so hears from every core. With several, each passes on what it has made of the round before.

use super::barrier::{self, Round, meet_directly, rank_before, take_turn};
use super::copy::Aligned;
use super::state::{TEAM, is_one_round};
use super::word::stamp;
use super::{Local, launch, read, write};
use crate::chip::{load_pair, store_pair};
use bytemuck::Pod;
use core::mem::MaybeUninit;
use hyperstep_abi::WideRound;

const WIDTH: usize = WideRound::WIDTH;

/// The largest value that a barrier can carry.
pub(crate) const MOST_BYTES: usize = WideRound::CELL_BYTES / 2;

/// The relays so far. A partner can be one ahead, so even and odd ones have their own cells.
pub(super) static COUNT: Local<usize> = Local::new(0);

/// The first round's cells, for values of up to 1, 2 and 4 words. A kernel has those that it uses.
type FirstCells<const WORDS: usize> = Local<Aligned<[[[u32; WORDS]; WIDTH]; 2]>>;
static CELLS_1: FirstCells<1> = Local::new(Aligned([[[0; _]; _]; _]));
static CELLS_2: FirstCells<2> = Local::new(Aligned([[[0; _]; _]; _]));
static CELLS_4: FirstCells<4> = Local::new(Aligned([[[0; _]; _]; _]));

/// Calls a function whose const parameter is the number of words that a `T` travels in.
macro_rules! with_words {
    ($type:ty, $function:ident($($argument:expr),*)) => {
        match words::<$type>() {
            1 => $function::<1>($($argument),*),
            2 => $function::<2>($($argument),*),
            _ => $function::<4>($($argument),*),
        }
    };
}

const fn words<T>() -> usize {
    size_of::<T>().div_ceil(4).next_power_of_two()
}

#[inline(always)]
fn pack<T: Pod>(value: T) -> [u32; 4] {
    let (mut packed, bytes) = ([0; 4], size_of::<T>().min(MOST_BYTES));
    bytemuck::bytes_of_mut(&mut packed)[..bytes]
        .copy_from_slice(&bytemuck::bytes_of(&value)[..bytes]);
    packed
}

/// # Safety
///
/// The cell, which may be another core's, is as wide as the value and not being read.
#[inline(always)]
unsafe fn fill<const WORDS: usize>(cell: usize, [a, b, c, d]: [u32; 4]) {
    // SAFETY: The caller vouches for the cell.
    unsafe {
        if WORDS == 1 {
            write(cell, a)
        } else {
            store_pair::<0>(cell, [a, b])
        }
        if WORDS == 4 {
            store_pair::<1>(cell, [c, d]);
        }
    }
}

/// Whose values a core wants, in order of rank.
#[derive(Clone, Copy)]
pub(crate) enum Wanted {
    /// Every core's.
    All,
    /// Those of core 0 up to this one.
    Prefix,
    /// That of one core.
    Only(usize),
}

/// Values that have arrived. They last until this core enters its next relay.
#[derive(Clone, Copy)]
pub(crate) struct Cells(usize);

impl Cells {
    /// The cells after the first `count`, for values of the size of a `T`.
    #[inline(always)]
    fn skip<T>(self, count: usize) -> Self {
        Self(self.0 + count * 4 * words::<T>())
    }

    /// The value in a cell.
    ///
    /// # Safety
    ///
    /// The cells carried values of the size of a `T`, and there is one at `index`.
    #[inline(always)]
    pub(crate) unsafe fn get<T: Pod>(self, index: usize) -> T {
        let cell = (self.0 + index * 4 * words::<T>()) as *const T;
        // SAFETY: The caller vouches for the cell, which is aligned to its width or to 8.
        unsafe { if align_of::<T>() <= 8 { cell.read() } else { cell.read_unaligned() } }
    }
}

/// Begins a relay, and gives the cells of its first round.
#[inline(always)]
fn begin<const WORDS: usize>(word: u32) -> Cells {
    barrier::offer(word);
    COUNT.set(COUNT.get().wrapping_add(1));
    if TEAM.get() != 0 {
        return Cells(
            TEAM.get() + if COUNT.get() & 1 == 0 { 0 } else { launch!(nprocs) * MOST_BYTES },
        );
    }
    let cells = match WORDS {
        1 => CELLS_1.address(),
        2 => CELLS_2.address(),
        _ => CELLS_4.address(),
    };
    Cells(cells + (COUNT.get() & 1) * WIDTH * 4 * WORDS)
}

/// Gives every core's value, by rank. Call only if there is one round, with a `T` that can be carried.
#[inline(always)]
pub(crate) fn gather<T: Pod>(word: u32, value: T) -> Cells {
    let [a, b, c, d] = pack(value);
    with_words!(T, gather_words(word, a, b, c, d))
}

#[inline(never)]
fn gather_words<const WORDS: usize>(word: u32, a: u32, b: u32, c: u32, d: u32) -> Cells {
    let (cells, round) = (begin::<WORDS>(word), Round::first());
    let (own, mut bases) = (cells.0 + launch!(pid) * 4 * WORDS, round.bases());
    let end = bases + 4 * round.partners();
    loop {
        // SAFETY: The list has 16 bases, of which those without a partner lead to this core.
        unsafe {
            let eight = [
                load_pair::<0>(bases),
                load_pair::<1>(bases),
                load_pair::<2>(bases),
                load_pair::<3>(bases),
            ];
            eight
                .as_flattened()
                .iter()
                .for_each(|&base| fill::<WORDS>(base as usize + own, [a, b, c, d]));
        }
        bases += 32;
        if bases >= end {
            break;
        }
    }
    barrier::compare(word);
    meet_directly(stamp::of_word(word));
    cells
}

/// As [`gather`], but each core gets the item at its own rank in `values`, which has one for each.
#[inline(always)]
pub(crate) fn deal<T: Pod>(word: u32, values: &[T]) -> Cells {
    let (cells, pid) = (with_words!(T, begin(word)), launch!(pid));
    let (mut base, own) = (Round::first().bases(), cells.0 + pid * 4 * words::<T>());
    // The partners come in this order.
    let (before, after) = values.split_at(pid.min(values.len()));
    for part in [after, before] {
        for &value in part {
            // SAFETY: There is a base for each value, and every core has the cells.
            unsafe { with_words!(T, fill(read::<usize>(base) + own, pack(value))) };
            base += 4;
        }
    }
    barrier::compare(word);
    meet_directly(stamp::of_word(word));
    cells
}

/// Combines the values that are wanted, in order. `T` has at most [`MOST_BYTES`].
#[inline(always)]
pub(crate) fn combine<T: Pod>(
    word: u32,
    wanted: Wanted,
    mut value: T,
    mut merge: impl FnMut(T, T) -> T,
) -> T {
    let mut state = MaybeUninit::<Rounds>::uninit();
    let take = |rounds: &mut Rounds, value: T| {
        core::hint::cold_path();
        let [a, b, c, d] = pack(value);
        let cells = with_words!(T, take_round(rounds, a, b, c, d));
        (cells.skip::<T>(rounds.first), rounds.last - rounds.first, rounds.next)
    };
    let (mut cells, mut others, mut next) = match (is_one_round(), wanted) {
        (false, _) => take(state.write(Rounds::new(word, wanted)), value),
        (true, Wanted::Prefix) => (gather(word, value), launch!(pid), 0),
        (true, Wanted::Only(root)) => (gather(word, value).skip::<T>(root), 0, 0),
        (true, Wanted::All) => (gather(word, value), launch!(nprocs) - 1, 0),
    };
    loop {
        // SAFETY: Each of these cells has got a `T`, as the cores agree on the word.
        unsafe {
            value = cells.get(0);
            for index in 0..if matches!(wanted, Wanted::Only(_)) { 0 } else { others } {
                value = merge(value, cells.get(index + 1));
            }
        }
        if next == 0 {
            return value;
        }
        // SAFETY: Only a barrier of several rounds has a next one, and its state was written above.
        (cells, others, next) = take(unsafe { state.assume_init_mut() }, value);
    }
}

/// The way through a barrier of several rounds.
struct Rounds {
    word: u32,
    turn: usize,
    /// The address of the round to take next, or 0.
    next: usize,
    /// How many of the ranks before this core's matter, in units of that round's distance.
    reach: usize,
    /// Whether only the furthest of them does.
    takes_one: bool,
    /// Whether a second barrier then spreads the last core's result.
    spreads: bool,
    /// The cells of the last round that matter.
    first: usize,
    last: usize,
}

impl Rounds {
    #[inline(always)]
    fn new(word: u32, wanted: Wanted) -> Self {
        let reach = match wanted {
            Wanted::All | Wanted::Prefix => launch!(pid),
            Wanted::Only(root) => rank_before(root),
        };
        let (takes_one, spreads) =
            (matches!(wanted, Wanted::Only(_)), matches!(wanted, Wanted::All));
        Self { word, turn: 0, next: Round::first().0, reach, takes_one, spreads, first: 0, last: 0 }
    }
}

/// Takes the next round, and gives its cells. They end with this core's own, after those before it.
#[inline(never)]
#[cfg_attr(target_arch = "riscv32", unsafe(link_section = ".local.text.take_round"))]
fn take_round<const WORDS: usize>(rounds: &mut Rounds, a: u32, b: u32, c: u32, d: u32) -> Cells {
    let round = Round(rounds.next);
    let own = round.partners() - 1;
    let cells = if round == Round::first() {
        let cells = begin::<WORDS>(rounds.word);
        barrier::compare(rounds.word);
        rounds.turn = take_turn();
        cells
    } else {
        Cells(
            round.0
                + size_of::<WideRound>()
                + if COUNT.get() & 1 == 0 { 0 } else { (own + 1) * MOST_BYTES },
        )
    };
    for partner in 0..own + 1 {
        // SAFETY: Every core has the cell at the same address, and has read its last value.
        unsafe {
            let base = read::<usize>(round.bases() + 4 * partner);
            fill::<WORDS>(base + cells.0 + (own - partner) * 4 * WORDS, [a, b, c, d]);
        }
    }
    round.pass(rounds.turn, stamp::of_word(rounds.word));
    rounds.first = own.saturating_sub(rounds.reach);
    rounds.last = if rounds.takes_one { rounds.first } else { own };
    (rounds.next, rounds.reach) = (round.next().map_or(0, |next| next.0), rounds.reach / WIDTH);
    if rounds.next == 0 && rounds.spreads {
        (rounds.next, rounds.reach) = (Round::first().0, rank_before(launch!(nprocs) - 1));
        (rounds.takes_one, rounds.spreads) = (true, false);
    }
    cells
}
