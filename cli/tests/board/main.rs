//! The command's board back end against a simulator in another process.
//!
//! `HYPERSTEP_ARM_COMMAND` names an ARM build to test in place of this one, under `qemu-arm`.

mod server;

use std::fs;
use std::path::Path;
use std::process::{Command, ExitStatus, Output, Stdio};
use std::time::{Duration, Instant};

use hyperstep_host::{Chip, Config, DeviceKind};
use hyperstep_sim::{Defect, Options};
use serde_json::Value;
use tempfile::TempDir;

use self::server::Server;

/// The command, run in `root` and with its devices there.
fn hyperstep(root: &Path, arguments: &str) -> Command {
    let mut command = match std::env::var_os("HYPERSTEP_ARM_COMMAND") {
        Some(program) => {
            let mut qemu = Command::new("qemu-arm");
            qemu.args(["-cpu", "cortex-a9", "-L", "/usr/arm-linux-gnueabihf"]).arg(program);
            qemu
        }
        None => Command::new(env!("CARGO_BIN_EXE_hyperstep")),
    };
    for setting in ["HYPERSTEP_DEVICE", "HYPERSTEP_CHAOS", "HYPERSTEP_MACHINE"] {
        command.env_remove(setting);
    }
    command.env("HYPERSTEP_BOARD_ROOT", root).current_dir(root).args(arguments.split(' '));
    command
}

fn said(output: &Output) -> String {
    String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into()
}

