//! Builds and runs C programs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

use hyperstep_tests::command;

pub const STRICT: [&str; 4] = ["-std=c99", "-Wall", "-Wextra", "-Werror"];

/// Where the programs go. It starts empty, so that nothing stale can pass.
pub static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("c");
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
});

/// The copy that Cargo made with the command, which spares these tests a release build.
pub static HOST_LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = command().with_file_name("deps");
    let is_library = |name: &str| name.starts_with("libhyperstep_c_host") && name.ends_with(".a");
    (fs::read_dir(folder).unwrap().map(Result::unwrap))
        .filter(|entry| is_library(&entry.file_name().to_string_lossy()))
        .max_by_key(|entry| entry.metadata().unwrap().modified().unwrap())
        .expect("Cargo builds the static library with the command")
        .path()
});

/// A path from the root of the checkout.
pub fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

pub fn hyperstep(subcommand: &str) -> Command {
    let mut command = Command::new(command());
    command.env("HYPERSTEP_HOST_LIBRARY", &*HOST_LIBRARY).current_dir(&*FOLDER).arg(subcommand);
    command
}

/// The standard output of a command that must succeed.
#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(
        status.success(),
        "{command:?} ended with {status}:\n{}",
        String::from_utf8_lossy(&stderr)
    );
    String::from_utf8(stdout).unwrap()
}

/// The standard error of a command that must end with `code`.
#[track_caller]
pub fn fail(command: &mut Command, code: i32) -> String {
    let output = command.output().unwrap();
    let complaint = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(code), "{command:?}:\n{complaint}");
    complaint
}

/// Builds a file of the checkout into `output`, within the tests' folder.
#[track_caller]
pub fn build(flags: &[&str], file: &str, output: &str) -> PathBuf {
    let output = FOLDER.join(output);
    fs::create_dir_all(output.parent().unwrap()).unwrap();
    succeed(hyperstep("cc").args(STRICT).args(flags).arg(source(file)).arg("-o").arg(&output));
    output
}

/// The test host, set to run a kernel that is already built.
pub fn host(kernel: &str, cores: usize) -> Command {
    static HOST: LazyLock<PathBuf> = LazyLock::new(|| build(&["--host"], "tests/c/host.c", "host"));
    let mut host = Command::new(&*HOST);
    host.env_clear().args([kernel, &cores.to_string()]);
    host
}
