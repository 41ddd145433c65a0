//! The accuracy of the mathematics. `tests/tests/maths` shows that the chip gives the same results.

mod functions;

use functions::{FUNCTIONS, Function, edges, readings, same};
use hyperstep_kernel::maths;

/// The error in units in the last place. A wrong sign, infinity or NaN is infinitely wrong.
fn ulps(result: f32, exact: f64) -> f64 {
    let rounded = exact as f32;
    if !rounded.is_finite() || !result.is_finite() || exact == 0.0 {
        return if same(result, rounded) { 0.0 } else { f64::INFINITY };
    } else if result.is_sign_negative() != exact.is_sign_negative() {
        return f64::INFINITY;
    } else if result == 0.0 && !rounded.is_normal() {
        return 0.0;
    }
    let binade = f64::from_bits(exact.to_bits() & f64::INFINITY.to_bits());
    (f64::from(result) - exact).abs() / (binade.max(f32::MIN_POSITIVE.into()) / f64::from(1 << 23))
}

fn largest_error(function: &Function, stride: usize) -> (f64, [f32; 2]) {
    let mut largest = (0.0, [0.0; 2]);
    for [x, y] in function.edge_arguments().into_iter().chain(function.spread_arguments(stride)) {
        let result = (function.ours)(x, y);
        let errors =
            readings([x, y]).map(|[x, y]| ulps(result, (function.exact)(x.into(), y.into())));
        let error = errors.fold(f64::INFINITY, f64::min);
        if error > largest.0 {
            largest = (error, [x, y]);
        }
    }
    largest
}

/// `just maths-accuracy` sets the variables, for a denser sample or for some functions only.
#[test]
fn errors_stay_within_their_bounds() {
    let stride = std::env::var("MATHS_STRIDE").map_or(200_003, |text| text.parse().unwrap());
    let names = std::env::var("MATHS_FUNCTIONS").unwrap_or_default();
    let is_chosen = |name| names.is_empty() || names.split(' ').any(|chosen| chosen == name);
    let (mut tried, mut failed) = (0, Vec::new());
    for function in FUNCTIONS.iter().filter(|function| is_chosen(function.name)) {
        let (error, arguments) = largest_error(function, stride);
        println!("{:16}{error:7.3} ulp at {arguments:?}", function.name);
        failed.extend((error > function.ulps).then_some(function.name));
        tried += 1;
    }
    assert!(tried > 0, "no function is called {names}");
    assert!(failed.is_empty(), "beyond their bounds: {failed:?}");
}

#[test]
fn results_that_a_float_can_hold_are_exact() {
    for n in -126..128 {
        let (n, power) = (n as f32, 2f32.powi(n));
        assert_eq!([maths::exp2(n), maths::powf(2.0, n)], [power; 2]);
        assert_eq!([maths::log2(power), maths::log(power, 2.0)], [n; 2]);
    }
    for n in -63..64 {
        assert_eq!(maths::rsqrt(4f32.powi(n)), 2f32.powi(-n));
    }
    for n in 0..=10 {
        assert_eq!(maths::log10(10f32.powi(n)), n as f32);
    }
    for x in (-255..=255i16).map(f32::from) {
        assert_eq!(maths::cbrt(x * x * x), x);
        assert_eq!(maths::hypot(3.0 * x, 4.0 * x), 5.0 * x.abs());
        assert_eq!(maths::powf(x * x, 0.5), x.abs());
        for n in (0..24).take_while(|&n| x.powi(n).abs() < 16_777_216.0) {
            assert_eq!(maths::powf(x, n as f32), x.powi(n), "{x} to the power {n}");
        }
    }
    assert_eq!([maths::exp(0.0), maths::cos(0.0), maths::cosh(0.0)], [1.0; 3]);
}

#[test]
fn functions_of_a_few_roundings_equal_those_of_std() {
    for x in edges() {
        let (sin, cos) = maths::sin_cos(x);
        assert!(same(sin, maths::sin(x)) && same(cos, maths::cos(x)), "sin_cos {x}");
        for n in (-40..40).chain([i32::MIN, i32::MAX]) {
            assert!(same(maths::powi(x, n), x.powi(n)), "powi {x} {n}");
        }
        for y in edges().into_iter().filter(|y| !y.is_subnormal()) {
            assert!(same(maths::rem_euclid(x, y), x.rem_euclid(y)), "rem_euclid {x} {y}");
            assert!(same(maths::div_euclid(x, y), x.div_euclid(y)), "div_euclid {x} {y}");
            #[allow(deprecated)]
            let excess = x.abs_sub(y);
            assert!(same(maths::abs_sub(x, y), excess), "abs_sub {x} {y}");
        }
    }
}
