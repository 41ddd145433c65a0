//! The flags that settle what a file leaves open. Each is for all inputs, or with `FILE=` for one.

use hyperstep_formats::{Decimal, Header, Separator, Setting};

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
#[command(
    next_help_heading = "Input files (FILE= is one input's name, or 1 or 2; the default is to find out)"
)]
pub struct InputFlags {
    /// The decimal mark in a text table
    #[arg(long, value_name = "[FILE=]point|comma", value_parser = decimal, allow_hyphen_values = true)]
    decimal: Vec<Scoped>,
    /// What separates its cells: comma, semicolon, tab, bar, blanks, none, or a character
    #[arg(long, value_name = "[FILE=]MARK", value_parser = separator, allow_hyphen_values = true)]
    separator: Vec<Scoped>,
    /// Whether its first row of numbers holds column names
    #[arg(long, value_name = "[FILE=]yes|no", value_parser = header, allow_hyphen_values = true)]
    header: Vec<Scoped>,
    /// Whether its first column holds row labels
    #[arg(long, value_name = "[FILE=]yes|no", value_parser = labels, allow_hyphen_values = true)]
    labels: Vec<Scoped>,
    /// How many lines at its top to pass over, whatever they hold
    #[arg(long, value_name = "[FILE=]LINES", value_parser = skip, allow_hyphen_values = true)]
    skip: Vec<Scoped>,
    /// Which array of an .npz or .tar.gz archive to read
    #[arg(long, value_name = "[FILE=]NAME", value_parser = array, allow_hyphen_values = true)]
    array: Vec<Scoped>,
}

impl InputFlags {
    pub fn settings(&self) -> impl Iterator<Item = &Scoped> {
        let Self { decimal, separator, header, labels, skip, array } = self;
        [decimal, separator, header, labels, skip, array].into_iter().flatten()
    }
}

/// A setting, and the input that it is for if it is not for all.
#[derive(Clone)]
pub struct Scoped {
    pub input: Option<String>,
    pub setting: Setting,
}

type Parsed<T> = Result<T, &'static str>;

fn scoped(text: &str, parse: impl FnOnce(&str) -> Parsed<Setting>) -> Parsed<Scoped> {
    let (input, value) =
        text.rsplit_once('=').map_or((None, text), |(input, value)| (Some(input), value));
    if input == Some("") {
        return Err("put an input's name before the `=`");
    }
    Ok(Scoped { input: input.map(str::to_owned), setting: parse(value)? })
}

fn answer(text: &str) -> Parsed<bool> {
    match text {
        "yes" => Ok(true),
        "no" => Ok(false),
        _ => Err("take `yes` or `no`"),
    }
}

fn decimal(text: &str) -> Parsed<Scoped> {
    scoped(text, |mark| match mark {
        "point" => Ok(Setting::Decimal(Decimal::Point)),
        "comma" => Ok(Setting::Decimal(Decimal::Comma)),
        _ => Err("take `point` or `comma`"),
    })
}

fn separator(text: &str) -> Parsed<Scoped> {
    let advice = "take comma, semicolon, tab, bar, blanks, none, or one character that is no part of a number";
    scoped(text, |name| Separator::named(name).map(Setting::Separator).ok_or(advice))
}

fn header(text: &str) -> Parsed<Scoped> {
    scoped(text, |value| Ok(Setting::Header(if answer(value)? { Header::Yes } else { Header::No })))
}

fn labels(text: &str) -> Parsed<Scoped> {
    scoped(text, |value| answer(value).map(Setting::Labels))
}

fn skip(text: &str) -> Parsed<Scoped> {
    scoped(text, |lines| {
        lines.parse().map(Setting::Skip).map_err(|_| "give a number of lines, such as 3")
    })
}

fn array(text: &str) -> Parsed<Scoped> {
    scoped(text, |name| Ok(Setting::Array(name.into())))
}
