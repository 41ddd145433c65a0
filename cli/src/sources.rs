//! Chooses the sources of the libraries that `new`, `build` and `cc` compile against.

use std::env;
use std::path::Path;

use hyperstep_sources::Sources;

use crate::terminal::note;

/// The crates that run on a core. `build` and `cc` ask for the same, and so share one copy.
pub const RUNTIME: &[&str] = &["c-kernel"];

/// The `wanted` crates from the checkout that `HYPERSTEP_SOURCES` names, if it names one.
pub fn named(wanted: &[&str]) -> Option<Sources> {
    let root = env::var_os("HYPERSTEP_SOURCES").filter(|root| !root.is_empty())?;
    let warn = |error: &_| {
        note!("warning: HYPERSTEP_SOURCES: {error}; using the sources that this command carries");
    };
    Sources::read(Path::new(&root), wanted).inspect_err(warn).ok()
}

/// The named crates, or else the command's own.
pub fn find(wanted: &[&str]) -> Sources {
    named(wanted).unwrap_or_else(|| Sources::carried(wanted))
}
