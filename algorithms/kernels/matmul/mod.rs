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

/// Stops the run on an error. With `?`, each call would take scarce local memory for code that
/// passes the error on and closes the streams.
#[inline(always)]
pub fn or_stop<T>(result: Result<T>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => error.raise(),
    }
}

/// Computes each outer block of C in turn. `hyperstep(c, a, b)` adds what a pair of tokens
/// contributes to this core's block.
#[inline(always)]
pub fn for_each_pair(
    world: &World,
    arguments: &Arguments,
    mut hyperstep: impl FnMut(&mut [f32], &mut [f32], &mut [f32]),
) {
    let first = STREAMS_PER_CORE * world.pid();
    let mut a_stream = or_stop(world.open::<f32>(first));
    let mut b_stream = or_stop(world.open::<f32>(first + 1));
    let mut c_stream = or_stop(world.open::<f32>(first + 2));
    let mut c = or_stop(Buffer::<f32>::new(c_stream.token_len()));

    let depth = arguments.outer_depth as usize;
    let mut steps_left = depth;
    while c_stream.position() < c_stream.len() {
        steps_left -= 1;
        // Seeking as part of the move keeps the link busy with tokens that will be used. The next
        // block of C needs this row of A again, unless it starts a new row and needs all of B.
        let ends_row = b_stream.position() + 1 == b_stream.len();
        let ends_product = ends_row && a_stream.position() + 1 == a_stream.len();
        let a_back = if steps_left == 0 && !ends_row { depth } else { 0 };
        let b_back = if ends_row && !ends_product { b_stream.len() } else { 0 };

        // The mesh favours the cores near the link. If those started on their next tokens while
        // others still lacked the current ones, all would wait for the starved ones, and the link
        // would then stand idle while they compute.
        or_stop(a_stream.await_token());
        or_stop(b_stream.await_token());
        world.barrier();
        let a = or_stop(a_stream.move_down(Preload::After(-a_back.cast_signed())));
        let b = or_stop(b_stream.move_down(Preload::After(-b_back.cast_signed())));
        let (a, b) = a.zip(b).expect("the host streams every block");
        hyperstep(&mut c, a, b);

        if steps_left == 0 {
            or_stop(c_stream.move_up(&c));
            c.fill(0.0);
            steps_left = depth;
        }
    }
}
