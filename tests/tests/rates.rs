//! Measures the rates that the cost model has stored, and fails when they are stale.
//!
//! With `HYPERSTEP_CALIBRATE` set, as by `just calibrate`, it stores the new ones instead.

#[path = "../kernels/rates/task.rs"]
mod task;

use std::fs;
use std::path::Path;

use hyperstep_host::{Chip, Config, DeviceKind, Machine, Outcome};
use task::*;

/// Any other number makes the kernel time an empty call.
const NOTHING: u32 = 0;

/// Compilers differ by a few cycles in every loop. More than this means that the code has changed.
const RELATIVE_SLACK: f64 = 0.15;

struct Bench {
    kernel: Vec<u8>,
    chip: Chip,
    empty_loop: Option<f64>,
}

impl Bench {
    /// The smallest built-in machine that has so many cores.
    fn on(cores: usize) -> Self {
        let mut machines = Machine::BUILT_IN.into_iter().map(|name| Machine::load(name).unwrap());
        let machine = machines.find(|machine| machine.cores() >= cores).unwrap();
        let config = Config::default().device(DeviceKind::Simulator).machine(machine).cores(cores);
        Self {
            kernel: hyperstep_tests::kernel("rates"),
            chip: Chip::open(&config).unwrap(),
            empty_loop: None,
        }
    }

    fn run(&mut self, argument: [u32; 4]) -> Outcome {
        let streams = 2 * self.chip.cores();
        let mut job = self.chip.load(&self.kernel).unwrap();
        for _ in 0..streams {
            job.stream(&[0.0_f32; 64], 2).unwrap();
        }
        job.argument(&argument).run().unwrap_or_else(|error| panic!("{error}"))
    }

    /// The cycles of one call on the slowest core.
    fn time(&mut self, task: u32, [x, y, z]: [u32; 3]) -> f64 {
        let empty = self.empty_loop.unwrap_or_else(|| self.slowest([NOTHING, 0, 0, 0]));
        self.empty_loop = Some(empty);
        (self.slowest([task, x, y, z]) - empty) / f64::from(REPEATS)
    }

    fn slowest(&mut self, argument: [u32; 4]) -> f64 {
        self.run(argument).values::<u32>().unwrap().into_iter().max().unwrap().into()
    }
}

/// The intercept and the slope of `cycles` between two counts.
fn line(few: u32, many: u32, mut cycles: impl FnMut(u32) -> f64) -> (f64, f64) {
    let (low, high) = (cycles(few), cycles(many));
    let slope = (high - low) / f64::from(many - few);
    (low - slope * f64::from(few), slope)
}

/// A key of a stored file, its values, and a difference in them that is too small to matter.
type Rate = (&'static str, Vec<f64>, f64);

fn runtime_rates() -> Vec<Rate> {
    let one = &mut Bench::on(1);
    let flops_per_cycle = 2.0 * 32.0_f64.powi(3) / one.time(MULTIPLY, [32; 3]);
    let token_cycles = one.time(MOVE, [0; 3]) - one.time(PAUSE, [0; 3]);
    let (mut sync, mut delivery, mut start) = (Vec::new(), Vec::new(), Vec::new());
    for cores in (0..=10).map(|rounds| 1 << rounds) {
        let bench = &mut Bench::on(cores);
        sync.push(bench.time(SYNC, [0; 3]));
        delivery.push(delivery_cycles(bench));
        start.push(bench.run([START, 0, 0, 0]).cycles as f64);
    }
    vec![
        ("flops_per_cycle", vec![flops_per_cycle], 0.0),
        ("hpput_cycles_per_word", vec![put_cycles_per_word(&mut Bench::on(16))], 0.2),
        ("token_cycles", vec![token_cycles], 20.0),
        ("sync_cycles", sync, 20.0),
        ("delivery_cycles", delivery, 50.0),
        ("start_cycles", start, 1000.0),
    ]
}

/// What the first put of an exchange costs more than the second.
fn delivery_cycles(bench: &mut Bench) -> f64 {
    let [none, one, two] = [0, 1, 2].map(|puts| bench.time(EXCHANGE, [puts, 2, 0]));
    ((one - none) - (two - one)).max(0.0)
}

fn put_cycles_per_word(bench: &mut Bench) -> f64 {
    line(128, 1024, |words| bench.time(EXCHANGE, [1, words, 0])).1
}

fn inner_loop_rates() -> Vec<Rate> {
    let (one, all) = (&mut Bench::on(1), &mut Bench::on(16));
    let dot = line(16, 1024, |len| one.time(DOT, [len, 0, 0]));
    let fill = line(16, 1024, |len| one.time(FILL, [len, 0, 0]));

    // The formulas count g·h and l themselves.
    let (g, l) = (put_cycles_per_word(all), all.time(SYNC, [0; 3]));
    let delivery = delivery_cycles(all);
    let (_, word) = line(16, 128, |words| all.time(SHIFT, [words, 0, 0]));
    let shift = line(1, 8, |chunks| {
        let syncs = f64::from(2 * chunks + 1);
        all.time(SHIFT, [128 * chunks, 0, 0])
            - word * f64::from(128 * chunks)
            - syncs * l
            - f64::from(chunks) * delivery
    });
    let exchange = line(2, 8, |puts| {
        all.time(EXCHANGE, [puts, 64, 0]) - g * f64::from(64 * puts) - 2.0 * l - delivery
    });

    // Blocks of 32 by 32 have 64 tiles, and those of 32 by 3 have none.
    let mut multiply = |shape| one.time(MULTIPLY, shape);
    let (_, pass) = line(1, 4, |passes| multiply([32, 8 * passes, 32]) / 64.0);
    let (_, step) = line(8, 12, |depth| multiply([32, depth, 32]) / 64.0);
    let (call, tile) = line(1, 64, |tiles| multiply([4 * tiles.isqrt(), 8, 4 * tiles.isqrt()]));
    let (entry, entry_step) = line(8, 32, |depth| (multiply([32, depth, 3]) - call) / 96.0);
    let rates = [
        ("dot.fixed", dot.0, 20.0),
        ("dot.each", dot.1, 0.3),
        ("fill.fixed", fill.0, 30.0),
        ("fill.each", fill.1, 0.3),
        ("shift.fixed", shift.0, 50.0),
        ("shift.each", shift.1, 50.0),
        ("shifted_word", word - g, 0.3),
        ("exchange.fixed", exchange.0, 50.0),
        ("exchange.each", exchange.1, 20.0),
        ("multiply.call", call, 50.0),
        ("multiply.tile", tile - pass, 10.0),
        ("multiply.pass", pass, 0.0),
        ("multiply.step", step, 3.0),
        ("multiply.entry", entry, 10.0),
        ("multiply.entry_step", entry_step, 2.0),
    ];
    rates.map(|(key, value, slack)| (key, vec![value], slack)).into()
}

fn store(path: &Path, rates: &[Rate]) {
    let mut text = "# Simulated cycles, measured by tests/tests/rates.rs. `just calibrate` writes this file.\n".to_owned();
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

#[test]
fn the_stored_costs_of_the_runtime_are_current() {
    assert_current("host/src/cost/runtime.toml", &runtime_rates());
}

#[test]
fn the_stored_rates_of_the_inner_loops_are_current() {
    assert_current("algorithms/src/rates.toml", &inner_loop_rates());
}

#[test]
fn the_block_product_does_1_7_flops_a_cycle() {
    let rate = 2.0 * 32.0_f64.powi(3) / Bench::on(1).time(MULTIPLY, [32; 3]);
    assert!(rate >= 1.7, "{rate} flops a cycle");
}
