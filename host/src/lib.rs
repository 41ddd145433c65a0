//! Loads and runs Hyperstep kernels, on a Parallella or in the simulator.

pub mod cost;
