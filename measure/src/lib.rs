//! Benchmarks and self-tests for an Epiphany chip, real or simulated.
