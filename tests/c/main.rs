//! C programs for Epiphany BSP, built by `hyperstep cc`.

mod command;
mod dialects;
mod interface;
mod maths;
mod tools;
