//! What each kernel spends on starting and ending: its smallest job on one core, less the steps
//! that the model counts.

use hyperstep_algorithms::matmul::{self, Algorithm, Options, Shape};
use hyperstep_algorithms::spmv::{self, SparseMatrix};
use hyperstep_algorithms::video::{self, Filter, Format};
use hyperstep_algorithms::{Matrix, dot, sort};
use hyperstep_host::Chip;
use hyperstep_host::cost::{Accelerator, Prediction, Program};
use hyperstep_measure::machine::Bench;
use hyperstep_sim::Direction;

use crate::{Rate, config, rate, with_link};

/// Round trips show in how the time grows with the link's latency.
const LATENCIES: [i64; 2] = [240, 480];

/// A core's last signal is two stores, and it halts without waiting for them.
const UNAWAITED_PACKETS: f64 = 2.0;

/// The packets that left the chip in the last run, from the first row.
fn packets(chip: &mut Chip) -> f64 {
    let edge = chip.machine().columns() - 1;
    let links = chip.statistics().unwrap().links;
    let out = links.iter().find(|link| (link.core, link.direction) == (edge, Direction::East));
    out.unwrap().packets as f64
}

/// The smallest job of a kernel.
struct Job<P, R> {
    predict: P,
    run: R,
}

impl<P: Fn(&Accelerator) -> Prediction, R: Fn(&mut Chip) -> u64> Job<P, R> {
    /// The cycles and the packets that the job's steps do not explain, and the time of a round trip.
    fn unexplained(&self, cores: usize, latency: i64) -> [f64; 3] {
        let mut chip =
            Chip::open(&config(with_link(&[("latency_cycles", latency)]), cores)).unwrap();
        let mut machine = Accelerator::of(&chip);
        machine.start_cycles = 0.0;
        let cycles = (self.run)(&mut chip) as f64 - (self.predict)(&machine).cycles;

        // On a link that takes a cycle for each packet and for nothing else, time counts packets.
        let mut counter = Accelerator::published().with_cores(cores);
        [counter.stream_cycles_per_word, counter.write_cycles_per_word] = [0.5 * cores as f64; 2];
        [counter.lone_stream_cycles_per_word, counter.lone_write_cycles_per_word] = [0.5; 2];
        counter.sync_cycles = 0.0;
        [cycles, packets(&mut chip) - (self.predict)(&counter).link_cycles, machine.latency_cycles]
    }
}

fn overhead(
    name: &str,
    predict: impl Fn(&Accelerator) -> Prediction,
    run: impl Fn(&mut Chip) -> u64,
) -> [Rate; 3] {
    let job = Job { predict, run };
    let [[near, mut packets, short], [far, _, long]] =
        LATENCIES.map(|latency| job.unexplained(1, latency));
    if name == "dot" {
        // Only core 0 sends up the result, so the others are like core 1.
        packets = job.unexplained(2, LATENCIES[0])[1] - packets;
    }
    let round_trips = (far - near) / (long - short);
    [
        rate(&format!("{name}.cycles"), near - round_trips * short, 1000.0),
        rate(&format!("{name}.round_trips"), round_trips, 2.0),
        rate(&format!("{name}.accesses"), packets - UNAWAITED_PACKETS, 2.0),
    ]
}

pub fn of_a_plain_start() -> [Rate; 3] {
    let run = |chip: &mut Chip| Bench::new(chip).start_cycles().unwrap() as u64;
    overhead("start", |machine| machine.predict(&Program::new()), run)
}

fn product(algorithm: Algorithm) -> [Rate; 3] {
    let options = Options::default().algorithm(algorithm).block(2);
    let a = Matrix::new(2, 2, vec![1.0; 4]).unwrap();
    let plan = |machine: &_| matmul::plan(machine, Shape::square(2), &options).unwrap();
    overhead(
        &algorithm.to_string(),
        |machine| plan(machine).chip.unwrap().prediction,
        |chip| matmul::run(chip, &a, &a, &options).unwrap().outcome.unwrap().cycles,
    )
}

fn filter(name: &str, rows: usize) -> [Rate; 3] {
    let format = Format::grey(8, rows);
    overhead(
        name,
        |machine| video::predict(machine, Filter::Blur, format, 1),
        |chip| video::run(chip, Filter::Blur, format, &mut [[0; 8]]).unwrap().outcomes[0].cycles,
    )
}

pub fn of_each_kernel() -> Vec<Rate> {
    let (u, a) = ([1.0; 4], SparseMatrix::new(2, 2, vec![(0, 0, 1.0), (1, 1, 1.0)]).unwrap());
    let keys: Vec<u32> = (0..16).collect();
    [
        overhead(
            "dot",
            |machine| dot::plan(machine, 2 * machine.cores as u64, Some(2)).unwrap().prediction,
            |chip| {
                let u = &u[..2 * chip.cores()];
                dot::run(chip, u, u, Some(2)).unwrap().outcome.cycles
            },
        ),
        product(Algorithm::Cannon),
        product(Algorithm::Panel),
        overhead(
            "spmv",
            |machine| spmv::predict(machine, 2, 2, 2),
            |chip| spmv::run(chip, &a, &u[..2]).unwrap().outcome.cycles,
        ),
        overhead(
            "sort",
            |machine| sort::predict(machine, keys.len() as u64),
            |chip| sort::run(chip, &keys[..], |_| Ok(())).unwrap().outcomes[0].cycles,
        ),
        filter("video", 1),
        filter("idle_video", 0),
    ]
    .concat()
}
