//! Reads and writes Epiphany kernel images.
