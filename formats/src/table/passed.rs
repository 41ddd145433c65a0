//! Keeps count of all that a reading passes over, for one short note.

/// Line numbers, of which a note names the first few.
#[derive(Default)]
pub(super) struct LineSet {
    first: Vec<u64>,
    count: u64,
}

impl LineSet {
    const NAMED: usize = 3;

    pub fn add(&mut self, line: u64) {
        self.count += 1;
        self.first.push(line);
        self.first.sort_unstable();
        self.first.truncate(Self::NAMED);
    }

    pub fn len(&self) -> u64 {
        self.count
    }

    /// `line 2`, `lines 2 and 5` or `lines 2, 5, 6 and 9 more`.
    fn named(&self) -> Option<String> {
        let mut parts: Vec<String> = self.first.iter().map(u64::to_string).collect();
        let more = self.count - parts.len() as u64;
        parts.extend((more > 0).then(|| format!("{more} more")));
        let last = parts.pop()?;
        Some(match &parts[..] {
            [] => format!("line {last}"),
            others => format!("lines {} and {last}", others.join(", ")),
        })
    }
}

#[derive(Default)]
pub(super) struct Passed {
    /// Titles, names, labels and margins, in words.
    pub parts: Vec<String>,
    pub comments: LineSet,
    /// Rows without a cell. A spreadsheet writes an empty cell of a single column as a blank line.
    pub empty_rows: LineSet,
}

impl Passed {
    pub fn describe(mut self) -> Option<String> {
        self.parts.extend(self.comments.named().map(|lines| format!("comments on {lines}")));
        let empty = |lines| format!("the empty {lines}, where values may be missing");
        self.parts.extend(self.empty_rows.named().map(empty));
        (!self.parts.is_empty()).then(|| format!("passed over {}", self.parts.join("; ")))
    }
}
