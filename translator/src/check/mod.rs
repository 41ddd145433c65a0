//! Catches a pass that breaks the code, at the pass and not in the program's results.

mod allocation;
mod verify;

pub use allocation::same_meaning;
pub use verify::verify;

/// What is wrong, and where in the function.
pub type Verdict = Result<(), String>;

fn require(holds: bool, problem: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(problem()) }
}
