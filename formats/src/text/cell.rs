//! What a cell holds: a number, a name, or something that was meant as a number and is none.

use super::number::{Number, ascii_form};
use crate::message::quoted;
use crate::options::Decimal;

pub(crate) const QUOTES: [char; 3] = ['"', '\u{201c}', '\u{201d}'];
pub(crate) const MISSING: &str = "a value is missing; write 0 or nan in its place";

/// Written for a value that is not there, and for little else.
#[rustfmt::skip]
const MISSING_MARKS: &[&str] = &[
    "NA", "N/A", "N.A.", "N.A", "ND", "N/D", "N.D.", "N.D", "n.b.", "n.v.", "n.n.", "k.A.", "н/д",
    "null", "(null)", "None", "nil", "NaT", "\\N", "BDL", "BLQ", "BLOQ", "OVRFLW", "undefined", "TBD",
    "not detected", "not available", "no data",
];
/// Written for such a value, but also as a column's name.
#[rustfmt::skip]
const MISSING_OR_NAME: &[&str] = &[
    "error", "err", "missing", "overflow", "underflow", "over", "under", "OL", "OVLD", "overload",
    "invalid", "fail", "failed", "unknown", "trace", "LOD", "LOQ", "empty", "bad", "true", "false",
];
/// What stands before a number that is not quite one.
#[rustfmt::skip]
const QUALIFIERS: &[&str] = &[
    "about", "approx", "approximately", "around", "ca", "circa", "est", "below", "above", "under",
    "over", "less than", "more than", "Err", "Error", "Fehler", "Erreur", "Errore", "Fout",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Empty,
    Number,
    /// Meant as a number, and none: `NA`, `#NV`, `<0.01`, `****`, `1.2.3`.
    Failed,
    /// A whole number with a unit, such as `10Hz`: a column's name or a failed number.
    Quantity,
    /// A date or a time: a label, or a number that a spreadsheet took for a date.
    Date,
    /// A name, unless it stands below one: `error`, `gain 1.5`.
    Doubtful,
    Name,
}

pub(crate) fn classify(text: &str, decimal: Decimal) -> Kind {
    if text.is_empty() {
        return Kind::Empty;
    }
    if Number::parse(text, decimal).is_some() {
        return Kind::Number;
    }
    if Number::parse(text, decimal.other()).is_some() {
        return Kind::Failed;
    }
    let text: &str = &text.chars().map(ascii_form).collect::<String>();
    let is_among = |list: &[&str]| list.iter().any(|word| word.eq_ignore_ascii_case(text));
    let letters = text.chars().filter(|c| c.is_alphabetic()).count();
    let bare = text.trim_start_matches(|c: char| !c.is_alphanumeric());
    if is_unit(text) {
        Kind::Name
    } else if is_missing_mark(text) || text.starts_with(['<', '>']) && !text.ends_with('>') {
        Kind::Failed
    } else if is_date(text) {
        Kind::Date
    } else if bare.starts_with(char::is_numeric) {
        classify_number_and_words(bare, letters)
    } else if !is_worded(text, letters) {
        Kind::Failed
    } else if is_among(MISSING_OR_NAME) {
        Kind::Doubtful
    } else {
        classify_words_and_number(text)
    }
}

/// `1.5kg` and `5%` have failed, `12 kg` and `12 apples` may have, and `2nd` and `2theta` are names.
fn classify_number_and_words(text: &str, letters: usize) -> Kind {
    let words = text.trim_start_matches(char::is_numeric);
    match letters {
        _ if has_fraction(text) => Kind::Failed,
        0 | 1 => Kind::Failed,
        _ if ["st", "nd", "rd", "th"].contains(&words) || words.starts_with(['-', '.']) => {
            Kind::Name
        }
        2 | 3 => Kind::Quantity,
        _ if words.starts_with(' ') => Kind::Doubtful,
        _ => Kind::Name,
    }
}

/// `ca. 5` has failed, `gain 1.5` may have, and `sensor 2` is a name.
fn classify_words_and_number(text: &str) -> Kind {
    let (words, number) = text.split_at(text.find(char::is_numeric).unwrap_or(text.len()));
    let qualifier = words.trim_end_matches([' ', '.', ':', '-', '+']);
    if !Number::is_spelt_by(number) {
        Kind::Name
    } else if qualifier != words
        && QUALIFIERS.iter().any(|known| known.eq_ignore_ascii_case(qualifier))
    {
        Kind::Failed
    } else if has_fraction(number)
        && words.ends_with(' ')
        && !words.contains([':', '=', ',', ';', '\t'])
    {
        Kind::Doubtful
    } else {
        Kind::Name
    }
}

/// Whether `text` has letters of its own. A dash from another code page turns into one or two Latin ones.
fn is_worded(text: &str, letters: usize) -> bool {
    letters > 2 || text.chars().any(|c| c.is_alphabetic() && !('\u{80}'..='\u{ff}').contains(&c))
}

/// Whether `text` starts with digits, a decimal mark and another digit.
fn has_fraction(text: &str) -> bool {
    matches!(text.trim_start_matches(char::is_numeric).as_bytes(), [b'.' | b',', b'0'..=b'9', ..])
}

