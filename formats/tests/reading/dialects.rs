//! Random matrices in random dialects, whole or with one damaged cell, are never misread in silence.
//!
//! `HYPERSTEP_CASES` sets how many are tried.

use fastrand::Rng;

use super::tables::FAILED_CELLS;
use super::*;

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

#[derive(Debug)]
struct Style {
    separator: &'static str,
    decimal: &'static str,
    group: &'static str,
    keeps_zeros: bool,
    quotes_all: bool,
    title: &'static str,
    has_names: bool,
    labels: Labels,
    line_end: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Labels {
    None,
    Numbers,
    Words,
    NamedWords,
}

impl Style {
    fn new(random: &mut Rng) -> Self {
        let (decimal, other) = pick(random, &[(".", ","), (".", ","), (",", ".")]);
        let labels = pick(
            random,
            &[
                Labels::None,
                Labels::None,
                Labels::None,
                Labels::Numbers,
                Labels::Words,
                Labels::NamedWords,
            ],
        );
        Self {
            separator: pick(random, &[",", ",", ", ", ";", ";", "\t", "|", " ", "   "]),
            decimal,
            group: pick(random, &["", "", "", "", other, " ", "\u{a0}", "'"]),
            keeps_zeros: random.bool(),
            quotes_all: random.u8(..8) == 0,
            title: pick(random, &["", "", "", "Results", "# 3 by 4", "Run 7 of the trial, warm"]),
            has_names: labels != Labels::None || random.bool(),
            labels,
            line_end: pick(random, &["\n", "\r\n", "\r"]),
        }
    }

    /// Spells `units` of the last of `places` decimals.
    fn number(&self, units: i64, places: usize) -> String {
        let digits = format!("{:01$}", units.abs(), places + 1);
        let (whole, fraction) = digits.split_at(digits.len() - places);
        let groups: Vec<_> =
            whole.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
        let fraction = if self.keeps_zeros { fraction } else { fraction.trim_end_matches('0') };
        let mark = if fraction.is_empty() { "" } else { self.decimal };
        format!("{}{}{mark}{fraction}", if units < 0 { "-" } else { "" }, groups.join(self.group))
    }

    fn write(&self, cells: &[Vec<String>]) -> String {
        let (cols, is_blank) = (cells[0].len(), self.separator.starts_with(' '));
        let has_separators = cols > 1 || self.labels != Labels::None;
        let quote = |cell: &String| {
            let needs = has_separators && cell.contains(&self.separator[..1])
                || is_blank && cell.is_empty();
            if needs || self.quotes_all { format!("\"{cell}\"") } else { cell.clone() }
        };
        let line = |label: String, cells: &[String]| {
            let label = (self.labels != Labels::None).then_some(&label);
            label.into_iter().chain(cells).map(quote).collect::<Vec<_>>().join(self.separator)
                + self.line_end
        };
        let mut text = if self.title.is_empty() {
            String::new()
        } else {
            format!("{}{}", self.title, self.line_end)
        };
        if self.has_names {
            let corner = if self.labels == Labels::NamedWords { "site" } else { "" };
            text +=
                &line(corner.into(), &(0..cols).map(|col| format!("x{col}")).collect::<Vec<_>>());
        }
        for (row, cells) in cells.iter().enumerate() {
            text += &line(
                if self.labels == Labels::Numbers {
                    row.to_string()
                } else {
                    format!("site {row}")
                },
                cells,
            );
        }
        text
    }
}

struct Case {
    rows: Vec<Vec<f32>>,
    cells: Vec<Vec<String>>,
    style: Style,
    wanted: Wanted,
}

impl Case {
    fn new(random: &mut Rng) -> Self {
        let (style, places) = (Style::new(random), pick(random, &[0, 0, 1, 2, 3, 3, 4]));
        let (rows, cols) = (random.usize(1..6), random.usize(1..5));
        let most = 10i64.pow(places + random.u32(1..8 - places.min(3)));
        let least = if random.bool() { -most } else { 0 };
        let units: Vec<Vec<i64>> =
            (0..rows).map(|_| (0..cols).map(|_| random.i64(least..most)).collect()).collect();
        let value = |units: &i64| format!("{units}e-{places}").parse().unwrap();
        let spell = |&units: &i64| style.number(units, places as usize);
        Self {
            rows: units.iter().map(|row| row.iter().map(value).collect()).collect(),
            cells: units.iter().map(|row| row.iter().map(spell).collect()).collect(),
            wanted: if rows.min(cols) == 1 && random.bool() {
                Wanted::Vector
            } else {
                Wanted::Matrix
            },
            style,
        }
    }

