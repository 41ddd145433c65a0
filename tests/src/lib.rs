//! What the whole-stack tests share.

mod command;
mod mutant;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex, PoisonError};

use hyperstep_linker::Build;

pub use command::command;
pub use mutant::mutant;

/// A build of `tests/kernels`, for a test that needs its own features or options.
pub fn kernels() -> Build {
    build(Path::new(env!("CARGO_MANIFEST_DIR")).join("kernels"))
}

/// A build of the kernels in `folder`, which shares the tests' `target` folder.
pub fn build(folder: impl Into<PathBuf>) -> Build {
    let program = std::env::current_exe().expect("a test knows its own path");
    let target = program.ancestors().find(|folder| folder.join(".rustc_info.json").is_file());
    let build = Build::sources(folder);
    match target {
        Some(target) => build.target_dir(target),
        None => build,
    }
}

/// The one image that `build` makes. Panics with the compiler's messages if it fails.
pub fn image(build: Build) -> Vec<u8> {
    let mut built = build.images().unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(built.products.len(), 1, "name one kernel with `only`");
    built.products.remove(0).1
}

/// The image of `tests/kernels/NAME.rs`, built when a test first asks for it.
pub fn kernel(name: &str) -> Vec<u8> {
    static IMAGES: LazyLock<Mutex<HashMap<String, Vec<u8>>>> = LazyLock::new(Mutex::default);
    let mut images = IMAGES.lock().unwrap_or_else(PoisonError::into_inner);
    images.entry(name.into()).or_insert_with(|| image(kernels().only(name))).clone()
}
