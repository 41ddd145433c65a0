//! `hyperstep bench memory` against the timings of a real board.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

/// Samples by series and core, as (dwords, cycles).
type Samples = BTreeMap<(String, usize), Vec<(f64, f64)>>;

fn read(path: &Path) -> Samples {
    let text = fs::read_to_string(path).unwrap();
    let mut lines = text.lines();
    assert_eq!(lines.next(), Some("series,pid,dwords,cycles"));
    let mut samples = Samples::new();
    for cells in lines.map(|line| line.split(',').collect::<Vec<_>>()) {
        let key = (cells[0].to_owned(), cells[1].parse().unwrap());
        samples
            .entry(key)
            .or_default()
            .push((cells[2].parse().unwrap(), cells[3].parse().unwrap()));
    }
    samples
}

/// The slope from 64 words on, averaged over a column of cores.
fn slope(samples: &Samples, series: &str, column: usize) -> f64 {
    let cores = (column..16).step_by(4).flat_map(|pid| &samples[&(series.to_owned(), pid)]);
    let points: Vec<_> = cores.filter(|point| point.0 >= 64.0).collect();
    let middle = points.iter().map(|point| point.0).sum::<f64>() / points.len() as f64;
    let covariance: f64 = points.iter().map(|(x, y)| (x - middle) * y).sum();
    covariance / points.iter().map(|(x, _)| (x - middle).powi(2)).sum::<f64>()
}

/// Compares the slope of each column of cores with `board(series, column, quoted slope)`.
fn assert_slopes(board: impl Fn(&str, usize, f64) -> f64) {
    let folder = tempfile::tempdir().unwrap();
    let arguments = "bench memory --device sim --step 8 -o t.csv --svg t.svg --json".split(' ');
    let mut command = Command::new(env!("CARGO_BIN_EXE_hyperstep"));
    let output = command.current_dir(&folder).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let json: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(json["cycles_per_dword"].as_object().unwrap().len(), 9);
    assert!(fs::read_to_string(folder.path().join("t.svg")).unwrap().contains("Simulated"));

    let ours = read(&folder.path().join("t.csv"));
    assert_eq!(ours.len(), 9 * 16);
    for (series, quoted, tolerance) in [
        ("cpu-write-burst-alone", [18.3; 4], 0.05),
        ("cpu-write-alone", [32.0; 4], 0.05),
        ("cpu-read-alone", [535.0; 4], 0.05),
        ("dma-write-alone", [19.1; 4], 0.05),
        ("dma-read-alone", [51.2; 4], 0.05),
        ("dma-read-all", [546.0, 435.0, 455.0, 318.0], 0.1),
    ] {
        for (column, quoted) in quoted.into_iter().enumerate() {
            let measured = board(series, column, quoted);
            let simulated = slope(&ours, series, column);
            assert!(
                (simulated / measured - 1.0).abs() <= tolerance,
                "{series}, column {column}: {simulated:.1} against {measured:.1}"
            );
        }
    }
}

#[test]
fn the_kernels_slopes_are_those_quoted_for_a_board() {
    assert_slopes(|_, _, quoted| quoted);
}

#[test]
#[ignore = "needs HYPERSTEP_REFERENCE_DATA"]
fn the_kernels_slopes_are_those_of_the_reference_data() {
    let folder = env::var_os("HYPERSTEP_REFERENCE_DATA").expect("HYPERSTEP_REFERENCE_DATA is set");
    let board = read(&Path::new(&folder).join("dram-timings.csv"));
    assert_slopes(|series, column, _| slope(&board, series, column));
}
