//! Finds the `hyperstep` command, which Cargo builds only for its own package's tests.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// The command that `HYPERSTEP_COMMAND` names, or else a debug build that is up to date.
pub fn command() -> &'static Path {
    static COMMAND: LazyLock<PathBuf> =
        LazyLock::new(|| env::var_os("HYPERSTEP_COMMAND").map_or_else(build, PathBuf::from));
    &COMMAND
}

fn build() -> PathBuf {
    let test = env::current_exe().expect("a test knows its own path");
    // The test is TARGET/PROFILE/deps/NAME.
    let target = test.ancestors().nth(3).expect("Cargo built this test");
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
    cargo.args(["build", "--quiet", "--package=hyperstep", "--target-dir"]).arg(target);
    assert!(cargo.status().is_ok_and(|status| status.success()), "{cargo:?} failed");
    target.join("debug/hyperstep")
}
