//! Runs each pass alone on small functions in text form.
//!
//! `PASS.txt` holds a pass's cases. A case starts with `=== what it shows`, and its comments say what
//! must be true of the result: `has: TEXT`, `lacks: TEXT`, `order: TEXT | TEXT`, `refuses: TEXT` or
//! `unchanged`. `options: tune` and `options: fast-math` set the translator's options.

mod broken;

use std::fs;
use std::path::Path;

use hyperstep_translator::{Options, inspect};

fn run(text: &str, passes: &[&str], options: &Options) -> Result<String, String> {
    inspect::run_on_text(text, passes, options, |_, text| text).map_err(|error| error.to_string())
}

fn directives(case: &str) -> impl Iterator<Item = (&str, &str)> {
    let comments = case.lines().filter_map(|line| line.strip_prefix("; "));
    comments.map(|comment| comment.split_once(": ").unwrap_or((comment, "")))
}

/// The directives that do not hold, each with the result.
fn faults(pass: &str, case: &str) -> Vec<String> {
    let (title, text) = case.split_once('\n').unwrap();
    let options = directives(text).filter(|directive| directive.0 == "options");
    let options =
        options.fold(Options::default(), |options, (_, choice)| options.over_section(choice));
    let result = run(text, &[pass], &options);
    let holds = |&(kind, wanted): &(&str, &str)| match (kind, &result) {
        ("options", _) => true,
        ("refuses", Err(error)) => error.contains(wanted),
        ("has", Ok(after)) => after.contains(wanted),
        ("lacks", Ok(after)) => !after.contains(wanted),
        ("order", Ok(after)) => wanted
            .split(" | ")
            .try_fold(&after[..], |rest, part| Some(rest.split_once(part)?.1))
            .is_some(),
        ("unchanged", Ok(_)) => result == run(text, &[], &options),
        _ => false,
    };
    let shown = result.clone().unwrap_or_else(|error| error);
    let broken = directives(text).filter(|directive| !holds(directive));
    broken
        .map(|(kind, wanted)| format!("{pass}, {title}: not `{kind}: {wanted}` in\n{shown}"))
        .collect()
}

#[test]
fn each_pass_acts_where_it_must_and_nowhere_else() {
    let mut all = Vec::new();
    for (pass, _) in inspect::passes().filter(|pass| pass.0 != "lift") {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/passes/{pass}.txt"));
        let text = fs::read_to_string(&path).unwrap_or_else(|_| panic!("`{pass}` has no cases"));
        for kinds in [["has", "order"], ["lacks", "unchanged"]] {
            assert!(
                directives(&text).any(|(kind, _)| kinds.contains(&kind)),
                "`{pass}` needs one of {kinds:?}"
            );
        }
        all.extend(text.split("=== ").skip(1).flat_map(|case| faults(pass, case)));
    }
    assert!(all.is_empty(), "{}", all.join("\n"));
}

#[test]
fn a_line_that_is_not_ir_is_named() {
    let error = run(
        "function 0x10 ssa\nb0:\n  entry.0x0\n  v128 = frobnicate 1\n",
        &[],
        &Options::default(),
    );
    assert_eq!(error.unwrap_err(), "line 4 is not IR: `v128 = frobnicate 1`");
}
