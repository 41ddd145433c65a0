//! Measures the cycles that the cost model has stored, and fails when they are stale.
//!
//! With `HYPERSTEP_CALIBRATE` set, as by `just calibrate`, it stores the new ones instead. The
//! overheads are what the stored rates leave unexplained, so they go second, after a new build.

mod data;
mod dense;
mod overheads;

use std::fs;
use std::path::Path;

use hyperstep_host::cost::{Accelerator, Superstep};
use hyperstep_host::{Chip, Config, DeviceKind, Machine};
use hyperstep_measure::machine::Bench;

/// Compilers differ by a few cycles in every loop. More than this means that the code has changed.
const RELATIVE_SLACK: f64 = 0.15;

/// A key of a stored file, its values, and a difference in them that is too small to matter.
type Rate = (String, Vec<f64>, f64);

fn rate(key: &str, value: f64, slack: f64) -> Rate {
    (key.into(), vec![value], slack)
}

fn config(machine: Machine, cores: usize) -> Config {
    Config::default().device(DeviceKind::Simulator).machine(machine).cores(cores)
}

/// So many cores of the smallest built-in machine that has them.
fn chip(cores: usize) -> Chip {
    let mut machines = Machine::BUILT_IN.into_iter().map(|name| Machine::load(name).unwrap());
    Chip::open(&config(machines.find(|machine| machine.cores() >= cores).unwrap(), cores)).unwrap()
}

/// The Parallella, with other figures for its link.
fn with_link(figures: &[(&str, i64)]) -> Machine {
    let mut profile: toml::Table = Machine::default().to_toml().parse().unwrap();
    for &(key, value) in figures {
        profile["link"][key] = value.into();
    }
    Machine::from_toml(&profile.to_string()).unwrap()
}

/// The intercept and the slope of `cycles` between two counts.
fn line(few: u32, many: u32, mut cycles: impl FnMut(u32) -> f64) -> (f64, f64) {
    let (low, high) = (cycles(few), cycles(many));
    let slope = (high - low) / f64::from(many - few);
    (low - slope * f64::from(few), slope)
}

fn store(path: &Path, rates: &[Rate]) {
    let mut text = "# Simulated cycles, measured by measure/tests/calibration. `just calibrate` writes this file.\n".to_owned();
    for (key, values, _) in rates {
        let list = values.iter().map(|value| format!("{value:.2}")).collect::<Vec<_>>().join(", ");
        text += &if values.len() == 1 {
            format!("{key} = {list}\n")
        } else {
            format!("{key} = [{list}]\n")
        };
    }
    fs::write(path, text).unwrap();
}

fn assert_current(file: &str, rates: &[Rate]) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(file);
    if std::env::var_os("HYPERSTEP_CALIBRATE").is_some() {
        store(&path, rates);
    }
    let text = fs::read_to_string(path).unwrap();
    for (key, measured, slack) in rates {
        let list =
            text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(" = ")).unwrap_or("");
        let stored: Vec<f64> =
            list.split(['[', ',', ']']).filter_map(|text| text.trim().parse().ok()).collect();
        let near =
            |(old, new): (&f64, &f64)| (old - new).abs() <= slack.max(RELATIVE_SLACK * new.abs());
        assert!(
            stored.len() == measured.len() && stored.iter().zip(measured).all(near),
            "{file} is stale: `{key}` is {stored:?} but measures {measured:.2?}. Run `just calibrate`."
        );
    }
}

/// They are measured by the experiments of `hyperstep bench machine`.
#[test]
fn the_stored_rates_of_the_runtime_are_current() -> hyperstep_measure::Result<()> {
    let (mut sync, mut delivery) = (Vec::new(), Vec::new());
    for cores in (0..=10).map(|rounds| 1 << rounds) {
        let mut chip = chip(cores);
        sync.push(Bench::new(&mut chip).sync_cycles()?);
        delivery.push(Bench::new(&mut chip).delivery_cycles()?);
    }
    let mut machine = Accelerator::of(&chip(16));
    machine.hpput_cycles_per_word = Bench::new(&mut chip(16)).hpput_line()?.slope;
    (machine.sync_cycles, machine.delivery_cycles) = (sync[4], delivery[4]);
    let puts = Bench::new(&mut chip(16)).put_costs(&machine)?;
    let mut rates = vec![
        rate("flops_per_cycle", Bench::new(&mut chip(1)).flops_per_cycle()?, 0.0),
        rate("hpput_cycles_per_word", machine.hpput_cycles_per_word, 0.2),
        rate("token_cycles", Bench::new(&mut chip(1)).token_cycles()?, 20.0),
        ("sync_cycles".into(), sync, 20.0),
        ("delivery_cycles".into(), delivery, 50.0),
        rate("puts.exchange_cycles", puts.exchange_cycles, 20.0),
        rate("puts.hpput_cycles", puts.hpput_cycles, 20.0),
        rate("puts.word_hpput_cycles", puts.word_hpput_cycles, 20.0),
        rate("puts.loose_word_cycles", puts.loose_word_cycles, 1.0),
        rate("puts.write_cycles", puts.write_cycles, 20.0),
        rate("puts.put_cycles", puts.put_cycles, 20.0),
        rate("puts.word_put_cycles", puts.word_put_cycles, 20.0),
        rate("puts.inbox_put_cycles", puts.inbox_put_cycles, 20.0),
        rate("puts.inbox_cycles", puts.inbox_cycles, 20.0),
        rate("puts.buffer_cycles", puts.buffer_cycles, 20.0),
    ];
    rates.extend(overheads::of_a_plain_start());
    assert_current("host/src/cost/runtime.toml", &rates);
    Ok(())
}

#[test]
fn the_block_product_is_measured_on_the_largest_mesh_too() -> hyperstep_measure::Result<()> {
    let (mut large, mut small) = (chip(1024), chip(1));
    assert_eq!(
        Bench::new(&mut large).flops_per_cycle()?,
        Bench::new(&mut small).flops_per_cycle()?
    );
    assert_eq!(large.cores(), 1024);
    Ok(())
}

/// Of these shapes, only nine served to measure the costs.
#[test]
fn small_h_relations_are_predicted_within_a_tenth() -> hyperstep_measure::Result<()> {
    let mut misses = Vec::new();
    for cores in [4, 16] {
        let mut chip = chip(cores);
        let (machine, mut worst) = (Accelerator::of(&chip), 0f64);
        for puts in [1, 2, 4, 8, 15] {
            for words in [1, 2, 8, 16, 24, 64] {
                let (mut bench, step) = (Bench::new(&mut chip), Superstep::default());
                for (step, cycles) in [
                    (step.puts(puts as f64, words as f64), bench.put_cycles(puts, words)?),
                    (step.exchange(puts as f64, words as f64), bench.exchange_cycles(puts, words)?),
                ] {
                    let error = step.cycles(&machine) / cycles - 1.0;
                    worst = worst.max(error.abs());
                    misses
                        .extend((error.abs() > 0.1).then_some((cores, puts, words, cycles, error)));
                }
            }
        }
        println!("On {cores} cores the worst error is {:.1}%", 100.0 * worst);
    }
    assert!(misses.is_empty(), "{misses:.2?}");
    Ok(())
}

#[test]
fn the_stored_rates_of_the_inner_loops_are_current() {
    assert_current("algorithms/src/rates.toml", &[dense::rates(), data::rates()].concat());
}

#[test]
fn the_stored_overheads_are_current() {
    assert_current("algorithms/src/overheads.toml", &overheads::of_each_kernel());
}
