//! Streams in the typed layer: preloading, drafts, hand-over and seeks.

use hyperstep_host::{Chip, Config, DeviceKind};
use hyperstep_tests::kernel;

fn simulator(cores: usize) -> Config {
    Config::default().device(DeviceKind::Simulator).cores(cores)
}

/// A plain chip, two chaotic ones, and one with so little DRAM that streams need windows.
fn chips(cores: usize) -> impl Iterator<Item = Chip> {
    let config = simulator(cores);
    [
        config.clone(),
        config.clone().chaos(1),
        config.clone().chaos(2),
        config.chaos(3).dram_limit(96 << 10),
    ]
    .into_iter()
    .map(|config| Chip::open(&config).unwrap())
}

#[test]
fn preloading_overlaps_the_fetch_with_the_work() {
    let data: Vec<u32> = (0..32 * 512).collect();
    let mut chip = Chip::open(&simulator(1)).unwrap();
    let [without, with] = [0u32, 1].map(|scenario| {
        let mut job = chip.load(&kernel("tokens")).unwrap();
        job.stream(&data, 512).unwrap();
        job.argument(&scenario);
        let outcome = job.run().unwrap();
        assert_eq!(outcome.values::<u32>().unwrap(), [data.iter().sum::<u32>()]);
        outcome.cycles
    });
    assert!(with < without * 17 / 20, "{with} cycles with preloading, and {without} without");
}

#[test]
fn five_streams_merge_into_a_sixth() {
    const LEN: u32 = 3001;
    let inputs: Vec<Vec<u32>> =
        (0..10).map(|stream| (0..LEN).map(|at| at << stream).collect()).collect();
    for mut chip in chips(2) {
        let mut job = chip.load(&kernel("tokens")).unwrap();
        let outputs = inputs.chunks(5).map(|inputs| {
            inputs.iter().for_each(|input| _ = job.stream(input, 50).unwrap());
            job.output::<u32>(LEN as usize, 50).unwrap()
        });
        let outputs: Vec<_> = outputs.collect();
        job.argument(&2u32);
        job.run().unwrap();
        for (output, factor) in outputs.into_iter().zip([31, 31 << 5]) {
            assert!(job.data(output).unwrap().iter().copied().eq((0..LEN).map(|at| at * factor)));
        }
    }
}

#[test]
fn a_stream_passes_from_core_to_core() {
    for mut chip in chips(16) {
        let mut job = chip.load(&kernel("tokens")).unwrap();
        let stream = job.output::<u8>(16 * 15, 15).unwrap();
        job.argument(&3u32);
        job.run().unwrap();
        let expected: Vec<_> = (0..16).map(|pid| vec![pid; pid.into()]).collect();
        assert_eq!(job.tokens(stream).unwrap().collect::<Vec<_>>(), expected);
    }
}

#[test]
fn a_preloaded_token_is_never_stale() {
    let data: Vec<u32> = (0..1000).collect();
    let doubled: Vec<u32> = data.iter().map(|item| 2 * item).collect();
    for mut chip in chips(1) {
        let mut job = chip.load(&kernel("tokens")).unwrap();
        let stream = job.stream(&data, 33).unwrap();
        job.argument(&4u32);
        let read_back = job.run().unwrap().values::<u32>().unwrap();
        assert!(read_back.iter().eq(doubled.chunks(33).rev().flatten()));
        assert_eq!(job.data(stream).unwrap(), doubled);
    }
}

#[test]
fn a_forgotten_stream_keeps_its_buffers_and_its_data() {
    for mut chip in chips(1) {
        let mut job = chip.load(&kernel("tokens")).unwrap();
        let stream = job.output::<u32>(1024, 1024).unwrap();
        job.argument(&5u32);
        job.run().unwrap();
        assert_eq!(job.data(stream).unwrap(), [7; 1024]);
    }
}

#[test]
fn communication_does_not_wait_for_preloads() {
    let mut chip = Chip::open(&simulator(16)).unwrap();
    let mut job = chip.load(&kernel("tokens")).unwrap();
    for _ in 0..16 {
        job.stream_from_tokens([vec![0u32; 2], vec![0; 1024]], 1024).unwrap();
    }
    job.argument(&6u32);
    let reports = job.run().unwrap().values::<[u32; 3]>().unwrap();
    let preload = reports.iter().map(|report| report[2]).max().unwrap();
    for [total, talk, _] in reports {
        assert_eq!(total, (0..16).sum::<u32>());
        assert!(talk < 20_000 && preload > 200_000, "{talk} cycles of talk, {preload} of preload");
    }
}
