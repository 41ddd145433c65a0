//! The mathematics that `f32` has in `std`, and reciprocal square roots.
//!
//! With the [prelude](crate::prelude) these are methods, as on any other machine:
//!
//! ```
//! use hyperstep_kernel::prelude::*;
//!
//! let (x, y) = (3.0f32, 4.0f32);
//! assert_eq!((x * x + y * y).sqrt(), 5.0);
//! assert_eq!([x, y].map(f32::exp2), [8.0, 16.0]);
//! assert_eq!(y.rsqrt(), 0.5);
//! ```
//!
//! They use only `f32` and integer arithmetic, run from local memory, and take room there only if
//! they are called. Infinities, NaNs and signed zeros give what they give in `std`. A denormal
//! argument or result may count as zero, as in all of the chip's arithmetic.
//!
//! On a host the methods are `std`'s own. The functions here give the chip's results anywhere:
//!
//! ```
//! use hyperstep_kernel::maths;
//!
//! assert!((maths::sin(1e30) - 1e30f32.sin()).abs() <= f32::EPSILON);
//! ```

mod angle;
mod arcs;
mod bits;
mod circular;
mod coefficients;
mod exponential;
mod hyperbolic;
mod instructions;
mod logarithm;
mod methods;
mod polynomial;
mod power;
mod remainder;
mod roots;
mod rounding;
mod sum;

pub use arcs::{acos, asin, atan, atan2};
pub use circular::{cos, sin, sin_cos, tan};
pub use exponential::{exp, exp_m1, exp2};
pub use hyperbolic::{acosh, asinh, atanh, cosh, sinh, tanh};
pub use instructions::{mul_add, sqrt};
pub use logarithm::{ln, ln_1p, log, log2, log10};
pub use methods::{ReciprocalRoots, StdMethods};
pub use power::{powf, powi};
pub use remainder::{abs_sub, div_euclid, rem_euclid};
pub use roots::{cbrt, hypot, rsqrt, rsqrt_approx};
pub use rounding::{ceil, floor, fract, round, round_ties_even, trunc};

/// This module's share of the crate's prelude.
pub(crate) mod prelude {
    pub use super::ReciprocalRoots as _;
    #[cfg(target_os = "none")]
    pub use super::StdMethods as _;

    /// Makes paths such as `f32::sqrt` work. For any other name Rust goes on to the type.
    #[doc(hidden)]
    pub mod f32 {
        #[cfg(target_os = "none")]
        pub use crate::maths::*;
        #[cfg(not(target_os = "none"))]
        pub use crate::maths::{rsqrt, rsqrt_approx};
    }
}
