//! The 17 loops of `cases/speed/ordinary.rs`, which lies beside the reference data.

use std::path::Path;
use std::{env, fs};

use hyperstep_tests::build;

use crate::{SETTINGS, one_core};

/// Each loop's cycles at commit 2bff2f7, and those of the same loop in C, where there is one, by
/// `epiphany-elf-gcc -O3 -ffast-math -funroll-loops`.
const LOOPS: [(&str, u32, Option<u32>); 17] = [
    ("dot", 7228, Some(3090)),
    ("saxpy", 13361, Some(5128)),
    ("copy", 8249, None),
    ("fill", 6197, None),
    ("fir", 138279, Some(77361)),
    ("jacobi", 40869, Some(9835)),
    ("bin_floats", 207931, None),
    ("matmul_fixed", 179575, Some(99776)),
    ("matmul", 606560, Some(170058)),
    ("dense", 17118, None),
    ("nbody", 609288, Some(214226)),
    ("fft", 45626, None),
    ("histogram", 53256, Some(32790)),
    ("crc32", 57371, None),
    ("sha256", 84786, None),
    ("mandelbrot", 730090, Some(883762)),
    ("sort", 139926, None),
];

/// What the kernel prints. It checks its own results, and fails the run if one is wrong.
fn printed(image: &[u8]) -> String {
    let mut text = String::new();
    let log = |_, line: &str| text.extend([line, "\n"]);
    one_core().load(image).unwrap().on_log(log).run().unwrap();
    text
}

#[test]
#[ignore = "needs HYPERSTEP_REFERENCE_DATA"]
fn the_loops_of_the_reference_data_gain_threefold_and_fourfold() {
    let data = env::var_os("HYPERSTEP_REFERENCE_DATA").expect("HYPERSTEP_REFERENCE_DATA is set");
    let source = fs::read_to_string(Path::new(&data).join("../cases/speed/ordinary.rs")).unwrap();
    // Tuned, the 17 do not fit one core beside their data. The file can build a third at a time.
    let folder = tempfile::tempdir().unwrap();
    for part in 1..=3 {
        let source = source.replace("option_env!(\"PART\")", &format!("Some(\"{part}\")"));
        fs::write(folder.path().join(format!("part{part}.rs")), source).unwrap();
    }
    let reports = SETTINGS.map(|(tune, fast)| {
        let built = build(folder.path()).tune(tune).fast_math(fast).images().unwrap();
        built.products.iter().map(|(_, image)| printed(image)).collect::<String>()
    });

    println!("\nSimulated cycles  2bff2f7  untuned    tuned  fast-math      GCC");
    let mut gains = [1.0; 3];
    for (name, before, gcc) in LOOPS {
        let cycles = reports.each_ref().map(|report| {
            let rest =
                report.lines().find_map(|line| line.strip_prefix(&format!("{name} cycles=")));
            rest.unwrap().split(' ').next().unwrap().parse::<u32>().unwrap()
        });
        let ([untuned, tuned, fast], theirs) =
            (cycles, gcc.map_or(String::new(), |gcc| gcc.to_string()));
        println!("{name:<16}{before:>9}{untuned:>9}{tuned:>9}{fast:>11}{theirs:>9}");
        assert!(tuned <= before && fast <= gcc.unwrap_or(before), "{name}");
        for (gain, cycles) in gains.iter_mut().zip(cycles) {
            *gain *= (f64::from(before) / f64::from(cycles)).powf(1.0 / LOOPS.len() as f64);
        }
    }
    let [untuned, tuned, fast] = gains;
    println!("{:<25}{untuned:>9.2}{tuned:>9.2}{fast:>11.2}", "Geometric mean of gains");
    assert!(tuned >= 3.0 && fast >= 4.0);
}
