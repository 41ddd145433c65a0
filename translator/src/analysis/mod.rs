//! What passes ask about a function. Nothing here changes one.

pub mod cfg;
pub mod liveness;
pub mod memory;
