//! Where a new project gets Hyperstep's crates from.

use std::path::Path;

use hyperstep_linker::PROJECT_COPY;
use hyperstep_sources::Sources;
use toml::{Value, toml};

use crate::sources;

pub enum Origin {
    /// The public registry, if that is where the command came from.
    Registry,
    /// A copy in the project. Any other place may be gone tomorrow, or closed to a colleague.
    Copy(Sources),
}

impl Origin {
    pub fn find(wanted: &[&str]) -> Self {
        match sources::named(wanted) {
            Some(named) => Self::Copy(named),
            None if is_in_public_cache(env!("CARGO_MANIFEST_DIR").as_ref()) => Self::Registry,
            None => Self::Copy(Sources::carried(wanted)),
        }
    }

    /// The value of the dependency `hyperstep-NAME`, in a manifest from which `to_root` leads to the
    /// project's folder.
    pub fn dependency(&self, name: &str, to_root: &str) -> String {
        let path = format!("{to_root}{PROJECT_COPY}/{name}");
        match self {
            Self::Registry => Value::from(env!("CARGO_PKG_VERSION")),
            Self::Copy(_) => toml! { path = path }.into(),
        }
        .to_string()
    }

    /// The lines that keep the copy's own tests and lints out of the project's workspace.
    pub fn exclusion(&self) -> String {
        match self {
            Self::Registry => String::new(),
            Self::Copy(_) => format!(
                "# Hyperstep's own crates. Commit them, and the project builds on any machine.\n{}",
                toml! { exclude = [PROJECT_COPY] }
            ),
        }
    }
}

fn is_in_public_cache(package: &Path) -> bool {
    package.parent().is_some_and(|cache| {
        cache.parent().is_some_and(|folder| folder.ends_with("registry/src"))
            && cache.file_name().is_some_and(|name| name.to_string_lossy().starts_with("index."))
    })
}
