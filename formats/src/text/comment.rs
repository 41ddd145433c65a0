//! Tells a `#` that starts a comment from one that belongs to a cell, as in `#N/A` and `1.#INF`.

use super::cell::{self, ErrorCell, Kind, QUOTES, words};
use super::number::Number;
use crate::options::Decimal;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Comment {
    None,
    /// From this byte to the end of the line.
    From(usize),
    /// The whole line, such as `#SCAN` or `####`, unless it is as long as a row.
    Perhaps,
}

pub(crate) fn find(line: &str) -> Comment {
    /// A line with more hashes than this is a row of them, and looking at each would take long.
    const MOST_HASHES: usize = 64;
    for (start, _) in line.match_indices('#').take(MOST_HASHES) {
        let (before, rest) = line.split_at(start);
        let is_first = before.trim().is_empty();
        let is_in_number =
            before.ends_with(['.', ',']) && rest[1..].starts_with(char::is_uppercase);
        let is_in_text = before.matches(QUOTES).count() % 2 == 1
            || words(before).last().is_some_and(|word| !Number::is_spelt_by(word));
        let is_whole_cell = !is_first
            && (rest[1..].starts_with([',', ';', '\t', '|'])
                || before.ends_with([',', ';']) && rest.trim() == "#");
        if is_in_number || is_in_text || is_whole_cell {
            continue;
        }
        let mut rest = words(rest);
        let is_name =
            |word| matches!(cell::classify(word, Decimal::Point), Kind::Name | Kind::Doubtful);
        return match cell::error_cell(rest.next().unwrap_or_default()) {
            ErrorCell::Surely => Comment::None,
            ErrorCell::Perhaps if !rest.any(is_name) => {
                if is_first {
                    Comment::Perhaps
                } else {
                    Comment::None
                }
            }
            _ => Comment::From(start),
        };
    }
    Comment::None
}
