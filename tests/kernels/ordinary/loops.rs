//! Loops as anyone would write them. The host runs the same source to check the results.

#[cfg(target_os = "none")]
use hyperstep_kernel::prelude::*;

/// Each loop has two slices of 1,024 floats, whose length the compiler cannot see.
pub type Loop = fn(&[f32], &mut [f32]);

pub const LOOPS: [(&str, Loop); 14] = [
    ("copy", |x, y| y.copy_from_slice(x)),
    ("blend", |x, y| y.iter_mut().zip(x).for_each(|(y, x)| *y = 0.75 * *y + 0.25 * x)),
    ("squared distance", |x, y| y[0] = x.iter().zip(&*y).map(|(x, y)| (x - y) * (x - y)).sum()),
    ("second difference", |x, y| {
        for i in 1..x.len() - 1 {
            y[i] = x[i - 1] - 2.0 * x[i] + x[i + 1];
        }
    }),
    ("matrix times vector", |x, y| {
        let n = side(x);
        for row in 0..n {
            let mut sum = 0.0;
            for column in 0..n {
                sum += x[row * n + column] * x[column];
            }
            y[row] = sum;
        }
    }),
    ("sum by index", |x, y| {
        let (a, b) = x.split_at(x.len() / 2);
        for i in 0..y.len() / 2 {
            y[2 * i] = a[i] + b[i];
            y[2 * i + 1] = if a[i] < 0.0 { a[i] } else { b[i] };
        }
    }),
    ("transpose", |x, y| {
        let n = side(x);
        for row in 0..n {
            for column in 0..n {
                y[row * n + column] = x[column * n + row];
            }
        }
    }),
    ("cubic", |x, y| {
        y.iter_mut().zip(x).for_each(|(y, x)| *y = ((0.5 * x - 1.5) * x + 2.5) * x - 3.5)
    }),
    ("max", |x, y| y.iter_mut().zip(x).for_each(|(y, x)| *y = x.max(0.0))),
    ("count below", |x, y| y[0] = x.iter().filter(|&&x| x < 0.5).count() as f32),
    ("cast to integer", |x, y| {
        y.iter_mut().zip(x).for_each(|(y, x)| *y = f32::from_bits(*x as i32 as u32))
    }),
    ("cast to float", |_, y| y.iter_mut().enumerate().for_each(|(at, y)| *y = at as f32)),
    ("divide", |x, y| y.iter_mut().zip(x).for_each(|(y, x)| *y /= x)),
    ("square root", |x, y| y.iter_mut().zip(x).for_each(|(y, x)| *y = x.abs().sqrt())),
];

/// The side of a square of 1,024, as a number that the compiler does not know.
fn side(square: &[f32]) -> usize {
    square.len() / 32
}
