//! What small supersteps cost on 16 simulated cores. `just supersteps` shows the table.

#[path = "../../kernels/supersteps/step.rs"]
mod step;

use hyperstep_host::{Chip, Config, DeviceKind};
use step::{ROUNDS, Step, Step::*};

/// Each step with its words, and the cycles that it took when it was last measured.
const COSTS: [(Step, u32, u32); 24] = [
    (Sync, 0, 115),
    (Put, 1, 238),
    (Put, 32, 647),
    (CrampedPut, 32, 1229),
    (Put, 256, 1263),
    (OddPut, 256, 3924),
    (PutInRow, 1, 368),
    (Gets, 1, 397),
    (Gets, 200, 45_316),
    (Message, 1, 384),
    (Message, 4, 658),
    (Exchange, 1, 291),
    (Exchange, 256, 647),
    (HaloByExchange, 32, 630),
    (HaloOfNeighbours, 32, 781),
    (HaloByPuts, 32, 1299),
    (AllToAll, 1, 350),
    (AllToAll, 16, 941),
    (AllToAllByPuts, 1, 954),
    (AllGather, 1, 239),
    (Broadcast, 1, 216),
    (Broadcast, 256, 1324),
    (AllReduce, 1, 310),
    (AllReduceOfThree, 3, 475),
];

/// The slowest core's cycles for one round, with the call of a closure, and the bytes that spilled.
fn measure(step: Step, words: u32) -> (u32, u64) {
    let mut chip = Chip::open(&Config::default().device(DeviceKind::Simulator)).unwrap();
    let mut job = chip.load(&hyperstep_tests::kernel("supersteps")).unwrap();
    let outcome = job.argument(&[step as u32, words]).run().unwrap();
    let slowest = outcome.values::<u32>().unwrap().into_iter().max().unwrap();
    (slowest / ROUNDS, outcome.spilled_bytes)
}

#[test]
fn small_supersteps_stay_cheap() {
    let mut slower = Vec::new();
    for (step, words, known) in COSTS {
        let (cycles, spilled) = measure(step, words);
        println!("{:<18}{words:>4} words{cycles:>7} cycles", format!("{step:?}"));
        // A tenth leaves room for other versions of the compiler.
        slower.extend((cycles > known + known / 10 || spilled > 0).then_some((step, words)));
    }
    assert!(slower.is_empty(), "{slower:?}");
}

#[test]
fn a_spill_to_dram_shows_in_the_outcome() {
    let (cycles, spilled) = measure(SpilledPut, 64);
    println!("A put of 64 words that spills takes {cycles} cycles");
    let data = 16 * u64::from(ROUNDS + 1) * 256;
    assert!((data..data + data / 8).contains(&spilled), "{spilled}");
}
