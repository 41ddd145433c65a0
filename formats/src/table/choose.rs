//! Takes the one dialect that explains a file, or says what would settle the matter.

use super::dialect::Dialect;
use super::frame::Names;
use super::reading::{Attempt, Fault, Reading};
use super::signs::Sample;
use crate::message::{Message, Origin, Result, counted};
use crate::options::{Decimal, Options, Separator, Setting};
use crate::shape::Wanted;

/// A dialect that explains the file, with its place among the attempts.
#[derive(Clone, Copy)]
struct Fit<'a> {
    index: usize,
    dialect: Dialect,
    reading: &'a Reading,
}

enum Verdict<'a> {
    /// No other reading deserves a word.
    Sure(Fit<'a>),
    /// This is by far the likeliest, and a note names the others.
    Likely(Fit<'a>),
    Open(Vec<Fit<'a>>),
    Faulty(&'a Fault),
}

/// The chosen reading, and a note if the file allows another.
pub(super) fn choose(
    mut attempts: Vec<Attempt>,
    wanted: Wanted,
    options: &Options,
    origin: &Origin,
) -> Result<(Reading, Option<Message>)> {
    let judge = Judge {
        attempts: &attempts,
        wants_vector: wanted == Wanted::Vector,
        options: options.clone(),
        origin,
    };
    let (fit, note) = match judge.verdict() {
        Verdict::Sure(fit) => (fit, None),
        Verdict::Likely(fit) => (fit, judge.note(fit)),
        Verdict::Open(fits)
            if judge.wants_vector && !fits.iter().any(|fit| fit.reading.shape.is_vector()) =>
        {
            (fits[0], None)
        }
        Verdict::Open(fits) => return Err(judge.question(&fits).into()),
        Verdict::Faulty(fault) => {
            return Err(judge.offer_others(fault.message.clone(), None).into());
        }
    };
    let shape = fit.reading.shape;
    if let (true, Err(why)) = (judge.wants_vector, shape.check_vector()) {
        let mut message = origin.message(None, why);
        if shape.cols == 2 && !fit.reading.has_labels && options.labels.is_none() {
            message = message.offer([Setting::Labels(true)], "reads its second column");
        }
        return Err(message.into());
    }
    let index = fit.index;
    attempts
        .swap_remove(index)
        .outcome
        .map(|reading| (reading, note))
        .map_err(|fault| fault.message.into())
}

struct Judge<'a> {
    attempts: &'a [Attempt],
    wants_vector: bool,
    options: Options,
    origin: &'a Origin,
}

impl<'a> Judge<'a> {
    fn allowed(&self) -> impl Iterator<Item = (usize, &'a Attempt)> {
        let Options { decimal, separator, .. } = self.options;
        self.attempts.iter().enumerate().filter(move |(_, attempt)| {
            decimal.is_none_or(|given| given == attempt.dialect.decimal)
                && separator.is_none_or(|given| given == attempt.dialect.separator)
        })
    }

    fn fits(&self) -> impl Iterator<Item = Fit<'a>> {
        self.allowed().filter_map(|(index, attempt)| {
            Some(Fit { index, dialect: attempt.dialect, reading: attempt.outcome.as_ref().ok()? })
        })
    }

    fn faults(&self) -> impl Iterator<Item = (Dialect, &'a Fault)> {
        self.allowed()
            .filter_map(|(_, attempt)| Some((attempt.dialect, attempt.outcome.as_ref().err()?)))
    }

    fn verdict(&self) -> Verdict<'a> {
        let mut fits: Vec<Fit> = self.fits().filter(|&fit| self.is_candidate(fit)).collect();
        if let Some(gap) = self.gap(&fits) {
            return Verdict::Faulty(gap);
        }
        if !fits.iter().any(|&fit| self.stands_alone(fit)) {
            // Among equals, `min_by_key` takes the first, which is the likelier dialect.
            return match self.faults().min_by_key(|(_, fault)| std::cmp::Reverse(fault.progress)) {
                Some((_, fault)) if fits.len() < 2 => Verdict::Faulty(fault),
                _ => Verdict::Open(self.fits().collect()),
            };
        }
        if agree(&fits) {
            let is_guess = self.joins_cells(fits[0]);
            return if is_guess { Verdict::Likely(fits[0]) } else { Verdict::Sure(fits[0]) };
        }
        if narrow(&mut fits, |fit| self.is_settled_by_names(fit)) && agree(&fits) {
            // Two words may as well be one name, above numbers such as `1 234`.
            let is_guess =
                fits[0].dialect.separator == Separator::Blanks && !fits[0].reading.has_labels;
            return if is_guess { Verdict::Likely(fits[0]) } else { Verdict::Sure(fits[0]) };
        }
        if self.options.decimal == Some(Decimal::Comma)
            && narrow(&mut fits, |fit| fit.dialect.separator != Separator::COMMA)
            && agree(&fits)
        {
            return Verdict::Sure(fits[0]);
        }
        self.likeliest(fits).map_or_else(Verdict::Open, Verdict::Likely)
    }

    /// Chooses among readings that differ.
    fn likeliest(&self, all: Vec<Fit<'a>>) -> std::result::Result<Fit<'a>, Vec<Fit<'a>>> {
        let mut fits = all.clone();
        let is_named = |fit: Fit| fit.reading.names != Names::None;
        let is_padded = |fit: Fit| fit.reading.signs.has_padded;
        // The names say two columns, and the numbers say one.
        if all.iter().any(|&fit| is_padded(fit) && is_named(fit) && fit.reading.shape.cols > 1)
            && !all.iter().all(|&fit| is_padded(fit))
        {
            return Err(all);
        }
        narrow(&mut fits, |fit| !is_padded(fit));
        let has_named_column = fits
            .iter()
            .any(|&fit| is_named(fit) && fit.reading.shape.cols == 1 && self.joins_cells(fit));
        let usual: Vec<Fit> = fits.iter().copied().filter(|&fit| is_usual(fit)).collect();
        match usual.first() {
            Some(&fit) if self.wants_vector && !fit.reading.shape.is_vector() => {
                // Two columns given for a vector are a mistake, unless more than their shape says otherwise.
                let is_column = has_named_column || self.options.decimal.is_some();
                narrow(&mut fits, |fit| fit.reading.shape.is_vector());
                if is_column && agree(&fits) { Ok(fits[0]) } else { Err(all) }
            }
            Some(&fit) => {
                // One word above `10,200,300` names that row, and not one long number.
                let is_one_row = fit.reading.shape.rows == 1 && fit.reading.shape.cols > 2;
                if agree(&usual) && (!has_named_column || is_one_row) { Ok(fit) } else { Err(all) }
            }
            // Padding zeros are enough to show a decimal comma, but identifiers have them too.
            None if fits.len() < all.len() && agree(&fits) => {
                let is_only_vector = self.wants_vector
                    && all
                        .iter()
                        .all(|other| !is_padded(*other) || !other.reading.shape.is_vector());
                if !fits[0].reading.signs.has_groups || is_only_vector {
                    Ok(fits[0])
                } else {
                    Err(all)
                }
            }
            _ => Err(all),
        }
    }

    /// Rows with tabs alone are for the dialect that sees the empty cells between them.
    fn is_candidate(&self, fit: Fit) -> bool {
        let signs = &fit.reading.signs;
        self.options.separator.is_some() || signs.has_spaces || !signs.has_tabs
    }

    /// A fault that stands although another dialect gets past it.
    fn gap(&self, fits: &[Fit]) -> Option<&'a Fault> {
        let stands = |dialect: Dialect| {
            let is_overruled = dialect.separator == Separator::COMMA
                && self.options.decimal == Some(Decimal::Comma);
            // A name for each of several columns rules out that they are one.
            let is_one_column = !matches!(dialect.separator, Separator::Mark(_));
            let rules_out = |&fit: &Fit| {
                fit.dialect.separator == dialect.separator
                    || is_one_column && self.is_settled_by_names(fit)
            };
            !is_overruled && !fits.iter().any(rules_out)
        };
        let loses_row = |line: u64| fits.iter().all(|fit| fit.reading.first_row.line > line);
        let is_binding = |fault: &Fault| fault.is_gap || fault.first_row.is_some_and(loses_row);
        let gaps = self.faults().filter(|&(dialect, fault)| is_binding(fault) && stands(dialect));
        gaps.map(|(_, fault)| fault).next().filter(|_| !fits.is_empty())
    }

    /// Whether the reading makes one column out of what may be several, and the user did not say so.
    fn joins_cells(&self, fit: Fit) -> bool {
        let signs = &fit.reading.signs;
        let is_divided =
            fit.reading.has_labels && matches!(fit.dialect.separator, Separator::Mark(_));
        let joins = signs.joins_at_space || signs.joins_at_comma && self.options.decimal.is_none();
        joins && fit.reading.shape.cols == 1 && !is_divided && self.options.separator.is_none()
    }

    /// Rows of unequal length must not pass for one column of long numbers without a further sign.
    fn stands_alone(&self, fit: Fit) -> bool {
        let signs = &fit.reading.signs;
        let is_column = self.wants_vector || fit.reading.names != Names::None;
        !self.joins_cells(fit) || signs.joins_rightly || signs.has_decimal_mark && is_column
    }

    fn is_settled_by_names(&self, fit: Fit) -> bool {
        match fit.reading.names {
            Names::BesideCorner => true,
            Names::Each => {
                let is_overruled = fit.dialect.separator == Separator::COMMA
                    && self.options.decimal == Some(Decimal::Comma);
                (fit.reading.shape.cols > 1 || fit.reading.has_labels)
                    && !fit.reading.signs.has_padded
                    && !is_overruled
            }
            Names::None => false,
        }
    }

    fn note(&self, fit: Fit<'a>) -> Option<Message> {
        let others = self.others(Some(fit));
        if others.is_empty() && !self.joins_cells(fit) {
            return None;
        }
        let cols = fit.reading.shape.cols;
        let is_about_a_mark =
            cols == 1 || others.iter().all(|(other, _)| other.reading.shape.cols == cols);
        let note = match fit.reading.signs.first_marked.as_ref().filter(|_| is_about_a_mark) {
            Some((Sample { line, quoted }, mark, _)) => {
                let role =
                    if *mark == fit.dialect.decimal.mark() { "decimals" } else { "thousands" };
                self.origin.message(
                    *line,
                    format!("the {} in {quoted} is taken to mark {role}", name(*mark)),
                )
            }
            None => {
                let Sample { line, quoted } = &fit.reading.first_row;
                self.origin.message(
                    *line,
                    format!("{quoted} is read as {}", counted(cols as usize, "number")),
                )
            }
        };
        Some(self.offer_others(note, Some(fit)))
    }

    fn question(&self, fits: &[Fit]) -> Message {
        let first = fits[0].reading;
        let has_one_shape = fits.iter().all(|fit| fit.reading.shape.cols == first.shape.cols);
        let mut message = match &first.signs.first_marked {
            Some((Sample { line, quoted }, mark, _)) if has_one_shape && !agree(fits) => {
                self.origin.message(
                    *line,
                    format!("the {} in {quoted} may mark decimals or thousands", name(*mark)),
                )
            }
            _ => {
                let Sample { line, quoted } = &first.first_row;
                self.origin
                    .message(*line, format!("it is not clear how many numbers {quoted} holds"))
            }
        };
        let may_have_index = self.wants_vector
            && self.options.labels.is_none()
            && first.shape.cols == 2
            && first.shape.rows > 1;
        if may_have_index
            && !first.has_labels
            && !fits.iter().any(|fit| fit.reading.signs.has_groups)
        {
            let settings = [Setting::Decimal(fits[0].dialect.decimal), Setting::Labels(true)];
            message = message.offer(settings, "reads the second of two columns");
        }
        self.offer_others(message, None)
    }

    /// Each reading but the `chosen`, with the fewest settings that lead to it.
    fn others(&self, chosen: Option<Fit>) -> Vec<(Fit<'a>, Vec<Setting>)> {
        let mut others: Vec<(Fit, Vec<Setting>)> = Vec::new();
        for fit in self.fits() {
            let Reading { shape, digest, ref signs, .. } = *fit.reading;
            let is_new = chosen
                .iter()
                .chain(others.iter().map(|(other, _)| other))
                .all(|other| other.reading.digest != digest);
            // Nobody keeps one long number in a file, and `10 200 300` is common.
            let is_long_number = shape.len() == 1
                && signs.has_groups
                && (signs.joins_at_space || chosen.is_some_and(|row| row.reading.shape.cols > 2));
            let is_far_fetched = chosen.is_some() && (is_long_number || !self.is_candidate(fit));
            if is_new && !is_far_fetched && (shape.is_vector() || !self.wants_vector) {
                others.extend(self.settings_for(fit).map(|settings| (fit, settings)));
            }
        }
        others
    }

    /// Judges the file again as it would be with each setting, so that advice never misleads.
    fn settings_for(&self, fit: Fit) -> Option<Vec<Setting>> {
        let (decimal, separator) =
            (Setting::Decimal(fit.dialect.decimal), Setting::Separator(fit.dialect.separator));
        [vec![decimal.clone()], vec![separator.clone()], vec![separator, decimal]].into_iter().find(|settings| {
            let options = settings.iter().cloned().fold(self.options.clone(), Options::with);
            let verdict = Judge { options, ..*self }.verdict();
            matches!(verdict, Verdict::Sure(found) | Verdict::Likely(found) if found.reading.digest == fit.reading.digest)
        })
    }

    fn offer_others(&self, message: Message, chosen: Option<Fit>) -> Message {
        self.others(chosen).into_iter().fold(message, |message, (fit, settings)| {
            let cols = fit.reading.shape.cols;
            let effect = match &fit.reading.signs.first_marked {
                Some((sample, _, value))
                    if cols == 1 || self.fits().all(|other| other.reading.shape.cols == cols) =>
                {
                    format!("reads {} as {value}", sample.quoted)
                }
                Some((sample, _, value)) => {
                    format!("reads {cols} columns, and {} as {value}", sample.quoted)
                }
                None => format!("reads {}", counted(cols as usize, "column")),
            };
            message.offer(settings, effect)
        })
    }
}

fn name(mark: char) -> &'static str {
    match mark {
        ',' => "comma",
        '.' => "point",
        _ => "space",
    }
}

/// Whether a program or a spreadsheet writes its numbers so unless it is told otherwise.
fn is_usual(fit: Fit) -> bool {
    let signs = &fit.reading.signs;
    let mixes_blanks = signs.has_spaces && signs.has_tabs;
    fit.dialect.is_usual() && !signs.has_groups && !signs.is_uneven && !mixes_blanks
}

fn agree(fits: &[Fit]) -> bool {
    fits.iter().all(|fit| fit.reading.digest == fits[0].reading.digest)
}

/// Keeps the `fits` that pass the test, and says whether any did. If none does, all stay.
fn narrow(fits: &mut Vec<Fit>, test: impl Fn(Fit) -> bool) -> bool {
    let any = fits.iter().any(|&fit| test(fit));
    fits.retain(|&fit| !any || test(fit));
    any
}
