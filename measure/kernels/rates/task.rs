//! What the kernel `rates` can time. The host compiles this file too.

/// How often a timed call is made.
pub const REPEATS: u32 = 4;

/// A buffer of `x` words.
pub const ALLOCATE: u32 = 2;
/// Of `x` components.
pub const DOT: u32 = 3;
/// Of `x` words.
pub const FILL: u32 = 4;
/// Of shape `x`, `y`, `z`.
pub const MULTIPLY: u32 = 5;
/// Of `x` words.
pub const SHIFT: u32 = 6;
/// With `x` puts of `y` words.
pub const EXCHANGE: u32 = 7;
