//! The outer level, which both dense products share.

mod arguments;

pub use arguments::Arguments;
use arguments::STREAMS_PER_CORE;
use hyperstep_kernel::blocks::Shape;
use hyperstep_kernel::prelude::*;

impl Arguments {
    /// One local product.
    pub fn block(&self) -> Shape {
        Shape {
            rows: self.block_rows as usize,
            depth: self.block_depth as usize,
            columns: self.block_columns as usize,
        }
    }
}

/// Computes each outer block of C in turn. `hyperstep(world, c, a, b)` adds what a pair of tokens
/// contributes to this core's block.
pub fn for_each_pair(
    world: &mut World,
    arguments: &Arguments,
    mut hyperstep: impl FnMut(&mut World, &mut [f32], &mut [f32], &mut [f32]),
) -> Result<()> {
    let first = STREAMS_PER_CORE * world.pid();
    let mut a_stream = world.open::<f32>(first)?;
    let mut b_stream = world.open::<f32>(first + 1)?;
    let mut c_stream = world.open::<f32>(first + 2)?;
    let mut c = Buffer::<f32>::new(c_stream.token_len())?;

    let [rows, depth, columns] =
        [arguments.outer_rows, arguments.outer_depth, arguments.outer_columns].map(|n| n as isize);
    for rows_left in (0..rows).rev() {
        for columns_left in (0..columns).rev() {
            for steps_left in (0..depth).rev() {
                // Seeking as part of the move keeps the link busy with tokens that will be used.
                // The next block of C needs this row of A again, and the next row all of B.
                let (a_seek, b_seek) = match (steps_left, columns_left, rows_left) {
                    (0, 1.., _) => (-depth, 0),
                    (0, 0, 1..) => (0, -depth * columns),
                    _ => (0, 0),
                };
                let a = a_stream.move_down(Preload::After(a_seek))?;
                let b = b_stream.move_down(Preload::After(b_seek))?;
                let (a, b) = a.zip(b).expect("the host streams every block");
                hyperstep(world, &mut c, a, b);
            }
            c_stream.move_up(&c)?;
            c.fill(0.0);
        }
    }
    Ok(())
}
