//! Finds the sources of the runtime that belongs to this linker.

use std::path::{Path, PathBuf};

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The crates that run on a core, each named by what follows `hyperstep-`.
pub(crate) const CRATES: [&str; 3] = ["kernel", "abi", "macros"];

/// The folder of the crate `hyperstep-NAME`. It lies beside this one's, be that in a checkout, in Cargo's
/// registry cache or among vendored crates. `HYPERSTEP_SOURCES` says where they have moved since.
#[doc(hidden)]
pub fn source_folder(name: &str) -> Option<PathBuf> {
    let named = std::env::var_os("HYPERSTEP_SOURCES").map(PathBuf::from);
    let siblings = named.as_deref().or(Path::new(env!("CARGO_MANIFEST_DIR")).parent())?;
    let in_checkout = match name {
        "sim" => "ci-sim",
        "c-host" => "c/host",
        name => name,
    };
    [format!("hyperstep-{name}-{VERSION}"), format!("hyperstep-{name}"), in_checkout.into()]
        .into_iter()
        .map(|candidate| siblings.join(candidate))
        .find(|folder| folder.join("Cargo.toml").is_file())
}
