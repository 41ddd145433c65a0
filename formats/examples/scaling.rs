//! Measures each reader at the usual size, a million numbers, and at ten times that. `just files-speed` runs it.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;

use hyperstep_formats::{ArrayFile, ArrayOutput, Options, Wanted};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const SIZES: [usize; 2] = [1_000_000, 10_000_000];
const WIDTH: usize = 1000;

fn main() -> Result<()> {
    if let Some(path) = std::env::args().nth(1) {
        return measure(Path::new(&path));
    }
    let folder = tempfile::tempdir()?;
    println!("processor time and peak memory, for {SIZES:?} numbers");
    for name in [
        "matrix.csv",
        "german.csv",
        "column.txt",
        "row.txt",
        "sparse.mtx",
        "sparse.mtx.gz",
        "matrix.npz",
    ] {
        print!("{name:14}");
        for count in SIZES {
            let path = folder.path().join(name);
            write(&path, name, count)?;
            // Peak memory belongs to a process, so each measurement gets its own.
            let child = Command::new(std::env::current_exe()?).arg(&path).output()?;
            print!("{}{}", String::from_utf8(child.stdout)?, String::from_utf8(child.stderr)?);
            std::fs::remove_file(path)?;
        }
        println!();
    }
    Ok(())
}

fn write(path: &Path, name: &str, count: usize) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    if name.ends_with(".npz") {
        let values: Vec<f32> = (0..count).map(|_| random.f32()).collect();
        return Ok(ArrayOutput::create(path)?.write_matrix(count / WIDTH, WIDTH, &values)?);
    }
    let file = File::create(path)?;
    let mut file = BufWriter::new(if name.ends_with(".gz") {
        Box::new(flate2::write::GzEncoder::new(file, flate2::Compression::fast())) as Box<dyn Write>
    } else {
        Box::new(file)
    });
    if name.starts_with("sparse") {
        writeln!(file, "%%MatrixMarket matrix coordinate real general\n{count} {count} {count}")?;
    }
    for index in 1..=count {
        let (whole, fraction) = (random.u32(..10_000), random.u32(..100));
        let end = |separator| if index % WIDTH == 0 { '\n' } else { separator };
        match name {
            "matrix.csv" => write!(file, "{whole}.{fraction}{}", end(',')),
            "german.csv" => write!(file, "{whole},{fraction}{}", end(';')),
            "column.txt" => writeln!(file, "{whole}.{fraction}"),
            "row.txt" => write!(file, "{whole}.{fraction} "),
            _ => writeln!(file, "{index} {} {whole}.{fraction}", random.usize(1..=count)),
        }?;
    }
    Ok(file.flush()?)
}

fn measure(path: &Path) -> Result<()> {
    let (file, options) = (ArrayFile::open(path)?, Options::default());
    match path.file_name().and_then(|name| name.to_str()?.split('.').next()) {
        Some("sparse") => drop(file.read(Wanted::Sparse, &options)?.into_sparse()?),
        Some("column" | "row") => drop(file.read(Wanted::Vector, &options)?.into_vector(None)?),
        _ => drop(file.read(Wanted::Matrix, &options)?.into_matrix()?),
    }
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    let kibibytes: f64 = peak.ok_or("the system gives no peak memory")?.parse()?;
    // SAFETY: all zeros is a valid `rusage`, and the call only fills it in.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        usage
    };
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    print!(
        "{:8.2} s {:5.0} MiB",
        seconds(usage.ru_utime) + seconds(usage.ru_stime),
        kibibytes / 1024.0
    );
    Ok(())
}
