//! The inner loops of the inner product and the dense products, each timed alone.

#[path = "../../kernels/rates/task.rs"]
mod task;

use hyperstep_host::Chip;
use hyperstep_measure::machine::Bench;

use crate::{Rate, chip, line, rate};
use task::*;

static KERNEL: &[u8] = hyperstep_host::include_image!("rates");

/// Any other number makes the kernel time an empty call.
const NOTHING: u32 = 0;

struct Timer {
    chip: Chip,
    empty_loop: f64,
}

impl Timer {
    fn on(cores: usize) -> Self {
        let mut timer = Self { chip: chip(cores), empty_loop: 0.0 };
        timer.empty_loop = timer.time(NOTHING, [0; 3]);
        timer
    }

    /// The cycles of one call on the slowest core.
    fn time(&mut self, task: u32, [x, y, z]: [u32; 3]) -> f64 {
        let streams = self.chip.cores();
        let mut job = self.chip.load(KERNEL).unwrap();
        for _ in 0..streams {
            job.stream(&[0.0_f32; 2], 2).unwrap();
        }
        let outcome =
            job.argument(&[task, x, y, z]).run().unwrap_or_else(|error| panic!("{error}"));
        let slowest = outcome.values::<u32>().unwrap().into_iter().max().unwrap();
        f64::from(slowest) / f64::from(REPEATS) - self.empty_loop
    }
}

pub fn rates() -> Vec<Rate> {
    let (one, all) = (&mut Timer::on(1), &mut Timer::on(16));
    let dot = line(16, 1024, |len| one.time(DOT, [len, 0, 0]));
    let fill = line(16, 1024, |len| one.time(FILL, [len, 0, 0]));
    let allocate = line(16, 512, |len| one.time(ALLOCATE, [len, 0, 0]));

    // The formulas count g·h and l themselves.
    let mut bench = Bench::new(&mut all.chip);
    let (g, l) = (bench.hpput_line().unwrap().slope, bench.sync_cycles().unwrap());
    let delivery = bench.delivery_cycles().unwrap();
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
        ("allocate.fixed", allocate.0, 60.0),
        ("allocate.each", allocate.1, 0.3),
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
    rates.map(|(key, value, slack)| rate(key, value, slack)).into()
}

#[test]
fn the_block_product_does_1_7_flops_a_cycle() {
    let rate = 2.0 * 32.0_f64.powi(3) / Timer::on(1).time(MULTIPLY, [32; 3]);
    assert!(rate >= 1.7, "{rate} flops a cycle");
}
