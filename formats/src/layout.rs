//! Works out from a text table's first rows how its fields are separated and its numbers spelt.

use super::error::{Origin, Result, quoted};
use super::lines::Line;
use super::number::{Decimal, Number, is_missing_value};

const QUOTES: [char; 3] = ['"', '\u{201c}', '\u{201d}'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    Mark(char),
    /// Any run of spaces and tabs.
    Blanks,
}

impl Separator {
    /// A line's fields, without their quotes and the blanks around them.
    pub fn split(self, line: &str) -> impl Iterator<Item = &str> {
        let mut in_quotes = false;
        let separates = move |c: char| {
            in_quotes ^= QUOTES.contains(&c);
            !in_quotes
                && if let Self::Mark(mark) = self { c == mark } else { c == ' ' || c == '\t' }
        };
        let fields = line.split(separates).map(str::trim);
        fields.filter(move |field| self != Self::Blanks || !field.is_empty()).map(unquote)
    }
}

fn unquote(field: &str) -> &str {
    let double = field.strip_prefix(QUOTES).and_then(|inner| inner.strip_suffix(QUOTES));
    let single = || field.strip_prefix('\'')?.strip_suffix('\'');
    double.or_else(single).unwrap_or(field).trim()
}

/// The part of a line before its comment. A spreadsheet's `#N/A` is a value, not a comment.
pub(super) fn without_comment(line: &str) -> &str {
    let Some(start) = line.find('#') else { return line };
    let (before, comment) = line.split_at(start);
    let word = comment.split([',', ';', '\t', ' ', '"']).next().unwrap_or(comment);
    let is_value = is_missing_value(word) && !word.ends_with('#');
    let in_quotes = before.matches(QUOTES).count() % 2 == 1;
    if is_value || in_quotes { line } else { before }
}

/// The pieces of a line between everything that could be a separator.
pub(super) fn words(line: &str) -> impl Iterator<Item = &str> {
    let separates = |c: char| c.is_whitespace() || QUOTES.contains(&c) || ",;|'".contains(c);
    line.split(separates).filter(|word| !word.is_empty())
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub separator: Separator,
    pub decimal: Decimal,
}

impl Layout {
    /// `rows` are the table's first rows of numbers, without comments.
    pub fn detect(
        rows: &[Line],
        separator: Option<Separator>,
        decimal: Option<Decimal>,
        as_vector: bool,
        origin: &Origin,
    ) -> Result<Self> {
        let mut separator = separator.unwrap_or_else(|| detect_separator(rows));
        let mut decimal = decimal;
        let first_comma = rows.iter().find(|row| row.text.contains(','));
        if let Some(row) = first_comma
            && separator == Separator::Mark(',')
            && could_be_decimal_commas(rows)
        {
            if decimal.is_none() && rows.iter().any(|row| must_be_decimal_comma(row.text.trim())) {
                origin.note(
                    "read as one column with decimal commas; `--decimal point` reads two columns",
                );
                decimal = Some(Decimal::Comma);
            }
            if decimal == Some(Decimal::Comma) {
                separator = Separator::Blanks;
            } else if decimal.is_none() && as_vector && rows.len() > 1 {
                let problem = format!(
                    "{} is two columns, which is no vector, or has a decimal comma; if so, pass `--decimal comma`",
                    quoted(row.text.trim())
                );
                return Err(origin.at(row.number, problem));
            }
        }
        let decimal = decimal.map_or_else(|| detect_decimal(rows, separator, origin), Ok)?;
        Ok(Self { separator, decimal })
    }
}

fn detect_separator(rows: &[Line]) -> Separator {
    let divides =
        |separator: Separator| rows.iter().any(|row| separator.split(&row.text).nth(1).is_some());
    let all_numbers = |separator: Separator| {
        fields(rows, separator).all(|(_, field)| field.is_empty() || Number::is_spelt_by(field))
    };
    // Tabs that only indent a comma-separated table do not separate it.
    let indents =
        divides(Separator::Mark(',')) && rows.iter().all(|row| !row.text.trim().contains('\t'));
    let marks = [';', '|', '\t', ','].into_iter().filter(|&mark| mark != '\t' || !indents);
    let mut present = marks
        .map(Separator::Mark)
        .chain([Separator::Blanks])
        .filter(|&separator| divides(separator));
    // If none reads the rows, the likeliest one gives the most useful message.
    let likeliest = present.clone().next().unwrap_or(Separator::Blanks);
    present.find(|&separator| all_numbers(separator)).unwrap_or(likeliest)
}

fn fields(rows: &[Line], separator: Separator) -> impl Iterator<Item = (u64, &str)> {
    rows.iter().flat_map(move |row| separator.split(&row.text).map(|field| (row.number, field)))
}

/// Whether every row also reads as numbers with decimal commas and blanks between them.
fn could_be_decimal_commas(rows: &[Line]) -> bool {
    fields(rows, Separator::Blanks)
        .all(|(_, field)| !field.ends_with(',') && Number::parse(field, Decimal::Comma).is_some())
}

/// Nobody writes the integers `-0` or `05`, so `-0,5` and `1,05` are not two of them.
fn must_be_decimal_comma(row: &str) -> bool {
    row.split_once(',').is_some_and(|(whole, fraction)| {
        let padded = whole.len() > 1 && whole.starts_with('0');
        let fraction = fraction.as_bytes();
        let leading_zero = matches!(fraction, [b'0', b'0'..=b'9', ..]);
        !padded && (leading_zero || (whole == "-0" && fraction != b"0"))
    })
}

fn detect_decimal(rows: &[Line], separator: Separator, origin: &Origin) -> Result<Decimal> {
    if let Some(decimal) = fields(rows, separator).find_map(|(_, field)| Decimal::shown_by(field)) {
        return Ok(decimal);
    }
    // Whatever has a mark now looks like 1,234 or 1.234.
    let marked = |mark| {
        fields(rows, separator)
            .find(|(_, field)| field.contains(mark) && Number::is_spelt_by(field))
    };
    let semicolons = separator == Separator::Mark(';');
    match (marked(','), marked('.')) {
        (Some(_), None) if semicolons => Ok(Decimal::Comma),
        (Some((line, field)), _) => {
            let problem = format!(
                "the comma in {} may mark decimals or thousands; pass `--decimal comma` or `--decimal point`",
                quoted(field)
            );
            Err(origin.at(line, problem))
        }
        (None, Some((_, field))) if semicolons => {
            origin.note(format!(
                "the point in {} is read as decimal; `--decimal comma` reads thousands",
                quoted(field)
            ));
            Ok(Decimal::Point)
        }
        (None, _) => Ok(Decimal::Point),
    }
}
