//! `hyperstep spmv`

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use hyperstep_algorithms::spmv::{self, SparseMatrix};

use hyperstep_formats::{ArrayOutput, NumberType, Sparse, Wanted};

use crate::flags::RunFlags;
use crate::input;
use crate::input_flags::InputFlags;
use crate::terminal::grouped;

/// Multiply a sparse matrix by a vector
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hyperstep spmv a.mtx x.npy -o y.npy")]
pub struct Args {
    /// The matrix: .mtx, .mtx.gz, .tar.gz or .npz, or a dense .npy, .csv, .tsv or .txt whose zeros are dropped
    a: PathBuf,
    /// The vector, as a row or a column
    x: PathBuf,
    /// Where the product goes; the extension chooses the format
    #[arg(short, long, value_name = "Y")]
    output: PathBuf,
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    input: InputFlags,
}

pub fn run(args: Args) -> Result<ExitCode> {
    args.flags.check_files(&[&args.a, &args.x], Some(&args.output))?;
    let output = ArrayOutput::create(&args.output)?;
    let [a, x] =
        args.input.read([(&args.a, Wanted::Sparse), (&args.x, Wanted::Vector)], |[a, x]| {
            let (cols, len) = (a.cols(), x.rows() * x.cols());
            let (a, x) = (args.a.display(), args.x.display());
            ensure!(cols == len, "{a} has {cols} columns, but {x} has {len} numbers");
            Ok(())
        })?;
    let Sparse { rows, cols, entries, rounding, .. } = a.into_sparse()?;
    let vector = x.into_vector(Some(NumberType::F32))?;
    input::tell(rounding.into_iter().chain(vector.rounding()));
    let mut x = vec![0.0; cols];
    vector.read(0, &mut x)?;
    let a = SparseMatrix::new(rows, cols, entries)?;

    let mut run = args.flags.start()?;
    let product = spmv::run(&mut run.chip, &a, &x)?;
    let mut writer = output.start_vector(NumberType::F32, rows as u64)?;
    writer.write_all(bytemuck::cast_slice(&product.y))?;
    writer.finish()?;

    let rate = a.nonzeros() as f64 / product.outcome.seconds;
    run.expect(product.prediction.cycles as u64);
    run.key("nonzeros", a.nonzeros());
    run.key("nonzeros_per_second", rate);
    let nonzeros = grouped(a.nonzeros() as u64);
    let title =
        format!("Multiplied {nonzeros} non-zeros by a vector ({:.1} million a second)", rate / 1e6);
    run.finish(&title, &[product.outcome])?;
    Ok(ExitCode::SUCCESS)
}