fn json(root: &Path, arguments: &str, status: i32) -> Value {
    let output = hyperstep(root, arguments).arg("--json").output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{}", said(&output));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn complaint(root: &Path, arguments: &str) -> String {
    let output = hyperstep(root, arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{}", said(&output));
    said(&output)
}

/// Saves a matrix of small whole numbers, whose products are exact in any order.
fn save(path: &Path, rows: usize, columns: usize, seed: usize) -> Vec<Vec<f32>> {
    let entry = |i: usize, j: usize| ((i * 7 + j * 3 + i * j + seed) % 11) as f32 - 4.0;
    let matrix: Vec<Vec<f32>> =
        (0..rows).map(|i| (0..columns).map(|j| entry(i, j)).collect()).collect();
    let line = |row: &Vec<f32>| row.iter().map(f32::to_string).collect::<Vec<_>>().join(",") + "\n";
    fs::write(path, matrix.iter().map(line).collect::<String>()).unwrap();
    matrix
}

/// Saves the vectors `u.csv` and `v.csv`, and returns their inner product.
fn save_vectors(root: &Path) -> f32 {
    let [u, v] =
        [("u.csv", 1), ("v.csv", 5)].map(|(name, seed)| save(&root.join(name), 10_003, 1, seed));
    u.iter().zip(&v).map(|(u, v)| u[0] * v[0]).sum()
}

#[test]
fn the_inner_product_is_right_and_the_board_is_the_default() {
    let server = Server::start(Options::default());
    let expected = save_vectors(server.root());
    for arguments in ["dot u.csv v.csv --device board", "dot u.csv v.csv --cores 3"] {
        let result = json(server.root(), arguments, 0);
        assert_eq!(result["device"], "board");
        assert_eq!(result["value"], f64::from(expected));
    }
}

#[test]
fn cannons_product_is_right() {
    let server = Server::start(Options::default());
    let (a, b) = (
        save(&server.root().join("a.csv"), 70, 45, 1),
        save(&server.root().join("b.csv"), 45, 66, 2),
    );
    let result = json(
        server.root(),
        "matmul a.csv b.csv -o c.csv --algorithm cannon --block 8 --device board",
        0,
    );
    assert_eq!(result["device"], "board");

    let entry = |i: usize, j: usize| (0..45).map(|k| a[i][k] * b[k][j]).sum::<f32>();
    let expected: Vec<Vec<f32>> = (0..70).map(|i| (0..66).map(|j| entry(i, j)).collect()).collect();
    let text = fs::read_to_string(server.root().join("c.csv")).unwrap();
    let found: Vec<Vec<f32>> =
        text.lines().map(|line| line.split(',').map(|x| x.parse().unwrap()).collect()).collect();
    assert_eq!(found, expected);
}

#[test]
fn without_a_board_the_command_names_the_device_and_what_to_try() {
    let root = TempDir::new().unwrap();
    save_vectors(root.path());
    for arguments in ["dot u.csv v.csv --device board", "doctor --device board"] {
        let message = complaint(root.path(), arguments);
        assert!(message.contains("/dev/epiphany") && message.contains("--device sim"), "{message}");
    }
    assert_eq!(json(root.path(), "dot u.csv v.csv", 0)["device"], "sim");
}

#[test]
fn a_busy_chip_names_the_process_that_has_it() {
    let server = Server::start(Options::default());
    save_vectors(server.root());
    let holder =
        Chip::open(&Config::default().device(DeviceKind::Board).board_root(server.root())).unwrap();
    for arguments in ["dot u.csv v.csv", "doctor"] {
        let message = complaint(server.root(), arguments);
        assert!(
            message.contains(&format!("held by process {} (", std::process::id())),
            "{message}"
        );
    }
    drop(holder);
    // A child that another test has just forked may hold the descriptor for a moment.
    wait_until(|| hyperstep(server.root(), "doctor").output().unwrap().status.success());
}

#[test]
fn doctor_reports_the_toolchain_and_the_device() {
    let root = TempDir::new().unwrap();
    let findings = &json(root.path(), "doctor", 0)["findings"];
    let verdicts: Vec<_> =
        (0..4).map(|index| findings[index]["verdict"].as_str().unwrap()).collect();
    assert_eq!(verdicts, ["ok", "ok", "absent", "ok"], "{findings}");
}

#[test]
fn a_board_is_predicted_with_the_link_that_doctor_names() {
    let server = Server::start(Options::default());
    let (root, driver) = (server.root(), server.root().join("sys/class/epiphany/elink0"));
    save_vectors(root);
    fs::create_dir_all(&driver).unwrap();
    fs::write(driver.join("vdd_current"), "1000000\n").unwrap();
    let link = &json(root, "doctor", 0)["findings"][4];
    assert!(link["detail"].as_str().unwrap().starts_with("the fast link"), "{link}");
    let run = json(root, "dot u.csv v.csv", 0);
    let predicted = json(root, "predict dot 10003 --machine parallella-fast", 0);
    assert_eq!(
        (&run["device"], &run["predicted_cycles"]),
        (&"board".into(), &predicted["predicted_cycles"])
    );
    assert!(run["job_seconds"].as_f64() > run["seconds"].as_f64(), "{run}");
}

fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Signals the command in mid-run, checks what it leaves behind, and returns how it ended.
fn stop_with(signal: i32) -> ExitStatus {
    let server = Server::start(Options::default());
    save(&server.root().join("a.csv"), 400, 400, 1);
    let mut command =
        hyperstep(server.root(), "matmul a.csv a.csv -o c.csv --algorithm cannon --block 4");
    let child = command.stderr(Stdio::piped()).spawn().unwrap();
    wait_until(|| server.has_started());
    // SAFETY: the process is our own child, which has not been waited for.
    unsafe { libc::kill(child.id() as i32, signal) };
    let output = child.wait_with_output().unwrap();
    wait_until(|| server.cores_not_halted() == 0);
    let names: Vec<_> =
        fs::read_dir(server.root()).unwrap().map(|entry| entry.unwrap().file_name()).collect();
    assert_eq!(names.len(), 2, "{names:?}: {}", said(&output));
    output.status
}

#[test]
fn a_signal_halts_the_cores_and_leaves_no_output() {
    assert_eq!(stop_with(libc::SIGINT).code(), Some(130));
    assert!(!stop_with(libc::SIGTERM).success());
}

#[test]
fn selftest_passes_on_the_simulator_and_writes_a_usable_profile() {
    let root = TempDir::new().unwrap();
    let result = json(root.path(), "selftest -o results", 0);
    assert_eq!((&result["device"], &result["passed"]), (&"sim".into(), &true.into()));
    let report = fs::read_to_string(root.path().join("results/selftest.txt")).unwrap();
    assert!(report.contains("simulated") && report.contains("All checks passed"), "{report}");
    assert!(result["link"] == "slow" && report.contains("this is the slow link"), "{report}");
    let expected = save_vectors(root.path());
    assert_eq!(
        json(root.path(), "dot u.csv v.csv --machine results/selftest-machine.toml", 0)["value"],
        f64::from(expected)
    );
}

#[test]
fn selftest_finds_the_one_fault_of_a_broken_board() {
    let server = Server::start(Options::default().defect(Defect::TestsetNeverStores));
    let result = json(server.root(), "selftest --device board --cores 4", 1);
    let checks = result["checks"].as_array().unwrap();
    let failed: Vec<_> = checks
        .iter()
        .filter(|check| check["passed"] == false)
        .map(|check| &check["name"])
        .collect();
    assert_eq!(failed, ["TESTSET admits one core at a time"], "{result}");
    assert!(!server.root().join("selftest-machine.toml").exists());
}
