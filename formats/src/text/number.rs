//! Numbers as people and programs spell them.

use std::fmt::Display;

use crate::message::{Message, Origin, quoted};
use crate::options::Decimal;

/// What may stand between groups of three digits, besides the mark that is not the decimal one.
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];
/// Fortran writes `D` for double precision and `Q` for quadruple.
const EXPONENT_MARKS: [char; 6] = ['e', 'E', 'd', 'D', 'q', 'Q'];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Number {
    pub value: f64,
    /// Spelt with digits alone, with no fraction or exponent.
    pub is_integer: bool,
    /// Spelt with marks between its thousands.
    pub is_grouped: bool,
    /// Has digits that `f32` changes. `0.1` has none, although it is not exact.
    pub is_rounded: bool,
}

impl Number {
    pub fn parse(text: &str, decimal: Decimal) -> Option<Self> {
        if (decimal == Decimal::Point || !text.contains('.'))
            && let Some(number) = Self::plain(text)
        {
            return Some(number);
        }
        // Most cells that a wrong dialect meets end here, at a mark that starts no group of three.
        let after_other_mark = text.rsplit_once(decimal.other().mark()).map(|(_, after)| after);
        if after_other_mark.is_some_and(|after| {
            after.is_ascii() && after.bytes().take_while(u8::is_ascii_digit).count() != 3
        }) {
            return None;
        }
        let text: String = text.chars().map(ascii_form).collect();
        let (sign, unsigned) = split_sign(&text);
        if let Some(magnitude) = runtime_spelling(unsigned, decimal) {
            let value = if sign == "-" && !magnitude.is_nan() { -magnitude } else { magnitude };
            return Some(Self::binary(value, false));
        }
        let (whole, rest) = unsigned.split_at(
            unsigned
                .find(|c| c == decimal.mark() || EXPONENT_MARKS.contains(&c))
                .unwrap_or(unsigned.len()),
        );
        let group_mark =
            whole.chars().find(|&c| c == decimal.other().mark() || GROUP_MARKS.contains(&c));
        if rest.contains(decimal.other().mark())
            || unsigned.starts_with(['+', '-'])
            // `1Q24` is a quarter of a year.
            || rest.starts_with(['q', 'Q'])
            || group_mark
                .is_some_and(|mark| !is_well_grouped(whole, mark) || rest.contains(EXPONENT_MARKS))
        {
            return None;
        }
        let whole = whole.replace(|c| Some(c) == group_mark, "");
        let rest = with_exponent_mark(rest.replace(',', ".").replace(EXPONENT_MARKS, "e"));
        let number = Self::plain(&[sign, &whole, &rest].concat())?;
        Some(Self { is_grouped: group_mark.is_some(), ..number })
    }

    /// Whether `text` is a number with either decimal mark.
    pub fn is_spelt_by(text: &str) -> bool {
        [Decimal::Point, Decimal::Comma].iter().any(|&mark| Self::parse(text, mark).is_some())
    }

    /// A number that was not written in decimal digits, so that all its bits count.
    pub fn binary(value: f64, is_integer: bool) -> Self {
        let is_rounded = f64::from(value as f32) != value && !value.is_nan();
        Self { value, is_integer, is_grouped: false, is_rounded }
    }

    /// A number as Rust spells it.
    fn plain(text: &str) -> Option<Self> {
        let mut value: f64 = text.parse().ok()?;
        let is_integer = text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'+' | b'-'));
        // Halfway between two f32, rounding for the second time could go the wrong way.
        if value.to_bits() << 35 == 1 << 63 {
            let single: f32 = text.parse().ok()?;
            if single != value as f32 && !is_integer {
                value = if f64::from(single) > value { value.next_up() } else { value.next_down() };
            }
        }
        let is_rounded = if is_integer {
            f64::from(value as f32) != value
        } else {
            value.is_finite() && changes_digits(text, value)
        };
        Some(Self { value, is_integer, is_grouped: false, is_rounded })
    }
}

/// Whether the nearest `f32` differs from `text` in the last digit that is not zero, or before it.
fn changes_digits(text: &str, value: f64) -> bool {
    let (mantissa, exponent) =
        text.split_at(text.bytes().position(|byte| byte | 32 == b'e').unwrap_or(text.len()));
    let Some(last) = mantissa.bytes().rposition(|byte| matches!(byte, b'1'..=b'9')) else {
        return false;
    };
    let single = value as f32;
    if !single.is_normal() {
        return true;
    }
    if last < f32::DIGITS as usize {
        return false;
    }
    let point = mantissa.bytes().position(|byte| byte == b'.').unwrap_or(mantissa.len());
    let exponent: i32 = exponent.get(1..).and_then(|digits| digits.parse().ok()).unwrap_or(0);
    let place = exponent.saturating_add(point as i32 - last as i32 - i32::from(last < point));
    // A little over half, so that a tie counts as the same digit.
    (f64::from(single) - value).abs() > 0.5001 * 10f64.powi(place)
}

