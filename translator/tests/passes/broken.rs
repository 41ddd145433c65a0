//! Plays faulty passes, and sees the verifier and the allocation checker name them.

use hyperstep_translator::{Options, inspect};

const DIAMOND: &str = "
function 0x100 ssa
b0:
    v128, v129 = entry.0x3
    branch.lt v128, v129 -> b1, b2
b1:
    v130 = load.word v128, 0
    jump -> b2
b2:
    v131 = phi b0 v129, b1 v130
    v132 = sub v131, v128
    return.0x1 v132
";

const LOWERED: &str = "
function 0x100 lowered
b0:
    r0, r1 = entry.0x3
    v128 = copy r0
    v129 = copy r1
    jump -> b1
b1:
    v130 = load.word v128, 0
    v129 = sub v129, v130
    branch.ne -> b1, b2
b2:
    r0 = copy v129
    return.0x1 r0
";

/// The error after `pass` has also replaced `old` by `new`.
fn error(text: &str, pass: &str, old: &str, new: &str) -> String {
    let spoil = |name: &str, text: String| {
        assert!(name != pass || text.contains(old), "no `{old}` in\n{text}");
        if name == pass { text.replacen(old, new, 1) } else { text }
    };
    inspect::run_on_text(text, &[pass], &Options::default(), |_, text| text).unwrap();
    let error =
        inspect::run_on_text(text, &[pass], &Options::default(), spoil).unwrap_err().to_string();
    assert!(error.starts_with(&format!("the translator's pass `{pass}` broke `0x100`")), "{error}");
    error
}

#[test]
fn the_verifier_catches_broken_ssa() {
    for (old, new, problem) in [
        ("sub v131, v128", "sub v130, v128", "no definition of v130 dominates"),
        ("v132 = sub", "v130 = sub", "v130 is defined twice"),
        ("phi b0 v129, b1 v130", "phi b1 v130", "one operand for each predecessor"),
        ("phi b0 v129, b1 v130", "phi b0 v130, b1 v130", "no definition of v130 dominates"),
        ("sub v131, v128", "sub v131", "wrong number of results or operands"),
        ("jump -> b2", "fence -> b2", "cannot end a block"),
        ("jump -> b2", "jump -> b7", "no block"),
        ("-> b1, b2", "-> b2", "wrong successors"),
    ] {
        let error = error(DIAMOND, "simplify", old, new);
        assert!(error.contains(problem), "{error}");
    }
}

#[test]
fn the_verifier_catches_broken_machine_code() {
    for (pass, old, new, problem) in [
        ("schedule", "v128 = copy r0", "v140 = copy r0", "v128 may be read before it is written"),
        ("schedule", "v129 = sub v129, v130", "v129 = fmadd v128, v130, v130", "must overwrite"),
        ("assign", "r2 = load.word", "r3, r2 = load.double", "needs an even register"),
        ("assign", "r2 = load.word", "v130 = load.word", "without a register"),
    ] {
        let error = error(LOWERED, pass, old, new);
        assert!(error.contains(problem), "{error}");
    }
}

#[test]
fn the_checker_catches_a_wrong_allocation() {
    for (pass, old, new, problem) in [
        // The pointer is lost only on the way round the loop.
        (
            "assign",
            "r2 = load.word r0, 0\n    r1 = sub r1, r2",
            "r0 = load.word r0, 0\n r1 = sub r1, r0",
            "needs v128",
        ),
        ("assign", "sub r1, r2", "sub r2, r1", "needs v129"),
        ("assign", "r0 = copy r1", "r0 = copy r2", "needs r0"),
        ("assign", "r1 = sub", "r1 = add", "has become"),
        ("coalesce", "v129 = copy r1", "v129 = copy r0", "needs v129"),
    ] {
        let error = error(LOWERED, pass, old, new);
        assert!(error.contains(problem), "{error}");
    }
}
