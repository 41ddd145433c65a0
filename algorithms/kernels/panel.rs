//! The panel product. Each core streams a part of its grid row's panel of A and of its grid
//! column's panel of B, and the mesh brings the parts together.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod matmul;

use hyperstep_kernel::blocks::multiply_add;
use hyperstep_kernel::prelude::*;

#[entry]
fn main(mut world: World) -> Result<()> {
    let arguments = world.argument::<matmul::Arguments>()?;
    let grid = world.grid(arguments.grid_rows as usize, arguments.grid_columns as usize)?;
    let (row, column) = (grid.row(), grid.column());
    let mut panels = Buffer::<f32>::new(arguments.inbox as usize)?;
    matmul::for_each_pair(&mut world, &arguments, |world, c, a, b| {
        let b_start = grid.columns() * a.len();
        world.exchange(&mut panels, |out| {
            // Each core starts with itself, so that no two send to the same core at once.
            for other in (column..grid.columns()).chain(0..column) {
                out.put(grid.pid(row, other), column * a.len(), a);
            }
            for other in (row..grid.rows()).chain(0..row) {
                out.put(grid.pid(other, column), b_start + row * b.len(), b);
            }
        });
        let (a_panel, b_panel) = panels.split_at(b_start);
        multiply_add(c, a_panel, b_panel, arguments.block());
    })
}
