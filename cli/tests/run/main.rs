//! `hyperstep run`

mod dram_code;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use hyperstep_linker::{Build, KERNEL_TARGET};
use serde_json::{Value, json};

/// The kernel as an image, and as the RISC-V file that Cargo would hand to its runner.
static KERNEL: LazyLock<[PathBuf; 2]> = LazyLock::new(|| {
    let scratch = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let (target, image) = (scratch.parent().unwrap(), scratch.join("chatter.elf"));
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/run/kernels");
    let built = Build::sources(sources)
        .target_dir(target)
        .images()
        .unwrap_or_else(|error| panic!("{error}"));
    std::fs::write(&image, &built.products[0].1).unwrap();
    [image, target.join("hyperstep-kernels").join(KERNEL_TARGET).join("release/chatter")]
});

fn command(kernel: &Path, flags: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hyperstep"));
    command.arg("run").arg(kernel).args(["--device", "sim"]).args(flags.split(' '));
    command
}

/// The exit status, standard output and standard error.
fn run(kernel: &Path, flags: &str) -> (i32, String, String) {
    let output = command(kernel, flags).output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), stdout, stderr)
}

#[test]
fn an_image_and_its_risc_v_file_both_print_lines_with_their_core() {
    for kernel in &*KERNEL {
        let (status, stdout, stderr) = run(kernel, "--cores 2");
        let mut lines: Vec<_> = stdout.lines().collect();
        lines.sort_unstable();
        assert_eq!((status, lines), (0, vec!["$00: hello", "$01: hello"]), "{stderr}");
        assert!(stderr.contains("2 simulated cores"), "{stderr}");
    }
}

#[test]
fn json_is_alone_on_standard_output() {
    let (_, stdout, stderr) = run(&KERNEL[0], "--cores 2 --json");
    let result: Value = serde_json::from_str(&stdout).unwrap();
    assert_eq!(result["messages"][1], json!({ "core": 1, "tag": "", "payload": "a1" }));
    assert!(result["cycles"].as_u64() > Some(0) && stderr.contains("$01: hello"), "{stderr}");
}

#[test]
fn a_failure_names_core_and_line() {
    let (status, _, stderr) = run(&KERNEL[0], "--cores 3");
    assert_eq!(status, 3);
    assert!(stderr.contains("core 2: the kernel panicked: three is a crowd"), "{stderr}");
    assert!(stderr.contains("chatter.rs:16"), "{stderr}");
}

#[test]
fn an_endless_kernel_stops_at_a_limit_or_a_closed_pipe() {
    let (status, _, stderr) = run(&KERNEL[0], "--cores 1 --max-cycles 100000");
    assert!(
        status == 3 && stderr.contains("limit of cycles") && stderr.contains("core 0: in"),
        "{stderr}"
    );

    let mut child =
        command(&KERNEL[0], "--cores 1 --timeout 60").stdout(Stdio::piped()).spawn().unwrap();
    let first = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!((first.as_str(), child.wait().unwrap().code()), ("$00: hello", Some(0)));
}

#[test]
fn a_file_that_is_no_kernel_is_named() {
    for name in ["Cargo.toml", "missing.elf"] {
        let (status, _, stderr) = run(Path::new(name), "--cores 1");
        assert!(status == 1 && stderr.contains(name), "{stderr}");
    }
}
