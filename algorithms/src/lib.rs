//! Streaming algorithms for the Epiphany chip, each with its cost formula.
