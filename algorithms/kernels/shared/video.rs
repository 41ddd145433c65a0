//! The argument of the `video` kernel.

/// Edge strength.
pub const SOBEL: u32 = 0;
/// Binomial smoothing.
pub const BLUR: u32 = 1;