    fn read(&self, file: &ArrayFile, settings: &[Setting]) -> std::result::Result<Read, Message> {
        file.read(self.wanted, &options(settings)).and_then(Read::of).map_err(|error| match error {
            Error::Invalid(message) => message,
            other => panic!("{other}"),
        })
    }

    /// Whether the advice in `messages`, or advice that it leads to, gives the right numbers.
    fn advice_helps(&self, file: &ArrayFile, messages: &[Message], given: &[Setting]) -> bool {
        given.len() < 4
            && messages.iter().flat_map(Message::choices).any(|settings| {
                let settings = [given, settings].concat();
                match self.read(file, &settings) {
                    Ok(read) => {
                        read.rows == self.rows || self.advice_helps(file, &read.notes, &settings)
                    }
                    Err(message) => self.advice_helps(file, &[message], &settings),
                }
            })
    }

    /// Whether the file is, to the byte, what a program would write for other numbers.
    fn has_usual_twin(&self) -> bool {
        let Style { separator, decimal, group, .. } = self.style;
        let (cols, has_mark) = (self.cells[0].len(), |mark: &str| {
            !mark.is_empty() && self.cells.concat().iter().any(|cell| cell.contains(mark))
        });
        let thousands_look_like_decimals = has_mark(group)
            && group
                == if separator == ";" && (cols > 1 || self.style.labels != Labels::None) {
                    ","
                } else {
                    "."
                };
        let column_looks_like_several = cols == 1
            && (decimal == "," && has_mark(",") || [",", " "].contains(&group) && has_mark(group));
        thousands_look_like_decimals || column_looks_like_several
    }
}

fn cases() -> usize {
    std::env::var("HYPERSTEP_CASES").map_or(1000, |count| count.parse().expect("a count"))
}

#[test]
fn whole_files_read_back_equal_or_the_advice_leads_there() {
    let mut random = Rng::with_seed(1);
    let (mut equal, mut refused, mut twins, mut failures) = (0, 0, 0, Vec::new());
    for _ in 0..cases() {
        let case = Case::new(&mut random);
        let text = case.style.write(&case.cells);
        let file = with_file("a.txt", &text, ArrayFile::open).unwrap();
        let messages = match case.read(&file, &[]) {
            Ok(read) if read.rows == case.rows => {
                equal += 1;
                continue;
            }
            Ok(read) => {
                if !case.has_usual_twin() {
                    failures.push(format!("{text:?} is misread as {:?}", read.rows));
                }
                twins += 1;
                read.notes
            }
            Err(message) => {
                refused += 1;
                vec![message]
            }
        };
        let is_one_number = case.rows.concat().len() == 1;
        if !is_one_number && !case.advice_helps(&file, &messages, &[]) {
            let said: Vec<_> = messages.iter().map(Message::to_string).collect();
            failures.push(format!("{text:?} as {:?} gets no help from {said:?}", case.wanted));
        }
    }
    println!("{equal} equal, {refused} refused, {twins} read as their usual twin with a note");
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(equal > 5 * (refused + twins), "{equal} equal, {refused} refused, {twins} twins");
}

#[test]
fn a_damaged_cell_is_refused() {
    let (mut random, mut failures) = (Rng::with_seed(2), Vec::new());
    for _ in 0..cases() {
        let mut case = Case::new(&mut random);
        let (row, col) = (random.usize(..case.rows.len()), random.usize(..case.rows[0].len()));
        let cell = if random.u8(..8) == 0 { "" } else { pick(&mut random, FAILED_CELLS) };
        case.cells[row][col] = cell.into();
        let text = case.style.write(&case.cells);
        let Ok(read) = case.read(&with_file("a.txt", &text, ArrayFile::open).unwrap(), &[]) else {
            continue;
        };
        // An empty cell at the edge of a single row or column cannot be told from padding.
        let is_padding = cell.is_empty() && case.rows.len().min(case.rows[0].len()) == 1;
        let is_last_line =
            text.trim_end_matches(['\r', '\n']).len() + 2 * case.style.line_end.len() <= text.len();
        // Nor can an empty first cell before `0` be told from the corner that pandas leaves.
        let is_corner =
            cell.is_empty() && (row, col) == (0, 0) && read.told().contains("row labels");
        let is_told = is_last_line || !read.notes.is_empty();
        if !(is_corner || is_padding && is_told) {
            failures.push(format!("{text:?} is misread as {:?}: {}", read.rows, read.told()));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
