//! How the translator's time grows with the size of the program.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use hyperstep_check::{Runtime, benchmarks, compile, compiler, file, succeed, translate};
use hyperstep_image::Image;
use hyperstep_linker::Options;

use crate::cache::root;

const REPEATS: usize = 7;

#[derive(clap::Args)]
pub struct Args {
    /// More RISC-V programs to time, such as the kernels under target/hyperstep-kernels.
    programs: Vec<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let (plain, tuned) = (Options::default(), Options::default().tune(true));
    for program in &args.programs {
        time(program, &tuned)?;
    }
    let programs = [2, 20].map(|copies| time(&program_of(copies)?, &plain));
    let functions =
        [3, 30].map(|loops| time(&function_of(loops)?, &tuned.clone().no_volatile(true)));
    for (what, [small, large]) in
        [("program", programs), ("tuned loops in one function", functions)]
    {
        let ratio = large?.div_duration_f64(small?);
        println!("ten times the {what}: {ratio:.1} times as long");
        ensure!(ratio <= 12.0, "the time grows faster than the {what}");
    }
    Ok(())
}

/// A program whose one function has this many loops.
fn function_of(loops: usize) -> Result<PathBuf> {
    let [source, program] = ["c", "elf"]
        .map(|kind| root().map(|root| root.join(format!("link-time/{loops}-loops.{kind}"))));
    let (source, program) = (source?, program?);
    let each = |n| {
        format!("for (int i = 0; i < n; i++) y[i] += {n}.5f * x[i + {n}]; n ^= y[{n}] > x[n];\n")
    };
    let body: String = (0..loops).map(each).collect();
    fs::write(
        &source,
        format!(
            "float *x, *y; int count;\nunsigned program(void) {{ int n = count;\n{body} return n; }}"
        ),
    )?;
    compile(Runtime::Bare, &[&source], &["-O2", "-g"], &program)?;
    Ok(program)
}

/// The shortest of several translations, reading the file included.
fn time(program: &Path, options: &Options) -> Result<Duration> {
    let (mut best, mut image) = (Duration::MAX, Vec::new());
    for _ in 0..REPEATS {
        let start = Instant::now();
        image = translate(program, options)?;
        best = best.min(start.elapsed());
    }
    let bytes: usize =
        Image::parse(&image)?.sections().iter().map(|section| section.bytes.len()).sum();
    println!("{:8.1} ms for {bytes:7} bytes of {}", best.as_secs_f64() * 1e3, program.display());
    Ok(best)
}

/// A program that calls `copies` separate copies of every benchmark. It lives in DRAM, to fit.
fn program_of(copies: usize) -> Result<PathBuf> {
    let folder = root()?.join("link-time");
    fs::create_dir_all(&folder)?;
    let (mut inputs, mut calls) = (vec![file("runtime/hosted.c")], String::new());
    for (index, source) in benchmarks()?.iter().enumerate() {
        let object = folder.join(format!("{index}.o"));
        succeed(compiler(Runtime::Hosted).args(["-O2", "-g", "-c", "-o"]).args([&object, source]))?;
        for copy in 0..copies {
            let name = format!("program_{index}_{copy}");
            let renamed = folder.join(format!("{name}.o"));
            let mut objcopy = std::process::Command::new("riscv64-unknown-elf-objcopy");
            objcopy.args([
                "--redefine-sym",
                &format!("program={name}"),
                "--keep-global-symbol",
                &name,
            ]);
            succeed(objcopy.args([&object, &renamed]))?;
            inputs.push(renamed);
            calls += &format!("unsigned {name}(void); {name}();\n");
        }
    }
    let (main, program) = (folder.join("main.c"), folder.join(format!("{copies}-copies.elf")));
    fs::write(&main, format!("int main(void) {{\n{calls}}}\n"))?;
    inputs.push(main);
    let inputs: Vec<&Path> = inputs.iter().map(PathBuf::as_path).collect();
    compile(Runtime::HostedInDram, &inputs, &["-O2"], &program)?;
    Ok(program)
}
