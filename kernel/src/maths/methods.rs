//! The functions as methods.
//!
//! The traits are implemented for `&f32`, so that a kernel can have another trait with such methods
//! for `f32`. Rust looks for a method on the value before it tries a reference, and finds that one
//! without ambiguity.

use sealed::Sealed;

mod sealed {
    pub trait Sealed {}

    impl Sealed for &f32 {}
}

macro_rules! methods {
    ($(#[$doc:meta])* $trait:ident { $($name:ident($($argument:ident: $type:ty),*) -> $result:ty;)* }) => {
        $(#[$doc])*
        pub trait $trait: Sealed {
            $(
                #[doc = concat!("See [`", stringify!($name), "`](super::", stringify!($name), ").")]
                #[must_use]
                fn $name(self, $($argument: $type),*) -> $result;
            )*
        }

        impl $trait for &f32 {
            $(
                #[inline(always)]
                fn $name(self, $($argument: $type),*) -> $result {
                    super::$name(*self, $($argument),*)
                }
            )*
        }
    };
}

methods! {
    /// The reciprocal square roots, which `std` lacks too.
    ReciprocalRoots {
        rsqrt() -> f32;
        rsqrt_approx() -> f32;
    }
}

methods! {
    /// The methods that `f32` has in `std` and lacks in `core`.
    StdMethods {
        sqrt() -> f32;
        cbrt() -> f32;
        hypot(y: f32) -> f32;
        mul_add(factor: f32, addend: f32) -> f32;
        floor() -> f32;
        ceil() -> f32;
        round() -> f32;
        round_ties_even() -> f32;
        trunc() -> f32;
        fract() -> f32;
        div_euclid(divisor: f32) -> f32;
        rem_euclid(divisor: f32) -> f32;
        abs_sub(other: f32) -> f32;
        powi(power: i32) -> f32;
        powf(power: f32) -> f32;
        exp() -> f32;
        exp2() -> f32;
        exp_m1() -> f32;
        ln() -> f32;
        ln_1p() -> f32;
        log(base: f32) -> f32;
        log2() -> f32;
        log10() -> f32;
        sin() -> f32;
        cos() -> f32;
        sin_cos() -> (f32, f32);
        tan() -> f32;
        asin() -> f32;
        acos() -> f32;
        atan() -> f32;
        atan2(x: f32) -> f32;
        sinh() -> f32;
        cosh() -> f32;
        tanh() -> f32;
        asinh() -> f32;
        acosh() -> f32;
        atanh() -> f32;
    }
}
