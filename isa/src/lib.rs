//! Epiphany-III instructions, registers, addresses and pipeline timing.
