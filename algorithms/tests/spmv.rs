//! Sparse products agree with a plain loop. Small integers keep every sum exact.

use hyperstep_algorithms::spmv::{self, Product, SparseMatrix};
use hyperstep_host::{Chip, Config};

type Entries = Vec<(u32, u32, f32)>;

#[track_caller]
fn check(chip: &mut Chip, rows: usize, cols: usize, entries: Entries) -> Product {
    let x: Vec<f32> = (0..cols).map(|col| (col % 23) as f32 - 11.0).collect();
    let mut expected = vec![0.0; rows];
    for &(row, col, value) in &entries {
        expected[row as usize] += value * x[col as usize];
    }
    let product = spmv::run(chip, &SparseMatrix::new(rows, cols, entries).unwrap(), &x).unwrap();
    assert!(product.y == expected, "{rows} x {cols} on {} cores", chip.cores());
    product
}

fn scattered(rows: u32, cols: u32, count: u32) -> Entries {
    (0..count).map(|i| (i * 7919 % rows, i * i % cols, (i % 5) as f32 - 2.0)).collect()
}

fn laplacian(side: u32) -> Entries {
    let neighbours = |i: u32| {
        let (row, col) = (i / side, i % side);
        let candidates = [
            (row > 0, i.wrapping_sub(side)),
            (col > 0, i.wrapping_sub(1)),
            (col + 1 < side, i + 1),
            (row + 1 < side, i + side),
        ];
        candidates.into_iter().filter(|&(exists, _)| exists).map(move |(_, j)| (i, j, -1.0))
    };
    (0..side * side).flat_map(|i| neighbours(i).chain([(i, i, 4.0)])).collect()
}

#[test]
fn empty_rows_and_long_rows_and_columns_are_right() {
    for cores in [1, 16] {
        let mut chip = Chip::open(&Config::default().cores(cores)).unwrap();
        check(&mut chip, 0, 0, vec![]);
        check(&mut chip, 3, 2, vec![]);
        check(&mut chip, 1, 1, vec![(0, 0, 2.0), (0, 0, 1.0)]);
        check(&mut chip, 100_000, 50, scattered(100_000, 50, 5000));
        let arrow = (0..10_000).flat_map(|i| [(5, i, 1.0), (i, 9, 2.0)]);
        check(&mut chip, 10_000, 10_000, arrow.collect());
    }
}

#[test]
fn an_infinity_reaches_only_the_rows_that_use_it() {
    let a = SparseMatrix::new(2, 2, vec![(0, 0, 1.0), (1, 1, 1.0)]).unwrap();
    let mut chip = Chip::open(&Config::default().cores(1)).unwrap();
    assert_eq!(spmv::run(&mut chip, &a, &[1.0, f32::INFINITY]).unwrap().y, [1.0, f32::INFINITY]);
}

#[test]
fn mismatched_sizes_are_refused() {
    assert!(SparseMatrix::new(2, 2, vec![(0, 2, 1.0)]).unwrap_err().to_string().contains("(0, 2)"));
    let a = SparseMatrix::new(2, 3, vec![]).unwrap();
    assert!(
        spmv::run(&mut Chip::new().unwrap(), &a, &[1.0])
            .unwrap_err()
            .to_string()
            .contains("3 numbers, not 1")
    );
}

#[test]
fn it_multiplies_under_chaos_and_beyond_shared_memory() {
    for mut chip in Config::default().cores(4).dram_limit(192 << 10).under_chaos(0..4) {
        check(&mut chip, 20_000, 9001, scattered(20_000, 9001, 40_000));
    }
}

#[test]
fn it_is_fast_and_predictable() {
    let (entries, mut chip) = (laplacian(250), Chip::open(&Config::default()).unwrap());
    let nonzeros = entries.len() as f64;
    let Product { outcome, prediction, .. } = check(&mut chip, 62_500, 62_500, entries);
    assert!(nonzeros / outcome.seconds > 12e6, "{} cycles", outcome.cycles);
    assert!(
        (prediction.cycles / outcome.cycles as f64 - 1.0).abs() < 0.1,
        "{} cycles, {prediction:?}",
        outcome.cycles
    );
}
