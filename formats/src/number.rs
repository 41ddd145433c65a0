//! Numbers as people and programs spell them.

use super::error::quoted;

/// What may stand between groups of three digits, besides the mark that is not the decimal one.
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decimal {
    /// `1.5`
    Point,
    /// `1,5`
    Comma,
}

impl Decimal {
    pub(crate) fn mark(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }

    fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }

    /// The only mark with which `text` is a number, if there is just one.
    pub(crate) fn shown_by(text: &str) -> Option<Self> {
        match (Number::parse(text, Self::Point), Number::parse(text, Self::Comma)) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Number {
    pub value: f64,
    /// Spelt with digits alone, with no fraction or exponent.
    pub is_integer: bool,
    /// Has digits that `f32` drops. `0.1` has none, although it is not exact.
    pub is_rounded: bool,
}

impl Number {
    pub fn parse(text: &str, decimal: Decimal) -> Option<Self> {
        let plain = match text.parse::<f64>() {
            Ok(value) if decimal == Decimal::Point => return Some(Self::new(text, value)),
            _ => plain_spelling(text, decimal)?,
        };
        plain.parse().ok().map(|value| Self::new(&plain, value))
    }

    /// Whether `text` is a number with either decimal mark.
    pub fn is_spelt_by(text: &str) -> bool {
        [Decimal::Point, Decimal::Comma].iter().any(|&mark| Self::parse(text, mark).is_some())
    }

    /// Like [`Number::parse`], with a reason for whatever cannot go to the chip.
    pub fn read(text: &str, decimal: Decimal) -> Result<Self, String> {
        let Some(number) = Self::parse(text, decimal) else { return Err(why_not(text, decimal)) };
        let overflows =
            (number.value as f32).is_infinite() && text.bytes().any(|b| b.is_ascii_digit());
        if overflows {
            return Err(format!("{} is too large for f32, which ends at 3.4e38", quoted(text)));
        }
        Ok(number)
    }

    fn new(plain: &str, value: f64) -> Self {
        let mantissa = plain.split(['e', 'E']).next().unwrap_or(plain);
        let is_integer = plain.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'+' | b'-'));
        let significant =
            mantissa.trim_matches(['+', '-', '0', '.']).bytes().filter(u8::is_ascii_digit);
        let single = value as f32;
        // Nine digits are what it takes to write any f32.
        let is_rounded = value.is_finite()
            && f64::from(single) != value
            && (is_integer || !single.is_normal() || significant.count() > 9);
        Self { value, is_integer, is_rounded }
    }
}

/// Respells a number as Rust reads it: an ASCII minus, a point, no digit groups and `e` for Fortran's `D`.
fn plain_spelling(text: &str, decimal: Decimal) -> Option<String> {
    let text: String = text.chars().map(ascii_form).collect();
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(&text);
    let sign = &text[..text.len() - unsigned.len()];
    let whole_length =
        unsigned.find([decimal.mark(), 'e', 'E', 'd', 'D']).unwrap_or(unsigned.len());
    let (whole, rest) = unsigned.split_at(whole_length);
    if rest.contains(decimal.other().mark()) {
        return None;
    }
    let groups: Vec<&str> =
        whole.split(|c| c == decimal.other().mark() || GROUP_MARKS.contains(&c)).collect();
    if let [first, later @ ..] = groups.as_slice()
        && !later.is_empty()
    {
        let well_grouped = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && later.iter().all(|group| group.len() == 3)
            && !rest.contains(['e', 'E', 'd', 'D']);
        if !well_grouped {
            return None;
        }
    }
    Some([sign, &groups.concat(), &rest.replace(',', ".").replace(['d', 'D'], "e")].concat())
}

/// Undoes typographers' minus signs, and the full-width characters of East Asian keyboards.
fn ascii_form(c: char) -> char {
    match c {
        '\u{2212}' | '\u{2013}' => '-',
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(c) - 0xfee0) as u8),
        _ => c,
    }
}

/// Whether `text` is what a spreadsheet or a statistics package writes where it has no value.
pub(super) fn is_missing_value(text: &str) -> bool {
    const MARKS: [&str; 14] = [
        "NA", "N/A", "<NA>", "null", "None", "-", "?", "#N/A", "#DIV/0!", "#VALUE!", "#REF!",
        "#NUM!", "#NAME?", "#NULL!",
    ];
    let column_too_narrow = text.len() > 2 && text.bytes().all(|byte| byte == b'#');
    column_too_narrow || MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(text))
}

/// Whether `text` was probably meant as a number, so that it must not be passed over as a name.
pub(super) fn resembles_number(text: &str) -> bool {
    let letters = text.chars().filter(|c| c.is_alphabetic() && !matches!(c, 'e' | 'E')).count();
    let unsigned =
        text.trim_start_matches(['+', '-', '\u{2212}', '.', '(', '[', '$', '€', '£', '\'', '=']);
    let starts_with_digit = unsigned.starts_with(char::is_numeric);
    (starts_with_digit && letters < 2) || is_missing_value(text) || Number::is_spelt_by(text)
}

fn why_not(text: &str, decimal: Decimal) -> String {
    let shown = quoted(text);
    if text.is_empty() {
        "a value is missing; write 0 or nan in its place".into()
    } else if is_missing_value(text) {
        format!("{shown} marks a missing value; write 0 or nan in its place")
    } else if resembles_number(text) && text.trim_end_matches(')').ends_with(['i', 'j']) {
        format!("{shown} is complex, and only real numbers are supported")
    } else if Number::parse(text, decimal.other()).is_some() {
        format!(
            "{shown} is not a number where the decimal mark is `{}`; use one mark throughout",
            decimal.mark()
        )
    } else {
        format!("{shown} is not a number")
    }
}
