//! Sorts a core's keys in local memory and keeps them in a stream, run after run.

use hyperstep_kernel::prelude::*;

use crate::shared::{MAX_RUNS, RUN_TOKEN_KEYS};

pub struct Runs {
    pub stream: Stream<u32>,
    /// The first token of each run, and then the end of the last.
    pub starts: [u16; MAX_RUNS + 1],
    pub count: usize,
    pub keys: usize,
    pub overflowed: bool,
    room: usize,
}

impl Runs {
    pub fn new(stream: Stream<u32>, room: usize) -> Self {
        Self { stream, starts: [0; MAX_RUNS + 1], count: 0, keys: 0, overflowed: false, room }
    }

    /// Sorts the first `length` of `ranks` and adds them as a run, filling its last token with the highest rank.
    #[inline(never)]
    pub fn add(&mut self, ranks: &mut [u32], length: usize, spare: &mut [u32]) -> Result<()> {
        let tokens = length.div_ceil(RUN_TOKEN_KEYS);
        let end = usize::from(self.starts[self.count]) + tokens;
        if length == 0 || self.count == MAX_RUNS || end > self.room {
            self.overflowed |= length > 0;
            return Ok(());
        }
        let run = &mut ranks[..tokens * RUN_TOKEN_KEYS];
        run[length..].fill(u32::MAX);
        radix_sort(run, &mut spare[..run.len()]);
        for token in run.chunks_exact(RUN_TOKEN_KEYS) {
            self.stream.move_up(token)?;
        }
        self.count += 1;
        self.starts[self.count] = end as u16;
        self.keys += length;
        Ok(())
    }
}

/// A byte at a time. After four passes the result is back in the first slice.
fn radix_sort<'a>(mut from: &'a mut [u32], mut to: &'a mut [u32]) {
    for byte in 0..4 {
        place_by_byte(from, to, 8 * byte);
        core::mem::swap(&mut from, &mut to);
    }
}

#[inline(never)]
fn place_by_byte(from: &[u32], to: &mut [u32], shift: u32) {
    let digit = |rank: u32| usize::from((rank >> shift) as u8);
    let mut places = [0u16; 256];
    for &rank in from {
        places[digit(rank)] += 1;
    }
    let mut before = 0;
    for place in &mut places {
        before += core::mem::replace(place, before);
    }
    for &rank in from {
        let place = &mut places[digit(rank)];
        to[usize::from(*place)] = rank;
        *place += 1;
    }
}
