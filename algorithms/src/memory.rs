//! Sizes in a core's memory.

use hyperstep_host::cost::Accelerator;

use crate::{Error, Result};

/// Appending a token also updates its stream's count of tokens, in the link's time for two words.
pub(crate) const APPEND_WORDS: f64 = 2.0;

/// Enough for the smallest tokens and blocks of any algorithm.
const LEAST_WORDS: u64 = 64;

/// The words that `kernel` can spread over its `buffers` while its `streams` are open.
pub(crate) fn free_words(
    machine: &Accelerator,
    kernel: &[u8],
    streams: usize,
    buffers: usize,
) -> Result<usize> {
    if machine.cores == 0 {
        return Err(Error::Setting("the machine has no cores".into()));
    }
    match machine.buffer_bytes(kernel, streams, buffers)? / size_of::<f32>() as u64 {
        ..LEAST_WORDS => Err(Error::Setting(format!(
            "the kernel leaves no room for tokens in a core of {} bytes",
            machine.local_bytes
        ))),
        words => Ok(words as usize),
    }
}

/// Rounds a count of words up to 8-byte items. The link carries one in the time of a lone word.
pub(crate) fn whole_doubles(words: usize) -> usize {
    words.next_multiple_of(2)
}
