//! The `hyperstep` command.

fn main() {}
