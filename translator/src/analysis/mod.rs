//! What passes ask about a function. Nothing here changes one.

pub mod cfg;
pub mod induction;
pub mod liveness;
pub mod loops;
pub mod memory;
pub mod polynomial;
