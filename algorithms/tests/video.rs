//! The filters agree with their definitions, pixel for pixel.

use hyperstep_algorithms::video::{self, Filter, Filtered, Format};
use hyperstep_host::{Chip, Config};

fn by_definition(filter: Filter, plane: &[u8], width: usize, height: usize) -> Vec<u8> {
    let pixel = |index: usize| {
        let weighted = |down: [i32; 3], across: [i32; 3]| -> i32 {
            let term = |tap: usize| {
                let row = (index / width + tap / 3).clamp(1, height) - 1;
                let col = (index % width + tap % 3).clamp(1, width) - 1;
                down[tap / 3] * across[tap % 3] * i32::from(plane[row * width + col])
            };
            (0..9).map(term).sum()
        };
        let (smooth, slope) = ([1, 2, 1], [-1, 0, 1]);
        match filter {
            Filter::Sobel => {
                (weighted(smooth, slope).abs() + weighted(slope, smooth).abs()).min(255)
            }
            _ => (weighted(smooth, smooth) + 8) / 16,
        }
    };
    (0..plane.len()).map(|index| pixel(index) as u8).collect()
}

#[track_caller]
fn check(chip: &mut Chip, filter: Filter, width: usize, height: usize, count: usize) -> Filtered {
    // Mostly gentle, so that Sobel's result is seldom clipped.
    let pixel = |frame: usize, index: usize| {
        (index % width * 3 + index / width * 5 + (index + frame).pow(2) % 13) as u8
    };
    let mut frames: Vec<Vec<u8>> = (0..count)
        .map(|frame| (0..width * height).map(|index| pixel(frame, index)).collect())
        .collect();
    let expected: Vec<_> =
        frames.iter().map(|frame| by_definition(filter, frame, width, height)).collect();
    let filtered = video::run(chip, filter, Format::grey(width, height), &mut frames).unwrap();
    assert!(frames == expected, "{filter:?} of {count} frames of {width}x{height}");
    filtered
}

#[test]
fn any_size_is_right_on_any_number_of_cores() {
    for (cores, width, height, count) in [
        (16, 1, 1, 1),
        (16, 0, 0, 1),
        (16, 9, 9, 0),
        (9, 33, 17, 3),
        (1, 4096, 4, 1),
        (4, 4101, 2, 2),
    ] {
        let mut chip = Chip::open(&Config::default().cores(cores)).unwrap();
        check(&mut chip, Filter::Sobel, width, height, count);
        check(&mut chip, Filter::Blur, width, height, count);
    }
}

#[test]
fn a_short_frame_is_refused() {
    let format = Format::grey(2, 2).with_chroma(1, 1);
    let error =
        video::run(&mut Chip::new().unwrap(), Filter::Blur, format, &mut [[0; 5]]).unwrap_err();
    assert_eq!(error.to_string(), "frame 0 has 5 bytes, but its planes need 6");
}

#[test]
fn it_filters_under_chaos_and_beyond_shared_memory() {
    for mut chip in Config::default().cores(4).dram_limit(128 << 10).under_chaos(0..4) {
        check(&mut chip, Filter::Sobel, 320, 240, 1);
    }
}

#[test]
fn it_is_fast_and_predictable() {
    let mut chip = Chip::open(&Config::default()).unwrap();
    let Filtered { outcomes, prediction, .. } = check(&mut chip, Filter::Sobel, 1280, 720, 1);
    let cycles = outcomes[0].cycles;
    assert!(outcomes[0].seconds < 1.0 / 60.0, "{cycles} cycles");
    assert!(
        (prediction.cycles / cycles as f64 - 1.0).abs() < 0.1,
        "{cycles} cycles, {prediction:?}"
    );
}