/// Units and symbols that name a column, and that would otherwise pass for failed numbers.
fn is_unit(text: &str) -> bool {
    let is_bracketed =
        text.len() > 2 && text.starts_with('[') && text.ends_with(']') && !text.contains('.');
    let is_reciprocal =
        text.strip_prefix("1/").is_some_and(|unit| unit.starts_with(char::is_alphabetic));
    let is_symbol = text.chars().all(|c| "%‰°$€£¥±=№".contains(c));
    is_bracketed
        || is_reciprocal
        || is_symbol
        || ["(%)", "(-)", "µ", "Å", "Ø", "Na", "Nd"].contains(&text)
}

fn is_date(text: &str) -> bool {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let (whole, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let Some((mark, rest)) = rest.split_at_checked(1) else { return false };
    let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
    let third = rest[digits..].strip_prefix(mark).unwrap_or_default();
    let third = third.bytes().take_while(u8::is_ascii_digit).count();
    let is_month =
        rest.get(..3).is_some_and(|name| MONTHS.contains(&name.to_ascii_lowercase().as_str()));
    match (whole.len(), mark, digits, third) {
        (1 | 2, "-", 0, _) => is_month,
        (1 | 2, ":", 2, _) | (4, "-" | "/" | "Q", 1 | 2, _) | (4, ".", 1 | 2, 1 | 2) => true,
        (1 | 2, "-" | "/" | ".", 1 | 2, 2 | 4) => true,
        _ => false,
    }
}

/// How sure it is that a word which starts with `#` is a spreadsheet's error, in whatever language.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ErrorCell {
    No,
    Perhaps,
    Surely,
}

pub(crate) fn error_cell(word: &str) -> ErrorCell {
    const PLAIN_ONES: [&str; 8] =
        ["NV", "NA", "ND", "n/a", "YOK", "HIÁNYZIK", "BRAK", "GETTING_DATA"];
    const KEYWORDS: [&str; 8] = ["DATA", "BEGIN", "START", "END", "EOF", "HEADER", "NOTE", "TODO"];
    let name = word.strip_prefix('#').filter(|name| !KEYWORDS.contains(name));
    let Some(name) = name else { return ErrorCell::No };
    let is_shouted =
        name.chars().filter(|c| c.is_uppercase()).count() > 1 && !name.contains(char::is_lowercase);
    let is_exclaimed = name.ends_with(['!', '?']) && name.contains(char::is_alphabetic);
    // A column that is too narrow is filled with hashes, and a negative date has 255 of them.
    let is_overflow = matches!(word.len(), 3..=20 | 255) && name.bytes().all(|byte| byte == b'#');
    if PLAIN_ONES.contains(&name) || is_shouted && (is_exclaimed || name.contains('/')) {
        ErrorCell::Surely
    } else if ["Error", "Fehler"].contains(&name) || is_shouted || is_exclaimed || is_overflow {
        ErrorCell::Perhaps
    } else {
        ErrorCell::No
    }
}

fn is_missing_mark(text: &str) -> bool {
    let is_shouted_failure = ["ERROR", "ERR", "OVER", "OVERFLOW", "OL", "OVLD"].contains(&text);
    MISSING_MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(text))
        || is_shouted_failure
        || text == "<NA>"
        || error_cell(text) != ErrorCell::No
}

/// The pieces of a line between everything that could be a separator.
pub(crate) fn words(line: &str) -> impl Iterator<Item = &str> {
    let separates =
        |c: char| c.is_whitespace() || QUOTES.contains(&c) || matches!(c, ',' | ';' | '|' | '\'');
    line.split(separates).filter(|word| !word.is_empty())
}

/// Like [`Number::parse`], with a reason for whatever cannot go to the chip.
pub(crate) fn read_number(text: &str, decimal: Decimal) -> Result<Number, String> {
    let Some(number) = Number::parse(text, decimal) else { return Err(why_not(text, decimal)) };
    let is_infinity = || !text.contains(char::is_numeric) || text.contains('#');
    if (number.value as f32).is_infinite() && !is_infinity() {
        return Err(format!("{} is too large for f32, which ends at 3.4e38", quoted(text)));
    }
    Ok(number)
}

pub(crate) fn why_not(text: &str, decimal: Decimal) -> String {
    let shown = quoted(text);
    let is_complex =
        matches!(text.trim_end_matches(')').as_bytes(), [.., b'0'..=b'9' | b'.', b'i' | b'j']);
    let in_brackets = text.strip_prefix('(').and_then(|inner| inner.strip_suffix(')'));
    if text.is_empty() {
        MISSING.into()
    } else if error_cell(text) == ErrorCell::Perhaps {
        format!(
            "{shown} may mark a failed value; write 0 or nan in its place, or a space after the `#` of a comment"
        )
    } else if is_missing_mark(text) || !text.contains(char::is_alphanumeric) {
        format!("{shown} marks a missing value; write 0 or nan in its place")
    } else if is_complex {
        format!("{shown} is complex, and only real numbers are supported")
    } else if in_brackets.is_some_and(Number::is_spelt_by) {
        format!(
            "{shown} may be a negative number or a remark; write it with a minus sign, or without brackets"
        )
    } else if Number::parse(text, decimal.other()).is_some() {
        format!(
            "{shown} is not a number where the decimal mark is `{}`; use one mark throughout",
            decimal.mark()
        )
    } else {
        format!("{shown} is not a number")
    }
}
