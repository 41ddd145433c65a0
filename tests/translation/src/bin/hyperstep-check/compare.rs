//! The same C programs through `epiphany-elf-gcc -O2`, and through RISC-V's GCC and the translator.

use std::fs;

use anyhow::{Context, Result, ensure};
use hyperstep_check::{
    Runtime, benchmarks, compile, emulate, epiphany_tool, file, simulate, succeed, translate,
};
use hyperstep_image::Image;

use crate::cache::root;

/// Both compilers drop what is not used, as the translator does.
const FLAGS: [&str; 4] = ["-O2", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"];
const WORST_CYCLE_RATIO: f64 = 1.3;

pub fn run() -> Result<()> {
    let folder = root()?.join("compare");
    fs::create_dir_all(&folder)?;
    println!("{:10} {:>27}   {:>23}", "", "simulated cycles", "code and constants");
    println!(
        "{:10} {:>10} {:>10} ratio   {:>8} {:>8} ratio",
        "program", "GCC", "Hyperstep", "GCC", "Hyperstep"
    );
    let mut ratios = Vec::new();
    for source in benchmarks()? {
        let name = source.file_stem().unwrap_or_default().display().to_string();
        let [program, theirs, ours] =
            ["elf", "gcc", "optimised"].map(|kind| folder.join(format!("{name}.{kind}")));
        compile(Runtime::Bare, &[&source], &FLAGS, &program)?;
        fs::write(&ours, translate(&program, true)?)?;
        let mut gcc = epiphany_tool("gcc")
            .context("set HYPERSTEP_EPIPHANY_GNU to the prefix of epiphany-elf-gcc")?;
        gcc.args(FLAGS)
            .args(["-nostdlib", "-ffreestanding", "-T"])
            .arg(file("runtime/epiphany.ld"));
        succeed(
            gcc.arg(file("runtime/start-epiphany.s"))
                .arg(&source)
                .args(["-lgcc", "-o"])
                .arg(&theirs),
        )?;

        let expected = emulate(&program)?;
        let measure = |path| -> Result<_> {
            let image = fs::read(path)?;
            let run = simulate(&image)?;
            run.outcome.check(&expected)?;
            Ok((run.cycles as f64, loaded_bytes(&image)? as f64))
        };
        let theirs = measure(&theirs).with_context(|| format!("GCC's {name}"))?;
        let ours = measure(&ours).with_context(|| format!("our {name}"))?;
        let (cycles, bytes) = (ours.0 / theirs.0, ours.1 / theirs.1);
        println!(
            "{name:10} {:10} {:10} {cycles:5.2}   {:8} {:9} {bytes:5.2}",
            theirs.0, ours.0, theirs.1, ours.1
        );
        ratios.push((cycles, bytes));
    }

    let mean = |ratio: fn(&(f64, f64)) -> f64| {
        ratios.iter().map(ratio).product::<f64>().powf(1.0 / ratios.len() as f64)
    };
    let (cycles, bytes) = (mean(|ratio| ratio.0), mean(|ratio| ratio.1));
    println!("{:32} {cycles:5.2} {bytes:26.2}", "geometric mean");
    ensure!(cycles <= 1.0 && bytes <= 1.0, "GCC is ahead in the mean");
    ensure!(
        ratios.iter().all(|ratio| ratio.0 <= WORST_CYCLE_RATIO),
        "GCC is far ahead on one program"
    );
    Ok(())
}

/// Everything but zeroed data, which is the same on both sides and would drown the difference.
fn loaded_bytes(image: &[u8]) -> Result<usize> {
    Ok(Image::parse(image)?.sections().iter().map(|section| section.bytes.len()).sum())
}
