//! A set of numbers for each of the next ticks, which gives up its lowest first.

/// Ticks that the wheel spans.
pub(super) const SLOTS: usize = 64;

const BITS: usize = u64::BITS as usize;
/// The words that a slot holds itself, which are enough for 16 cores.
const NEAR_WORDS: usize = 7;
const NEAR: usize = NEAR_WORDS * BITS;
/// The numbers that one word stands for, when each of its bits stands for a word.
const GROUP: usize = BITS * BITS;

/// One cache line of the host.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct Slot {
    words: [u64; NEAR_WORDS],
    /// A bit for each of those that is not 0, and above them one for each such group.
    in_use: u64,
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Group {
    /// A bit for each word that is not 0.
    in_use: u64,
    words: [u64; BITS],
}

#[derive(Clone)]
pub(super) struct Wheel {
    /// Which slots hold anything.
    occupied: u64,
    slots: [Slot; SLOTS],
    /// By slot: numbers whose order does not matter, which come before the others.
    unordered: [Vec<u16>; SLOTS],
    /// For the higher numbers, by group and slot.
    groups: Vec<[Group; SLOTS]>,
}

/// Clears the lowest bit, and gives its number.
#[inline(always)]
fn take_lowest(word: &mut u64) -> usize {
    let bit = word.trailing_zeros() as usize;
    *word &= word.wrapping_sub(1);
    bit
}

/// Clears the lowest bit of `summary` if `word`, for which it stands, is now 0.
#[inline(always)]
fn update(summary: &mut u64, word: u64) {
    *summary &= summary.wrapping_sub(u64::from(word == 0));
}

impl Wheel {
    pub fn new(numbers: usize) -> Wheel {
        let far = numbers.saturating_sub(NEAR);
        assert!(far <= (BITS - NEAR_WORDS) * GROUP);
        Wheel {
            occupied: 0,
            slots: [Slot::default(); SLOTS],
            unordered: std::array::from_fn(|_| Vec::new()),
            groups: vec![[Group { in_use: 0, words: [0; BITS] }; SLOTS]; far.div_ceil(GROUP)],
        }
    }

    #[inline(always)]
    pub fn mark(&mut self, tick: u64, number: usize) {
        let index = tick as usize % SLOTS;
        self.occupied |= 1 << index;
        let (slot, word) = (&mut self.slots[index], number / BITS);
        if word >= NEAR_WORDS {
            return self.mark_far(index, number - NEAR);
        }
        slot.in_use |= 1 << word;
        slot.words[word] |= 1 << (number % BITS);
    }

    #[inline(always)]
    pub fn add_unordered(&mut self, tick: u64, number: u16) {
        let index = tick as usize % SLOTS;
        self.occupied |= 1 << index;
        self.unordered[index].push(number);
    }

    #[inline(always)]
    pub fn unordered(&mut self, tick: u64) -> &mut Vec<u16> {
        &mut self.unordered[tick as usize % SLOTS]
    }

    #[cold]
    fn mark_far(&mut self, index: usize, number: usize) {
        self.slots[index % SLOTS].in_use |= 1 << (NEAR_WORDS + number / GROUP);
        let Group { in_use, words } = &mut self.groups[number / GROUP][index % SLOTS];
        *in_use |= 1 << (number / BITS % BITS);
        words[number / BITS % BITS] |= 1 << (number % BITS);
    }

    /// The first tick from `now` on that holds anything, or else the highest there is.
    #[inline(always)]
    pub fn next_tick(&self, now: u64) -> u64 {
        let ahead = self.occupied.rotate_right(now as u32);
        if ahead == 0 { u64::MAX } else { now + u64::from(ahead.trailing_zeros()) }
    }

    /// Whether a tick holds nothing, in which case it no longer counts as the next.
    #[inline(always)]
    pub fn finish(&mut self, tick: u64) -> bool {
        let index = tick as usize % SLOTS;
        let is_empty = self.slots[index].in_use == 0;
        if is_empty {
            self.occupied &= !(1 << index);
        }
        is_empty
    }

    #[inline(always)]
    pub fn take(&mut self, tick: u64) -> Option<usize> {
        if self.finish(tick) {
            return None;
        }
        let Slot { words, in_use } = &mut self.slots[tick as usize % SLOTS];
        let first = in_use.trailing_zeros() as usize;
        let Some(word) = words.get_mut(first) else {
            return Some(NEAR + self.take_far(tick as usize, first - NEAR_WORDS));
        };
        let bit = take_lowest(word);
        update(in_use, *word);
        Some(first * BITS + bit)
    }

    #[cold]
    fn take_far(&mut self, index: usize, group: usize) -> usize {
        let Group { in_use, words } = &mut self.groups[group][index % SLOTS];
        let first = in_use.trailing_zeros() as usize % BITS;
        let bit = take_lowest(&mut words[first]);
        update(in_use, words[first]);
        update(&mut self.slots[index % SLOTS].in_use, *in_use);
        group * GROUP + first * BITS + bit
    }
}
