//! What puts cost beyond *g·h + l*, which is most of a small superstep.

use serde::{Deserialize, Serialize};

/// The runtime copies so many words at a time.
const BLOCK_WORDS: f64 = 16.0;

/// The words of a buffered put's head, and those that the buffer holds without the heap.
const HEAD_WORDS: f64 = 2.0;
const BUFFER_WORDS: f64 = 18.0;

/// On so many cores, each has an inbox with room for a word from every core.
const INBOX_CORES: usize = 16;

/// The cycles that puts take beyond *g·h + l*, with the loop that makes them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PutCosts {
    /// Opening an exchange.
    pub exchange_cycles: f64,
    /// Each put in it.
    pub hpput_cycles: f64,
    /// A put of one word in it, in place of that.
    pub word_hpput_cycles: f64,
    /// Each copy of a word that follows a put's last whole block of 16, and once more to get to them.
    pub loose_word_cycles: f64,
    /// A sync that has buffered puts to write.
    pub write_cycles: f64,
    /// Each buffered put, but for its second copy of the words, which takes *g* for each.
    pub put_cycles: f64,
    /// A buffered put of one word, in place of that.
    pub word_put_cycles: f64,
    /// The same for the first to each core, which goes to its inbox and needs no writing.
    pub inbox_put_cycles: f64,
    /// A sync that empties the inboxes.
    pub inbox_cycles: f64,
    /// Taking a buffer from the heap, and giving it back.
    pub buffer_cycles: f64,
}

impl PutCosts {
    /// A superstep of so many puts of one word, to the other cores in turn.
    fn of_words(&self, puts: usize, cores: usize) -> f64 {
        let direct = if cores > INBOX_CORES { 0 } else { puts.min(cores.max(2) - 1) };
        let buffered = (puts - direct) as f64;
        f64::from(direct > 0) * self.inbox_cycles
            + direct as f64 * self.inbox_put_cycles
            + f64::from(buffered > 0.0) * self.write_cycles
            + buffered * self.word_put_cycles
            + f64::from((buffered + 1.0) * HEAD_WORDS > BUFFER_WORDS) * self.buffer_cycles
    }

    /// The costs by their keys in a profile.
    pub(super) fn fields(&mut self) -> [(&'static str, &mut f64); 10] {
        [
            ("exchange_cycles", &mut self.exchange_cycles),
            ("hpput_cycles", &mut self.hpput_cycles),
            ("word_hpput_cycles", &mut self.word_hpput_cycles),
            ("loose_word_cycles", &mut self.loose_word_cycles),
            ("write_cycles", &mut self.write_cycles),
            ("put_cycles", &mut self.put_cycles),
            ("word_put_cycles", &mut self.word_put_cycles),
            ("inbox_put_cycles", &mut self.inbox_put_cycles),
            ("inbox_cycles", &mut self.inbox_cycles),
            ("buffer_cycles", &mut self.buffer_cycles),
        ]
    }
}

/// How often each of the [`PutCosts`] is paid, and how many words are copied twice.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct PutCounts {
    times: PutCosts,
    copied_words: f64,
    /// The supersteps of 1, 2, … puts of one word, whose costs depend on the number of cores. The last
    /// stands for all larger ones, whose further puts are among the `times`.
    of_words: [f64; 2 * INBOX_CORES],
}

impl PutCounts {
    pub fn unbuffered(puts: f64, words: f64) -> Self {
        let lone = if words == 1.0 { puts } else { 0.0 };
        let times = PutCosts {
            exchange_cycles: 1.0,
            hpput_cycles: puts - lone,
            word_hpput_cycles: lone,
            loose_word_cycles: (puts - lone) * loose(words),
            ..PutCosts::default()
        };
        Self { times, ..Self::default() }
    }

    pub fn buffered(puts: f64, words: f64) -> Self {
        let mut counts = Self::default();
        if words == 1.0 && puts >= 1.0 {
            let listed = (puts as usize).min(counts.of_words.len());
            counts.of_words[listed - 1] = 1.0;
            counts.times.word_put_cycles = puts - listed as f64;
            return counts;
        }
        counts.times = PutCosts {
            write_cycles: f64::from(puts > 0.0),
            put_cycles: puts,
            loose_word_cycles: 2.0 * puts * loose(words),
            buffer_cycles: f64::from(puts * (HEAD_WORDS + words) > BUFFER_WORDS),
            ..PutCosts::default()
        };
        Self { copied_words: puts * words, ..counts }
    }

    /// These and `count` times the `others`.
    pub fn and(mut self, count: f64, mut others: Self) -> Self {
        for ((_, own), (_, other)) in self.times.fields().into_iter().zip(others.times.fields()) {
            *own += count * *other;
        }
        self.of_words
            .iter_mut()
            .zip(others.of_words)
            .for_each(|(own, other)| *own += count * other);
        Self { copied_words: self.copied_words + count * others.copied_words, ..self }
    }

    pub fn cycles(mut self, mut costs: PutCosts, cycles_per_word: f64, cores: usize) -> f64 {
        let supersteps = self.of_words.iter().zip(1..).filter(|(count, _)| **count != 0.0);
        let words: f64 = supersteps.map(|(count, puts)| count * costs.of_words(puts, cores)).sum();
        let pairs = self.times.fields().into_iter().zip(costs.fields());
        let calls: f64 = pairs.map(|((_, times), (_, cycles))| *times * *cycles).sum();
        words + calls + self.copied_words * cycles_per_word
    }
}

fn loose(words: f64) -> f64 {
    let loose = words % BLOCK_WORDS;
    if loose > 0.0 { loose + 1.0 } else { 0.0 }
}
