//! Where this copy of Hyperstep came from, so that a new project can depend on the same.

use std::path::{Path, PathBuf};

use hyperstep_linker::source_folder;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Each crate that a project uses, directly or not, named by what follows `hyperstep-`.
const CRATES: [&str; 9] =
    ["abi", "host", "image", "isa", "kernel", "linker", "macros", "sim", "translator"];

#[derive(Debug, PartialEq)]
pub enum Origin {
    Registry,
    Git {
        url: String,
        revision: String,
    },
    /// A checkout, whose crates find each other by path.
    Checkout,
    /// Unpacked `.crate` files, which ask the registry for each other unless they are patched in.
    Packages,
}

/// A TOML string. JSON's escapes are TOML's too.
pub fn quoted(text: impl AsRef<Path>) -> String {
    serde_json::Value::from(text.as_ref().to_string_lossy()).to_string()
}

impl Origin {
    pub fn find() -> Self {
        let own = Path::new(env!("CARGO_MANIFEST_DIR"));
        let in_public_cache = own.parent().is_some_and(|cache| {
            cache.parent().is_some_and(|folder| folder.ends_with("registry/src"))
                && cache
                    .file_name()
                    .is_some_and(|name| name.to_string_lossy().starts_with("index."))
        });
        if let Some(git) = install_record().as_deref().and_then(Self::from_install_record) {
            git
        } else if in_public_cache || CRATES.iter().any(|name| source_folder(name).is_none()) {
            Self::Registry
        } else if own.ends_with("cli") {
            Self::Checkout
        } else {
            Self::Packages
        }
    }

    /// Reads a line such as `"hyperstep 0.1.0 (git+URL?branch=main#REVISION)" = ["hyperstep"]`.
    fn from_install_record(record: &str) -> Option<Self> {
        let start = format!("\"hyperstep {VERSION} (git+");
        let source = record.lines().find_map(|line| line.strip_prefix(&start))?;
        let (url, revision) = source.rsplit_once(")\"")?.0.rsplit_once('#')?;
        Some(Self::Git { url: url.split('?').next()?.into(), revision: revision.into() })
    }

    /// The value of the dependency `hyperstep-NAME` in a manifest.
    pub fn dependency(&self, name: &str) -> String {
        match (self, source_folder(name)) {
            (Self::Git { url, revision }, _) => {
                format!("{{ git = {}, rev = {} }}", quoted(url), quoted(revision))
            }
            (Self::Checkout | Self::Packages, Some(folder)) => {
                format!("{{ path = {} }}", quoted(folder))
            }
            _ => quoted(VERSION),
        }
    }

    /// What the workspace's manifest needs at its end.
    pub fn patches(&self) -> String {
        if *self != Self::Packages {
            return String::new();
        }
        let lines = CRATES.map(|name| format!("hyperstep-{name} = {}\n", self.dependency(name)));
        format!("\n[patch.crates-io]\n{}", lines.concat())
    }
}

/// What `cargo install` noted beside the folder that holds this program.
fn install_record() -> Option<String> {
    let program: PathBuf = std::env::current_exe().ok()?;
    std::fs::read_to_string(program.parent()?.parent()?.join(".crates.toml")).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_install_from_git_gives_its_url_and_revision() {
        let record = format!(
            "[v1]\n\"just 1.0.0 (git+file:///other#00)\" = [\"just\"]\n\
             \"hyperstep {VERSION} (git+file:///a%20b?branch=main#1f2e)\" = [\"hyperstep\"]\n"
        );
        let origin = Origin::from_install_record(&record).unwrap();
        assert_eq!(origin.dependency("host"), r#"{ git = "file:///a%20b", rev = "1f2e" }"#);
        let from_path = format!("\"hyperstep {VERSION} (path+file:///a)\" = [\"hyperstep\"]");
        assert_eq!(Origin::from_install_record(&from_path), None);
    }
}
