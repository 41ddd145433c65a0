//! Each function beside its like in `f64`, and the arguments to try it on.

use hyperstep_kernel::maths;

pub struct Function {
    pub name: &'static str,
    pub ours: fn(f32, f32) -> f32,
    pub exact: fn(f64, f64) -> f64,
    /// The error that `docs/maths.md` states, in units in the last place.
    pub ulps: f64,
    /// Makes a second argument that suits the first, from a number between -1 and 1.
    pub partner: Option<fn(f32, f32) -> f32>,
}

macro_rules! unary {
    ($name:ident, $ulps:expr) => {
        unary!($name, $ulps, f64::$name)
    };
    ($name:ident, $ulps:expr, $exact:expr) => {
        Function {
            name: stringify!($name),
            ours: |x, _| maths::$name(x),
            exact: |x, _| $exact(x),
            ulps: $ulps,
            partner: None,
        }
    };
}

macro_rules! binary {
    ($name:ident, $ulps:expr, $partner:expr) => {
        Function {
            name: stringify!($name),
            ours: maths::$name,
            exact: f64::$name,
            ulps: $ulps,
            partner: Some($partner),
        }
    };
}

pub const FUNCTIONS: [Function; 33] = [
    unary!(sqrt, 0.5),
    unary!(rsqrt, 1.1, |x: f64| 1.0 / x.sqrt()),
    unary!(cbrt, 0.6),
    binary!(hypot, 1.1, of_like_size),
    unary!(floor, 0.0),
    unary!(ceil, 0.0),
    unary!(round, 0.0),
    unary!(round_ties_even, 0.0),
    unary!(trunc, 0.0),
    unary!(fract, 0.0),
    binary!(powf, 0.9, |x, share| 130.0 * share / x.abs().log2()),
    unary!(exp, 0.9),
    unary!(exp2, 0.9),
    unary!(exp_m1, 1.3),
    unary!(ln, 1.1),
    unary!(ln_1p, 1.7),
    binary!(log, 3.5, |_, share| (4.0 * share).exp2()),
    unary!(log2, 1.3),
    unary!(log10, 1.2),
    unary!(sin, 1.6),
    unary!(cos, 1.6),
    unary!(tan, 2.1),
    unary!(asin, 1.3),
    unary!(acos, 1.2),
    unary!(atan, 1.4),
    binary!(atan2, 1.7, of_like_size),
    unary!(sinh, 1.4),
    unary!(cosh, 1.3),
    unary!(tanh, 1.1),
    unary!(asinh, 1.9),
    unary!(acosh, 2.1),
    unary!(atanh, 2.1),
    Function {
        name: "rsqrt_approx",
        ours: |x, _| maths::rsqrt_approx(positive_normal(x)),
        exact: |x, _| 1.0 / f64::from(positive_normal(x as f32)).sqrt(),
        ulps: 10.0,
        partner: None,
    },
];

fn of_like_size(x: f32, share: f32) -> f32 {
    x * 3.0 * share
}

pub fn positive_normal(x: f32) -> f32 {
    if x.is_normal() { x.abs() } else { 1.0 }
}

/// Special values, the places where a function changes its method or leaves the range of floats,
/// and the floats nearest to multiples of π/2. Each comes with its neighbours and both signs.
pub fn edges() -> Vec<f32> {
    use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_4, PI, SQRT_2};
    let special = [0.0, f32::MIN_POSITIVE, f32::INFINITY, f32::NAN, 1.5, 2.5, 3.0, 10.0];
    let powers = [-25, -12, -1, 0, 1, 7, 12, 17, 23, 24, 25, 31, 127].map(|n| 2f32.powi(n));
    let limits = [9.1, 18.0, 87.336_55, 88.722_84, 89.415_985, 104.0, 126.0, 150.0, 1e9];
    let angles = [FRAC_PI_4, FRAC_PI_2, PI, 252.898_21, 52_516.434, 2.199_338_5e10, 7.729_179e28];
    let all = [&special[..], &powers, &limits, &angles, &[FRAC_1_SQRT_2, SQRT_2]].concat();
    let neighbours = all.into_iter().flat_map(|x| [x.next_down(), x, x.next_up()]);
    neighbours.flat_map(|x| [x, -x]).collect()
}

impl Function {
    /// The edges, or all pairs of them.
    pub fn edge_arguments(&self) -> Vec<[f32; 2]> {
        let seconds = if self.partner.is_some() { edges() } else { vec![0.0] };
        edges().into_iter().flat_map(|x| seconds.iter().map(move |&y| [x, y])).collect()
    }

    /// Every `stride`th float. Most of those are tiny or huge, so unless that is all of them, as
    /// many follow again from 1/16 to 16.
    pub fn spread_arguments(&self, stride: usize) -> impl Iterator<Item = [f32; 2]> {
        let all = || (0..=u32::MAX).step_by(stride);
        let ordinary =
            all().filter(move |_| stride > 1).map(|bits| (bits & 0x83FF_FFFF) + (123 << 23));
        all().chain(ordinary).zip(0u32..=u32::MAX).map(|(bits, index)| {
            let (x, scattered) = (f32::from_bits(bits), index.wrapping_mul(0x9E37_79B9));
            let y = match self.partner {
                None => 0.0,
                Some(_) if index % 4 == 0 => f32::from_bits(scattered),
                Some(partner) => partner(x, scattered as i32 as f32 / 2f32.powi(31)),
            };
            [x, y]
        })
    }
}

pub fn flushed(x: f32) -> f32 {
    if x.is_subnormal() { 0f32.copysign(x) } else { x }
}

/// The ways to read two arguments, since a denormal may count as zero.
pub fn readings([x, y]: [f32; 2]) -> impl Iterator<Item = [f32; 2]> {
    let count = if x.is_subnormal() || y.is_subnormal() { 4 } else { 1 };
    [[x, y], [flushed(x), y], [x, flushed(y)], [flushed(x), flushed(y)]].into_iter().take(count)
}

/// Whether the bits are equal, or both are NaNs.
pub fn same(x: f32, y: f32) -> bool {
    x.to_bits() == y.to_bits() || x.is_nan() && y.is_nan()
}
