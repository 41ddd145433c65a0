use hyperstep_host::Chip;
use hyperstep_host::cost::{Accelerator, Hyperstep, Program, Superstep, Work};

fn main() -> hyperstep_host::Result<()> {
    // A filter: 500 tokens of 256 samples in and out on each core, with a halo of 8 for a neighbour.
    let filter = Work::timed(256.0 * 16.0, 3000.0);
    let step = Hyperstep::new(filter)
        .supersteps(1.0, Superstep::new(Work::NONE).words(8.0))
        .reads(1.0, 256.0)
        .writes(1.0, 256.0);
    let prediction =
        Accelerator::of(&Chip::new()?).predict(&Program::new().hypersteps(500.0, step));
    println!("{:.1} ms, {}", prediction.seconds * 1e3, prediction.bound);
    Ok(())
}

#[test]
fn it_runs() {
    crate::assert_quoted("model.md", include_str!("model.rs"));
    main().unwrap();
}
