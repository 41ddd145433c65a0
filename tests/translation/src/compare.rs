//! The same C programs through `epiphany-elf-gcc -O2`, and through RISC-V's GCC and the translator.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use hyperstep_image::Image;

use crate::{
    Level, Outcome, Runtime, benchmarks, compile, emulate, epiphany_tool, file, simulate, succeed,
    translate,
};

/// Both compilers drop what is not used, as the translator does.
const FLAGS: [&str; 4] = ["-O2", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"];
const WORST_CYCLE_RATIO: f64 = 1.3;
const RECORD: &str = "programs/benchmarks/gcc.txt";

/// Where GCC's side of the comparison comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum GccFigures {
    /// From the file beside the programs.
    Recorded,
    /// From `epiphany-elf-gcc`. They must equal the recorded ones.
    Measured,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Cost {
    cycles: u32,
    /// Without zeroed data, which is the same on both sides and would drown the difference.
    bytes: u32,
}

/// Prints the comparison, and fails if GCC is ahead. The images stay in `folder`.
pub fn compare_with_gcc(figures: GccFigures, folder: &Path) -> Result<()> {
    println!("{:10} {:>27}   {:>24}", "", "simulated cycles", "code and constants");
    println!(
        "{:10} {:>10} {:>10} ratio   {:>8} {:>9} ratio",
        "program", "GCC", "Hyperstep", "GCC", "Hyperstep"
    );
    let (mut ratios, mut outdated) = (Vec::new(), Vec::new());
    for source in benchmarks()? {
        let name = source.file_stem().unwrap_or_default().display().to_string();
        let [program, gcc_image, our_image] =
            ["elf", "gcc", "optimised"].map(|kind| folder.join(format!("{name}.{kind}")));
        compile(Runtime::Bare, &[&source], &FLAGS, &program)?;
        let expected = emulate(&program)?;
        fs::write(&our_image, translate(&program, &Level::Optimised.options())?)?;
        let ours = measure(&our_image, &expected)?;
        let gcc = match figures {
            GccFigures::Recorded => {
                recorded(&name).with_context(|| format!("{RECORD} lacks {name}"))?
            }
            GccFigures::Measured => {
                compile_natively(&source, &gcc_image)?;
                measure(&gcc_image, &expected)?
            }
        };
        let [cycles, bytes] = [(ours.cycles, gcc.cycles), (ours.bytes, gcc.bytes)]
            .map(|(a, b)| f64::from(a) / f64::from(b));
        println!(
            "{name:10} {:10} {:10} {cycles:5.2}   {:8} {:9} {bytes:5.2}",
            gcc.cycles, ours.cycles, gcc.bytes, ours.bytes
        );
        ratios.push([cycles, bytes]);
        outdated.extend((recorded(&name) != Some(gcc)).then_some(name));
    }

    let [cycles, bytes] = [0, 1].map(|column| {
        ratios.iter().map(|row| row[column]).product::<f64>().powf(1.0 / ratios.len() as f64)
    });
    println!("{:32} {cycles:5.2} {bytes:26.2}", "geometric mean");
    ensure!(cycles <= 1.0 && bytes <= 1.0, "GCC is ahead in the mean");
    ensure!(
        ratios.iter().all(|row| row[0] <= WORST_CYCLE_RATIO),
        "GCC is far ahead on one program"
    );
    ensure!(outdated.is_empty(), "copy GCC's figures for {} into {RECORD}", outdated.join(", "));
    Ok(())
}

fn compile_natively(source: &Path, image: &Path) -> Result<()> {
    let mut gcc = epiphany_tool("gcc")
        .context("set HYPERSTEP_EPIPHANY_GNU to the prefix of epiphany-elf-gcc")?;
    gcc.args(FLAGS).args(["-nostdlib", "-ffreestanding", "-T"]).arg(file("runtime/epiphany.ld"));
    succeed(gcc.arg(file("runtime/start-epiphany.s")).arg(source).args(["-lgcc", "-o"]).arg(image))
        .map(drop)
}

fn measure(path: &Path, expected: &Outcome) -> Result<Cost> {
    let image = fs::read(path)?;
    let run = simulate(&image).and_then(|run| run.outcome.check(expected).map(|()| run));
    let cycles = run.with_context(|| path.display().to_string())?.cycles;
    let bytes: usize =
        Image::parse(&image)?.sections().iter().map(|section| section.bytes.len()).sum();
    Ok(Cost { cycles: cycles.try_into()?, bytes: bytes.try_into()? })
}

fn recorded(name: &str) -> Option<Cost> {
    let text = fs::read_to_string(file(RECORD)).ok()?;
    let (cycles, bytes) = text
        .lines()
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(' '))?
        .split_once(' ')?;
    Some(Cost { cycles: cycles.parse().ok()?, bytes: bytes.parse().ok()? })
}
