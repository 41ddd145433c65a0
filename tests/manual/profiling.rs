use hyperstep_host::{Chip, Config, Result};

fn print_waits(image: &[u8]) -> Result<()> {
    let mut chip = Chip::open(&Config::from_env()?.profile(true))?;
    let profile = chip.load(image)?.run()?.profile.expect("profiling is on");
    for pid in 0..profile.cores() {
        let longest = profile.supersteps(pid).map(|step| step.sync_cycles).max();
        println!("core {pid}: longest sync {longest:?}, in all {:?}", profile.total(pid));
    }
    Ok(())
}

#[test]
fn it_runs() {
    crate::assert_quoted("profiling.md", include_str!("profiling.rs"));
    let examples = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/kernels");
    let hello = hyperstep_tests::build(examples).only("hello");
    print_waits(&hyperstep_tests::image(hello)).unwrap();
}
