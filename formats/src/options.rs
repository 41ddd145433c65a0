//! What the user can say about a file that leaves its reading open.

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

    pub(crate) fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }
}

/// What stands between the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Separator {
    /// One of this character.
    Mark(char),
    /// Any run of spaces and tabs.
    Blanks,
    /// Nothing: each line is one cell.
    None,
}

impl Separator {
    pub(crate) const COMMA: Self = Self::Mark(',');
    pub(crate) const SEMICOLON: Self = Self::Mark(';');
    pub(crate) const TAB: Self = Self::Mark('\t');
    pub(crate) const BAR: Self = Self::Mark('|');

    pub(crate) const DETECTED: [(Self, &str); 6] = [
        (Self::SEMICOLON, "semicolon"),
        (Self::BAR, "bar"),
        (Self::TAB, "tab"),
        (Self::COMMA, "comma"),
        (Self::Blanks, "blanks"),
        (Self::None, "none"),
    ];

    /// The separator with a name such as `tab` or `blanks`, or a character that is no part of a number.
    pub fn named(name: &str) -> Option<Self> {
        let known = Self::DETECTED.iter().find(|(_, known)| *known == name);
        known.map(|&(separator, _)| separator).or_else(|| match name.parse().ok()? {
            ' ' => Some(Self::Blanks),
            mark if char::is_alphanumeric(mark) || "+-.\"#".contains(mark) => None,
            mark => Some(Self::Mark(mark)),
        })
    }
}

/// Whether a first row of numbers holds column names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Header {
    /// It does.
    Yes,
    /// It is data.
    No,
    /// It does if it stands out from the rows below, as `0,1,2` does above fractions.
    IfItStandsOut,
}

/// One answer from the user.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Setting {
    /// The decimal mark of a text table.
    Decimal(Decimal),
    /// The separator of a text table.
    Separator(Separator),
    /// What a text table's first row of numbers is.
    Header(Header),
    /// Whether a text table's first column holds row labels.
    Labels(bool),
    /// How many lines at the top of a text table to pass over, whatever they hold.
    Skip(u64),
    /// Which array of an archive to read.
    Array(String),
}

impl Setting {
    /// The name and value of the `hyperstep` command's flag for it.
    pub fn flag(&self) -> (&'static str, String) {
        let answer = |yes: bool| if yes { "yes" } else { "no" }.to_owned();
        match self {
            Self::Decimal(Decimal::Point) => ("decimal", "point".into()),
            Self::Decimal(Decimal::Comma) => ("decimal", "comma".into()),
            Self::Separator(separator) => {
                let known = Separator::DETECTED.iter().find(|(known, _)| known == separator);
                let name = match (known, separator) {
                    (None, Separator::Mark(mark)) => mark.to_string(),
                    _ => known.map_or("", |&(_, name)| name).to_owned(),
                };
                ("separator", name)
            }
            Self::Header(header) => ("header", answer(*header != Header::No)),
            Self::Labels(labels) => ("labels", answer(*labels)),
            Self::Skip(lines) => ("skip", lines.to_string()),
            Self::Array(name) => ("array", name.clone()),
        }
    }
}

/// How to read a file. By default everything is found out from the file.
///
/// ```
/// use hyperstep_formats::{Decimal, Options, Setting};
///
/// let german = Options::default().with(Setting::Decimal(Decimal::Comma));
/// assert_ne!(german, Options::default());
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    pub(crate) decimal: Option<Decimal>,
    pub(crate) separator: Option<Separator>,
    pub(crate) header: Option<Header>,
    pub(crate) labels: Option<bool>,
    pub(crate) skip: u64,
    pub(crate) array: Option<String>,
    unpack_limit: Option<u64>,
}

impl Options {
    /// Adds `setting`, in place of an earlier one of its kind.
    #[must_use]
    pub fn with(mut self, setting: Setting) -> Self {
        match setting {
            Setting::Decimal(decimal) => self.decimal = Some(decimal),
            Setting::Separator(separator) => self.separator = Some(separator),
            Setting::Header(header) => self.header = Some(header),
            Setting::Labels(labels) => self.labels = Some(labels),
            Setting::Skip(lines) => self.skip = lines,
            Setting::Array(name) => self.array = Some(name),
        }
        self
    }

    /// Refuses a compressed file that unpacks to more than `bytes`. The default is 8 GiB.
    #[must_use]
    pub fn with_unpack_limit(self, bytes: u64) -> Self {
        Self { unpack_limit: Some(bytes), ..self }
    }

    pub(crate) fn unpack_limit(&self) -> u64 {
        self.unpack_limit.unwrap_or(8 << 30)
    }
}
