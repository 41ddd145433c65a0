//! The messages and streams that a session holds between calls.

pub mod messages;
pub mod streams;
