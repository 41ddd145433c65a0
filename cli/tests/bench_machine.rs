//! `hyperstep bench machine`, and the runtime's speed as it measures it.

use std::process::Command;

use hyperstep_host::Machine;

fn bench(arguments: &[&str]) -> (String, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_hyperstep"))
        .args(["bench", "machine", "--device", "sim"])
        .args(arguments)
        .env_remove("HYPERSTEP_CHAOS")
        .env_remove("HYPERSTEP_MACHINE")
        .output()
        .unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert!(output.status.success(), "{stderr}");
    (stdout, stderr)
}

#[test]
fn the_runtime_is_near_the_limits_of_the_hardware() {
    let figures: serde_json::Value = serde_json::from_str(&bench(&["--json"]).0).unwrap();
    // The lower bounds are the hardware's: a figure below one was measured wrongly.
    for (key, range) in [
        ("sync_cycles", 60.0..=200.0),
        ("put_cycles_per_word", 1.5..=5.0),
        ("hpput_cycles_per_word", 0.9..=2.0),
        ("stream_cycles_per_word", 260.0..=285.0),
        ("flops_per_cycle", 1.7..=2.0),
    ] {
        let figure = figures[key].as_f64().unwrap();
        assert!(range.contains(&figure), "{key} is {figure}, outside {range:?}");
    }
}

#[test]
fn one_core_gives_a_table_and_a_profile() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("machine.toml");
    let (table, summary) = bench(&["--cores", "1", "-o", path.to_str().unwrap()]);
    let machine = Machine::load(path.to_str().unwrap()).unwrap();
    let sync = table.lines().find(|line| line.contains("empty sync")).unwrap();
    assert!(
        sync.contains(&format!("{:.2}", machine.measured()["sync_cycles"]))
            && sync.contains("680.00"),
        "{sync}"
    );
    assert!(summary.contains("simulated"), "{summary}");
}

#[test]
fn a_measured_profile_predicts_as_the_built_in_one_does() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("machine.toml").display().to_string();
    bench(&["-o", &path]);
    let json = |arguments: &str, machine: &str| -> serde_json::Value {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hyperstep"));
        command.args(arguments.split(' ')).args(["--json", "--machine", machine]);
        serde_json::from_slice(&command.output().unwrap().stdout).unwrap()
    };
    for problem in ["dot 1000", "dot 100 --cores 2", "dot 50000000", "matmul 40", "sort 500"] {
        let [measured, built_in] =
            [&path, "parallella"].map(|machine| json(&format!("predict {problem}"), machine));
        for key in ["predicted_cycles", "predicted_job_seconds"] {
            let ratio = measured[key].as_f64().unwrap() / built_in[key].as_f64().unwrap();
            assert!((ratio - 1.0).abs() < 0.05, "{problem}: {measured} against {built_in}");
        }
    }
}