/// The sign, which accounting software writes after the digits, and the rest.
fn split_sign(text: &str) -> (&str, &str) {
    match text.strip_suffix('-') {
        _ if text.starts_with(['+', '-']) => text.split_at(1),
        Some(digits) if digits.ends_with(|c: char| c.is_ascii_digit()) => ("-", digits),
        _ => ("", text),
    }
}

fn is_well_grouped(whole: &str, mark: char) -> bool {
    let mut groups = whole.split(mark);
    let first = groups.next().unwrap_or_default();
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && is_digits(first)
        && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// Fortran drops the `E` to make room for a third digit of the exponent, as in `2.25-114`.
fn with_exponent_mark(mut fraction: String) -> String {
    if let [b'.', .., b'0'..=b'9', b'+' | b'-', b'1'..=b'9', _, _] = fraction.as_bytes() {
        fraction.insert(fraction.len() - 4, 'e');
    }
    fraction
}

/// Infinity, NaN and hexadecimal floats, as the runtimes of C, Fortran, Windows and .NET print them.
fn runtime_spelling(unsigned: &str, decimal: Decimal) -> Option<f64> {
    if unsigned == "\u{221e}" {
        return Some(f64::INFINITY);
    }
    if !unsigned.contains(['#', 'n', 'N', 'x', 'X']) {
        return None;
    }
    let text = unsigned.to_ascii_lowercase();
    if let Some(hexadecimal) = text.strip_prefix("0x") {
        return hexadecimal_float(hexadecimal, decimal);
    }
    if let Some(word) = text.strip_prefix('1').and_then(|rest| rest.strip_prefix(decimal.mark())) {
        // Microsoft's runtime pads these words with zeros, or rounds them as if they were digits.
        // Rounded to `#J` or `#IO`, infinity and NaN look alike, so those are not read.
        let word = word.trim_end_matches('0');
        return match word.strip_suffix("e+").unwrap_or(word).trim_end_matches('0') {
            "#inf" => Some(f64::INFINITY),
            "#ind" | "#qnan" | "#snan" | "#qnb" | "#snb" | "#qo" | "#so" | "#r" => Some(f64::NAN),
            _ => None,
        };
    }
    let has_payload = text.starts_with("nan(") && text.ends_with(')');
    (has_payload || ["nanq", "nans", "qnan", "snan"].contains(&text.as_str())).then_some(f64::NAN)
}

/// What follows `0x` in the output of C's `%a`.
fn hexadecimal_float(text: &str, decimal: Decimal) -> Option<f64> {
    let (mantissa, exponent) = text.split_once('p')?;
    let (whole, fraction) = mantissa.split_once(decimal.mark()).unwrap_or((mantissa, ""));
    if whole.starts_with('+') || whole.is_empty() || fraction.len() > 28 {
        return None;
    }
    let digits = u128::from_str_radix(&[whole, fraction].concat(), 16).ok()? as f64;
    let exponent = i32::from(exponent.parse::<i16>().ok()?) - 4 * fraction.len() as i32;
    // Beyond these, a number is out of f32's range whatever its digits.
    Some(digits * 2f64.powi(exponent.clamp(-800, 800)))
}

/// Undoes typographers' minus signs, and the full-width characters of East Asian keyboards.
pub(crate) fn ascii_form(c: char) -> char {
    match c {
        '\u{2212}' | '\u{2010}'..='\u{2013}' => '-',
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(c) - 0xfee0) as u8),
        _ => c,
    }
}

/// What the spelling of a file's numbers says about them all.
#[derive(Debug, Default)]
pub(crate) struct Spelling {
    pub has_floats: bool,
    /// The first number that `f32` changes, and what it becomes.
    rounded: Option<(String, f32)>,
}

impl Spelling {
    pub fn add(&mut self, number: Number, text: impl Display) {
        self.has_floats |= !number.is_integer;
        if number.is_rounded && self.rounded.is_none() {
            self.rounded = Some((quoted(&text.to_string()), number.value as f32));
        }
    }

    pub fn rounding(&self, origin: &Origin) -> Option<Message> {
        let (text, single) = self.rounded.as_ref()?;
        // The fewest digits that name an f32 may be the very ones that were written, as in 0.1.
        let short = format!("{single:?}");
        let becomes =
            if quoted(&short) == *text { format!("{:?}", f64::from(*single)) } else { short };
        Some(origin.message(None, format!(
            "precision is lost: the chip works in f32, which keeps about 7 digits, so {text} becomes {becomes}"
        )))
    }
}
