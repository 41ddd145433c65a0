//! The product of two dense matrices.
//!
//! Both algorithms keep one *outer block* of C on the chip, a block on each core of a grid, and
//! stream past it the rows of A and the columns of B that it needs. The link is the limit, and
//! its traffic falls as that outer block grows.
//!
//! ```
//! use hyperstep_algorithms::{Matrix, matmul};
//!
//! let a = Matrix::new(2, 2, vec![1.0, 2.0, 3.0, 4.0])?;
//! let mut chip = hyperstep_host::Chip::new()?;
//! let product = matmul::run(&mut chip, &a, &a, &matmul::Options::default())?;
//! assert_eq!(product.matrix.values(), [7.0, 10.0, 15.0, 22.0]);
//! # Ok::<(), hyperstep_algorithms::Error>(())
//! ```

#[path = "../kernels/matmul/arguments.rs"]
mod arguments;
mod cannon;
mod host_share;
mod options;
mod panel;
mod planning;
mod streams;
mod tiling;

use std::thread;

use hyperstep_host::cost::Accelerator;
use hyperstep_host::{Chip, Outcome};

pub use host_share::{HostShare, measure_host};
pub use options::{Algorithm, Options};
pub use planning::{ChipPlan, Plan, plan};

pub use crate::shape::Shape;
use crate::{Matrix, Result};

/// A product, and how it was made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Product {
    /// A times B.
    pub matrix: Matrix,
    /// The split, the blocks and the predicted cost.
    pub plan: Plan,
    /// The measured cost of the chip's part, unless the host took every row.
    pub outcome: Option<Outcome>,
}

/// Multiplies `a` by `b`, on all cores of `chip`.
///
/// The matrices must fit in the host's memory, but not in the memory that it shares with the chip.
pub fn run(chip: &mut Chip, a: &Matrix, b: &Matrix, options: &Options) -> Result<Product> {
    let shape = Shape::of(a, b)?;
    let plan = plan(&Accelerator::of(chip), shape, options)?;
    let mut matrix = Matrix::from_fn(shape.rows, shape.columns, |_, _| 0.0)?;

    let chip_rows = shape.rows - plan.host_rows;
    let (chip_a, host_a) = a.values().split_at(chip_rows * shape.depth);
    let (chip_c, host_c) = matrix.values_mut().split_at_mut(chip_rows * shape.columns);
    let outcome = thread::scope(|scope| {
        host_share::spawn(scope, host_c, host_a, b);
        let on_chip =
            |part: &ChipPlan| streams::run(chip, &part.tiling, chip_c, chip_a, b.values());
        plan.chip.as_ref().map(on_chip).transpose()
    })?;
    Ok(Product { matrix, plan, outcome })
}
