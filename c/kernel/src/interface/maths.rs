//! What `libm.c` calls. It has C's names, as weak symbols, which stable Rust cannot make.

use hyperstep_kernel::maths;

macro_rules! export_maths {
    ($($name:ident($($argument:ident),+))*) => {$(
        #[unsafe(export_name = concat!("__hyperstep_maths_", stringify!($name)))]
        extern "C" fn $name($($argument: f32),+) -> f32 {
            maths::$name($($argument),+)
        }
    )*};
}

export_maths! {
    rsqrt(x) cbrt(x) hypot(x, y) floor(x) ceil(x) round(x) round_ties_even(x)
    powf(x, y) exp(x) exp2(x) exp_m1(x) ln(x) ln_1p(x) log2(x) log10(x)
    sin(x) cos(x) tan(x) asin(x) acos(x) atan(x) atan2(y, x)
    sinh(x) cosh(x) tanh(x) asinh(x) acosh(x) atanh(x)
}

#[unsafe(export_name = "__hyperstep_maths_sin_cos")]
unsafe extern "C" fn sin_cos(x: f32, sin: *mut f32, cos: *mut f32) {
    // SAFETY: C's `sincosf` asks for two places to write.
    unsafe { (*sin, *cos) = maths::sin_cos(x) }
}
