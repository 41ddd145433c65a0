//! Standard output for results, standard error for everything else.

use std::fmt;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

pub use hyperstep_report::grouped;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Writes a line to standard output. Unlike `println!`, it reports a closed pipe as an error.
macro_rules! outln {
    ($($argument:tt)*) => {{
        use std::io::Write as _;
        writeln!(std::io::stdout(), $($argument)*)
    }};
}

/// Writes a line to standard error, if anybody is still there to read it.
macro_rules! note {
    ($($argument:tt)*) => {{
        $crate::terminal::write_note(format_args!($($argument)*))
    }};
}

pub(crate) use {note, outln};

pub fn write_note(line: fmt::Arguments) {
    // The test harness captures only what the print macros write.
    #[allow(clippy::print_stderr)]
    if cfg!(test) {
        eprintln!("{line}");
    } else {
        let _ = writeln!(io::stderr(), "{line}");
    }
}

/// Prints the one object of `--json`.
pub fn print_json(value: &serde_json::Value) -> io::Result<()> {
    writeln!(io::stdout(), "{value}")
}

/// Whether standard error takes colour.
pub fn is_colourful() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// A bar of `length` steps, or a spinner. It is hidden off a terminal, and erases itself when dropped.
pub fn progress(length: Option<u64>, what: &str) -> ProgressBar {
    let bar = length.map_or_else(ProgressBar::new_spinner, ProgressBar::new);
    set_progress_length(&bar, length);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar.with_message(what.to_owned()).with_finish(ProgressFinish::AndClear)
}

/// Turns a spinner into a bar once the length is known.
pub fn set_progress_length(bar: &ProgressBar, length: Option<u64>) {
    let template = match length {
        Some(_) => "{msg} {wide_bar} {percent:>3}%, {eta} left",
        None => "{spinner} {msg}, {elapsed}",
    };
    bar.set_style(ProgressStyle::with_template(template).expect("both templates are valid"));
    bar.set_length(length.unwrap_or(u64::MAX));
}
