//! Sparse matrix times vector. Each core has three streams: its non-zeros, the values of x in
//! the order in which they need them, and the sums of its rows.

#![no_std]
#![no_main]

#[path = "shared/spmv.rs"]
mod shared;

use hyperstep_kernel::prelude::*;
use shared::{BLOCK_ROWS, ENDS_BLOCK, Entries, NEW_COLUMN};

#[entry]
fn main(world: World) -> Result<()> {
    let mut matrix = world.open::<Entries>(3 * world.pid())?;
    let mut x = world.open::<f32>(3 * world.pid() + 1)?;
    let mut y = world.open::<f32>(3 * world.pid() + 2)?;
    let mut sums = Buffer::<f32>::new(BLOCK_ROWS)?;
    let sums = &mut sums[..BLOCK_ROWS];
    let (mut factors, mut factor, mut rows): (&[f32], _, _) = (&[], 0.0, 0);

    while let Some([entries]) = matrix.move_down(Preload::Next)? {
        for (&value, &place) in entries.values.iter().zip(&entries.places) {
            if place & NEW_COLUMN != 0 {
                if factors.is_empty() {
                    factors = x.move_down(Preload::Next)?.unwrap_or_default();
                }
                (factor, factors) = (factors[0], &factors[1..]);
            }
            let row = usize::from(place) % BLOCK_ROWS;
            sums[row] += value * factor;
            rows = rows.max(row + 1);
            if place & ENDS_BLOCK != 0 {
                y.move_up(&sums[..rows])?;
                sums[..rows].fill(0.0);
                rows = 0;
            }
        }
    }
    Ok(())
}
