//! Attribute macros of hyperstep-kernel.
