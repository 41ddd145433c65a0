//! The Fourier transform of 1,024 complex points on one core. Stockham's method of radix 4 moves
//! the points between two arrays, and leaves them in order.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use hyperstep_kernel::prelude::*;

const POINTS: usize = 1024;
const QUARTER: usize = POINTS / 4;

/// The real and the imaginary part.
type Complex = [f32; 2];
type Signal = [Complex; POINTS];
/// The first quarter of the roots of unity, clockwise.
type Roots = [Complex; QUARTER];

#[entry]
fn main(world: World) -> Result<()> {
    let mut signals = world.open::<Signal>(0)?;
    let mut table = world.open::<Roots>(1)?;
    let signal = &mut signals.move_down(Preload::None)?.expect("the host gave a signal")[0];
    let roots = &table.move_down(Preload::None)?.expect("the host gave the roots")[0];
    let mut spectrum = Buffer::<Signal>::new(1)?;

    let start = world.cycles();
    transform(signal, &mut spectrum[0], roots);
    world.send_up(&(world.cycles() - start))?;

    signals.seek_to(0);
    signals.move_up(&spectrum)
}

/// Spoils `signal`.
#[inline(never)]
fn transform(signal: &mut Signal, spectrum: &mut Signal, roots: &Roots) {
    stage::<1>(signal, spectrum, roots);
    stage::<4>(spectrum, signal, roots);
    stage::<16>(signal, spectrum, roots);
    stage::<64>(spectrum, signal, roots);
    stage::<256>(signal, spectrum, roots);
}

/// Splits each of `RUN` interleaved transforms into four.
#[inline(never)]
fn stage<const RUN: usize>(from: &Signal, to: &mut Signal, roots: &Roots) {
    for group in 0..QUARTER / RUN {
        let first = group * RUN;
        let once = roots[first];
        let twice = times(once, once);
        let thrice = times(once, twice);
        // The last stage has one group, whose root is 1.
        let turn = |z, root| if RUN == QUARTER { z } else { times(z, root) };
        for at in 0..RUN {
            let [a, b, c, d] = [0, 1, 2, 3].map(|quarter| from[quarter * QUARTER + first + at]);
            let (even, odd, [re, im]) = (plus(a, c), plus(b, d), minus(b, d));
            let difference = minus(a, c);
            let out = 4 * first + at;
            to[out] = plus(even, odd);
            to[out + RUN] = turn([difference[0] + im, difference[1] - re], once);
            to[out + 2 * RUN] = turn(minus(even, odd), twice);
            to[out + 3 * RUN] = turn([difference[0] - im, difference[1] + re], thrice);
        }
    }
}

fn plus([a, b]: Complex, [c, d]: Complex) -> Complex {
    [a + c, b + d]
}

fn minus([a, b]: Complex, [c, d]: Complex) -> Complex {
    [a - c, b - d]
}

fn times([a, b]: Complex, [c, d]: Complex) -> Complex {
    [(-b).mul_add(d, a * c), b.mul_add(c, a * d)]
}
