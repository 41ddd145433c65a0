//! The host's copies into shared DRAM and out of it.

use crate::stream::plan::LARGEST_WINDOW;
use crate::stream::window::STEP_BYTES;

/// A stream that each core has, as the host sees it. Amounts are words for one core.
///
/// ```
/// use hyperstep_host::cost::{Accelerator, Hyperstep, Program, Traffic, Work};
///
/// // A table of 100 tokens that the kernel reads 50 times is copied only once.
/// let program = Program::new()
///     .stream(Traffic::input(100.0 * 256.0).passes(50.0))
///     .hypersteps(5000.0, Hyperstep::new(Work::NONE).reads(1.0, 256.0));
/// assert_eq!(Accelerator::published().predict(&program).host_cycles, 0.0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Traffic {
    is_input: bool,
    words: f64,
    passes: f64,
    stretch: f64,
    room: f64,
}

impl Traffic {
    /// A stream that the kernel reads.
    pub fn input(words: f64) -> Self {
        Self { is_input: true, words, passes: 1.0, stretch: words, room: words }
    }

    /// A stream that the kernel writes.
    pub fn output(words: f64) -> Self {
        Self { is_input: false, ..Self::input(words) }
    }

    /// Says how often the kernel goes through the stream. One that does not stay in DRAM is copied
    /// each time.
    pub fn passes(self, passes: f64) -> Self {
        Self { passes, ..self }
    }

    /// Says that the kernel makes all its [passes](Self::passes) over so many words, and then goes
    /// on to the next so many. A stretch that fits in a window is copied only once.
    pub fn in_stretches_of(self, words: f64) -> Self {
        Self { stretch: words, ..self }
    }

    /// Says that the stream may come to hold so many words. A reader or a writer has room for
    /// [`f64::INFINITY`].
    pub fn room(self, room: f64) -> Self {
        Self { room, ..self }
    }
}

/// The words that the host copies for one core.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Copies {
    pub filled_before: f64,
    pub filled_during: f64,
    pub read_during: f64,
    pub read_after: f64,
    /// Those of `filled_during` that the core waits for, since it has gone back beyond its window.
    pub awaited: f64,
}

/// Shares one core's `words` of DRAM among its streams as a run does: small ones stay whole, and
/// each of the rest gets two windows, of which one is filled before the run or read after it.
pub(super) fn copies(streams: &[Traffic], mut words: f64) -> Copies {
    let mut streams = streams.to_vec();
    streams.sort_by(|a, b| a.room.total_cmp(&b.room));
    let mut copies = Copies::default();
    for (served, stream) in streams.iter().enumerate() {
        let share = words / (streams.len() - served) as f64;
        let window = (share / 2.0).min(LARGEST_WINDOW as f64 / 4.0);
        let (taken, outside, during) = if stream.room <= share {
            (stream.room, stream.words, 0.0)
        } else {
            let outside = window.min(stream.words);
            let (passes, returns) = if stream.stretch <= window {
                (1.0, stream.words / window * (stream.passes - 1.0).min(1.0))
            } else {
                (stream.passes, stream.words / stream.stretch * (stream.passes - 1.0))
            };
            copies.awaited += returns * window.min(f64::from(STEP_BYTES) / 4.0);
            (2.0 * window, outside, stream.words * passes - outside)
        };
        words -= taken;
        if stream.is_input {
            copies.filled_before += outside;
            copies.filled_during += during;
        } else {
            copies.read_during += during;
            copies.read_after += outside;
        }
    }
    copies
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_streams_that_outgrow_their_share_are_copied_during_the_run() {
        let streams = [
            Traffic::input(900.0).passes(2.0),
            Traffic::input(200.0).passes(9.0),
            Traffic::output(500.0),
        ];
        let expected = Copies {
            filled_before: 400.0,
            filled_during: 1600.0,
            read_during: 300.0,
            read_after: 200.0,
            awaited: 200.0,
        };
        assert_eq!(copies(&streams, 1000.0), expected);
        let whole = Copies { filled_before: 1100.0, read_after: 500.0, ..Copies::default() };
        assert_eq!(copies(&streams, 1600.0), whole);
    }
}
