//! Chaos shows a race that ordinary timing hides.

use hyperstep_host::{Chip, Config, DeviceKind};

fn stale_reads(kernel: &[u8], mut chip: Chip) -> u32 {
    let outcome = chip.load(kernel).unwrap().run().unwrap();
    outcome.values::<u32>().unwrap().into_iter().sum()
}

#[test]
fn a_kernel_that_trusts_a_barrier_to_flush_passes_plainly_and_fails_under_chaos() {
    let kernel = hyperstep_tests::kernel("trusting_barrier");
    let config = Config::default().device(DeviceKind::Simulator).cores(16);
    assert_eq!(stale_reads(&kernel, Chip::open(&config).unwrap()), 0);

    let under_chaos = || config.under_chaos(0..10).map(|chip| stale_reads(&kernel, chip)).collect();
    let stale: Vec<u32> = under_chaos();
    assert!(stale.iter().any(|&reads| reads > 0));
    assert_eq!(stale, under_chaos(), "a seed must repeat its run");
    println!("stale reads by seed: {stale:?}");
}
