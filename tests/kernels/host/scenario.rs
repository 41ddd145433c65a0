//! What the tests of the host can ask of their kernel: the first word of its argument.

/// Copies stream `2 * pid` to the next, adding 1 to each word.
pub const COPY: u32 = 0;
/// Sends up the number of tokens in stream `pid`, and a hash of their first and last words.
pub const SKIM: u32 = 1;
/// Follows the argument's other words on stream `pid`, as pairs of a step and a number.
pub const SCRIPT: u32 = 2;
/// Sends up the argument's other words, and then each message from the host.
pub const ECHO: u32 = 3;
/// Twice: sends up `FIELDS`, and meets the host. Then sends them up again, and clears them.
pub const MEET: u32 = 4;
/// Core 1 never ends, though it stays busy.
pub const SPIN: u32 = 5;
/// Prints a line in two parts, and one without an end. Then core 1 panics.
pub const PANIC: u32 = 6;
/// Opens stream 0 as the type of [`TYPES`] that the next word picks.
pub const OPEN_AS: u32 = 7;
/// Reads each token of stream 0 with a preload, steps back and reads it again. Sends up their count.
pub const REREAD: u32 = 8;
/// Writes each token of stream 0 twice, as many as the next word says: first zeros, then its index.
pub const REWRITE: u32 = 9;

#[allow(dead_code, reason = "only the tests use the names")]
pub const TYPES: [&str; 7] = ["f32", "i32", "[f32; 2]", "usize", "u8", "u32", "a struct of f32"];

/// Moves a token down and sends it up, or `END`. The number says whether to preload.
pub const DOWN: u32 = 0;
/// Moves up a token whose length is the number's low byte, and whose words count from the number.
pub const UP: u32 = 1;
/// Seeks by the number, which is signed.
pub const SEEK: u32 = 2;
/// Closes and opens the stream.
pub const REOPEN: u32 = 3;
/// Seeks to the number.
pub const SEEK_TO: u32 = 4;
/// The same, and fails if there is no such place.
pub const TRY_SEEK_TO: u32 = 5;
/// Seeks by the number as BSPlib does.
pub const CLAMPED_SEEK: u32 = 6;
/// Sends up the number of tokens.
pub const COUNT: u32 = 7;

pub const END: [u32; 1] = [u32::MAX];
pub const FIELDS: [u8; 8] = [1, 2, 3, 4, 5, 6, 7, 8];

pub fn hash(hash: u32, word: u32) -> u32 {
    hash.rotate_left(5) ^ word
}
