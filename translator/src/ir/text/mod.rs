//! The IR as text, for people and for tests.
//!
//! ```text
//! function 0x100 ssa
//! b0:
//!     v128, v129 = entry.0x3
//!     jump -> b1
//! b1:
//!     v130 = phi b0 v128, b1 v131
//!     store.word.plain v130, 0, @data:2+8
//!     v131 = add v130, 4
//!     branch.ne v131, v129 -> b1, b2
//! b2: cold
//!     return.0x0
//! ```
//!
//! `r0` to `r127` are fixed registers or variables, `@kind:number+offset` is an address, `$area+offset`
//! a place in the frame, and `undef` anything at all. A `;` starts a comment.

mod names;
mod parse;
mod print;

pub use parse::{ParseError, parse};
