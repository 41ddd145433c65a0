//! Runs `numpy/dense.py`, which checks `dot`, `matmul`, `predict` and `bench cannon` as commands.

use std::process::Command;

#[test]
fn dense_commands_agree_with_numpy() {
    let output = Command::new("python3")
        .args(["-B", "-m", "unittest", "dense"])
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/numpy"))
        .env("HYPERSTEP", env!("CARGO_BIN_EXE_hyperstep"))
        .output()
        .expect("python3 is installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
