//! Builds Rust kernels and translates RV32IMAFC programs for the Epiphany chip.
