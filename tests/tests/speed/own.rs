//! The loops of `kernels/ordinary`.

use std::sync::LazyLock;

use hyperstep_tests::{image, kernels};

use crate::loops::LOOPS;
use crate::{SETTINGS, one_core};

const ITEMS: usize = 1024;

/// For each loop, the most cycles an item when tuned, and with fast maths too.
const LIMITS: [[f64; 2]; LOOPS.len()] = [
    [1.2, 1.2],
    [3.2, 2.2],
    [5.2, 2.2],
    [3.8, 3.8],
    [2.9, 2.0],
    [3.3, 3.3],
    [3.6, 3.6],
    [6.3, 4.3],
    [3.3, 3.3],
    [7.3, 7.3],
    [4.3, 4.3],
    [3.8, 3.8],
    [40.0, 29.0],
    [47.0, 47.0],
];

static IMAGES: LazyLock<[Vec<u8>; 3]> = LazyLock::new(|| {
    SETTINGS.map(|(tune, fast)| image(kernels().only("ordinary").tune(tune).fast_math(fast)))
});

/// The cycles of loop `index`, and its second slice afterwards.
fn run(image: &[u8], index: usize, both: &[f32]) -> (u64, Vec<f32>) {
    let mut chip = one_core();
    let mut job = chip.load(image).unwrap();
    job.argument(&(index as u32)).stream(both, both.len()).unwrap();
    let messages = job.run().unwrap().messages;
    (messages[0].value().unwrap(), messages[1].values().unwrap())
}

#[test]
fn ordinary_loops_are_right_and_fast() {
    let mut random = fastrand::Rng::with_seed(1);
    let both: Vec<f32> = (0..2 * ITEMS).map(|_| 8.0 * random.f32() - 4.0).collect();
    println!("\nSimulated cycles an item   untuned   tuned   fast-math");
    for (index, (name, work)) in LOOPS.iter().enumerate() {
        let mut expected = both[ITEMS..].to_vec();
        work(&both[..ITEMS], &mut expected);
        let runs = IMAGES.each_ref().map(|image| run(image, index, &both));
        let [untuned, tuned, fast] = runs.each_ref().map(|run| run.0 as f64 / ITEMS as f64);
        println!("{name:<26}{untuned:>8.1}{tuned:>8.1}{fast:>12.1}");

        for ((_, results), (_, is_fast)) in runs.iter().zip(SETTINGS) {
            for (found, expected) in results.iter().zip(&expected) {
                let is_near =
                    is_fast && (found - expected).abs() <= 1e-5 * expected.abs().max(10.0);
                assert!(
                    found.to_bits() == expected.to_bits() || is_near,
                    "{name}: {found}, not {expected}"
                );
            }
        }
        assert!(
            tuned <= untuned && tuned <= LIMITS[index][0] && fast <= LIMITS[index][1],
            "{name}"
        );
    }
}

#[test]
fn a_hundred_pushes_take_5000_cycles_at_most() {
    let cycles = run(&IMAGES[1], LOOPS.len(), &[0.0; 2]).0;
    println!("\n100 pushes to an empty Vec: {cycles} simulated cycles");
    assert!(cycles <= 5000);
}
