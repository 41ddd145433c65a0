//! 3 x 3 filters. Each core slides a window of three rows down its input stream, and from the
//! third row on moves up the filtered middle one. The host has put a border round the rows.

#![no_std]
#![no_main]

#[path = "shared/video.rs"]
mod shared;

use hyperstep_kernel::prelude::*;

#[entry]
fn main(world: World) -> Result<()> {
    let filter = world.argument::<u32>()?;
    let mut input = world.open::<u8>(2 * world.pid())?;
    let mut output = world.open::<u8>(2 * world.pid() + 1)?;
    let mut earlier = Buffer::<u8>::new(2 * input.token_len())?;
    let (mut above, mut middle) = earlier.split_at_mut(input.token_len());
    let width = output.token_len();

    let mut rows = 0;
    while let Some(below) = input.move_down(Preload::Next)? {
        rows += 1;
        if rows >= 3 {
            let (window, filtered) = ([&*above, &*middle, &*below], output.draft()?);
            match filter {
                shared::SOBEL => slide(window, filtered, sobel),
                shared::BLUR => slide(window, filtered, blur),
                _ => abort!("unknown filter"),
            }
            output.move_up_draft(width)?;
        }
        core::mem::swap(&mut above, &mut middle);
        middle.copy_from_slice(below);
    }
    Ok(())
}

/// Both filters are separable, so each column of the window is summed once and used three times.
#[derive(Clone, Copy)]
struct Column {
    /// Weighted 1, 2, 1.
    smooth: i32,
    /// Weighted -1, 0, 1.
    slope: i32,
}

fn slide(
    [above, middle, below]: [&[u8]; 3],
    filtered: &mut [u8],
    filter: impl Fn([Column; 3]) -> i32,
) {
    let mut columns = above.iter().zip(middle).zip(below).map(|((&above, &middle), &below)| {
        let (above, middle, below) = (i32::from(above), i32::from(middle), i32::from(below));
        Column { smooth: above + 2 * middle + below, slope: below - above }
    });
    let (Some(mut left), Some(mut centre)) = (columns.next(), columns.next()) else { return };
    for (pixel, right) in filtered.iter_mut().zip(columns) {
        *pixel = filter([left, centre, right]) as u8;
        (left, centre) = (centre, right);
    }
}

fn sobel([left, centre, right]: [Column; 3]) -> i32 {
    let across = right.smooth - left.smooth;
    let down = left.slope + 2 * centre.slope + right.slope;
    (across.abs() + down.abs()).min(255)
}

fn blur([left, centre, right]: [Column; 3]) -> i32 {
    (left.smooth + 2 * centre.smooth + right.smooth + 8) >> 4
}
