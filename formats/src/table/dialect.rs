//! A way to read a table, and the cells that it makes of a line.

use crate::options::{Decimal, Options, Separator};
use crate::text::cell::QUOTES;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Dialect {
    pub separator: Separator,
    pub decimal: Decimal,
}

/// A cell without its quotes and the blanks around it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell<'a> {
    pub text: &'a str,
    pub is_quoted: bool,
}

impl Dialect {
    /// The dialects that `options` allow and that can differ for a text whose bytes are `alphabet`.
    pub fn possible(alphabet: &[bool; 256], options: &Options) -> Vec<Self> {
        let has = |c: char| alphabet[c as usize];
        let separators = match options.separator {
            Some(separator) => vec![separator],
            None => Separator::DETECTED
                .into_iter()
                .map(|(separator, _)| separator)
                .filter(|&separator| match separator {
                    Separator::Mark(mark) => has(mark),
                    Separator::Blanks => true,
                    Separator::None => has(' '),
                })
                .collect(),
        };
        let is_possible = |dialect: &Self| match (options.decimal, dialect.decimal) {
            (Some(given), decimal) => decimal == given,
            (None, Decimal::Point) => true,
            // Between commas, a decimal comma shows only in quotes, or by its points between thousands.
            (None, Decimal::Comma) if dialect.separator == Separator::COMMA => {
                has('.') || has('"') || has('\'')
            }
            (None, Decimal::Comma) => has(',') || has('.'),
        };
        let both =
            |separator| [Decimal::Point, Decimal::Comma].map(|decimal| Self { separator, decimal });
        separators.into_iter().flat_map(both).filter(is_possible).collect()
    }

    /// Programs write a decimal point, and semicolons are for spreadsheets with a decimal comma.
    pub fn is_usual(self) -> bool {
        (self.decimal == Decimal::Comma) == (self.separator == Separator::SEMICOLON)
    }

    pub fn split(self, line: &str) -> impl Iterator<Item = Cell<'_>> {
        let separator = self.separator;
        let separates = move |c: char| match separator {
            Separator::Mark(mark) => c == mark,
            Separator::Blanks => c == ' ' || c == '\t',
            Separator::None => false,
        };
        let mut rest = Some(line);
        std::iter::from_fn(move || {
            let text = rest?.trim_start_matches(|c: char| {
                c.is_whitespace() && (separator == Separator::Blanks || !separates(c))
            });
            if separator == Separator::Blanks && text.is_empty() {
                return None;
            }
            let quoted = quoted_length(text);
            let end = text[quoted..].find(separates).map(|end| quoted + end);
            rest = end.map(|end| {
                let mut after = text[end..].chars();
                after.next();
                after.as_str()
            });
            Some(Cell::new(text[..end.unwrap_or(text.len())].trim_end()))
        })
    }
}

/// How far the quotes reach with which a cell starts. Inside them, `""` stands for one.
fn quoted_length(cell: &str) -> usize {
    let mut rest = cell;
    while let Some(inside) = rest.strip_prefix(QUOTES) {
        rest = inside.split_once(QUOTES).map_or("", |(_, after)| after);
    }
    cell.len() - rest.len()
}

impl<'a> Cell<'a> {
    fn new(text: &'a str) -> Self {
        let double = text.strip_prefix(QUOTES).and_then(|inner| inner.strip_suffix(QUOTES));
        let inner = double.or_else(|| text.strip_prefix('\'')?.strip_suffix('\''));
        Self { text: inner.map_or(text, str::trim), is_quoted: inner.is_some() }
    }
}
