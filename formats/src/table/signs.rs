//! What a table's spelling says for and against a dialect.

use super::dialect::Cell;
use crate::message::quoted;
use crate::options::Decimal;
use crate::text::number::Number;

/// A piece of the file to show in a message.
#[derive(Clone, Default)]
pub(super) struct Sample {
    pub line: u64,
    pub quoted: String,
}

/// How the numbers are spelt, as far as that bears on the choice of a dialect.
#[derive(Default)]
pub(super) struct Signs {
    pub has_groups: bool,
    pub has_decimal_mark: bool,
    /// A number such as `05` or `-0`, which is more likely the half of one.
    pub has_padded: bool,
    /// A column holds both `12.000` and `500`, as no program prints decimals.
    pub is_uneven: bool,
    /// An unquoted cell holds a comma, or a space, that might have been a separator.
    pub joins_at_comma: bool,
    pub joins_at_space: bool,
    /// Dividing such a cell would leave a padded number.
    pub joins_rightly: bool,
    /// Spaces, and tabs, stand between the cells of a row.
    pub has_spaces: bool,
    pub has_tabs: bool,
    /// The first cell with a point, a comma or a space: where it is, which it has, and its value.
    pub first_marked: Option<(Sample, char, f64)>,
}

impl Signs {
    pub fn add(&mut self, cell: Cell, number: Number, decimal: Decimal, line: u64) {
        let is_padded = |text: &[u8]| matches!(text, [b'0', b'0'..=b'9', ..] | b"-0");
        let text = cell.text.as_bytes();
        self.has_groups |= number.is_grouped;
        self.has_padded |= is_padded(text);
        if number.is_integer && !number.is_grouped {
            return;
        }
        self.has_decimal_mark |= text.contains(&(decimal.mark() as u8));
        if self.first_marked.is_none()
            && let Some(mark) = cell.text.chars().find(|c| matches!(c, '.' | ',' | ' '))
        {
            self.first_marked =
                Some((Sample { line, quoted: quoted(cell.text) }, mark, number.value));
        }
        if !cell.is_quoted && (number.is_grouped || decimal == Decimal::Comma) {
            self.joins_at_comma |= text.contains(&b',');
            self.joins_at_space |= text.contains(&b' ');
            let mut pieces = text.split(|byte| matches!(byte, b',' | b' '));
            self.joins_rightly |= !is_padded(text) && pieces.any(is_padded);
        }
    }
}
