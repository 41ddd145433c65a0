//! The panel product. Each core streams a part of its grid row's panel of A and of its grid
//! column's panel of B, and the mesh brings the parts together.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod matmul;

use hyperstep_kernel::Exchange;
use hyperstep_kernel::blocks::multiply_add;
use hyperstep_kernel::prelude::*;
use matmul::or_stop;

/// This core's row or column of the grid.
struct Line {
    first_pid: usize,
    stride: usize,
    cores: usize,
    /// This core's place in it.
    own: usize,
}

impl Line {
    /// Puts `part` in its place in the panel that starts at `start`, on every core of the line.
    #[inline(never)]
    fn share(&self, out: &Exchange<f32>, start: usize, part: &[f32]) {
        let offset = start + self.own * part.len();
        // Each core starts with itself, so that no two send to the same core at once.
        let mut other = self.own;
        for _ in 0..self.cores {
            out.put(self.first_pid + other * self.stride, offset, part);
            other = if other + 1 == self.cores { 0 } else { other + 1 };
        }
    }
}

#[entry]
fn main(world: World) {
    let arguments = or_stop(world.argument::<matmul::Arguments>());
    let (rows, columns) = (arguments.grid_rows as usize, arguments.grid_columns as usize);
    let grid = or_stop(world.grid(rows, columns));
    let row = Line {
        first_pid: world.pid() - grid.column(),
        stride: 1,
        cores: columns,
        own: grid.column(),
    };
    let column = Line { first_pid: grid.column(), stride: columns, cores: rows, own: grid.row() };
    let mut panels = or_stop(Buffer::<f32>::new(arguments.inbox as usize));
    matmul::for_each_pair(&world, &arguments, |c, a, b| {
        let b_start = columns * a.len();
        world.exchange(&mut panels, |out| {
            row.share(out, 0, a);
            column.share(out, b_start, b);
        });
        let (a_panel, b_panel) = panels.split_at(b_start);
        multiply_add(c, a_panel, b_panel, arguments.block());
    });
}
