//! Passes over functions in SSA form.
//!
//! The compiler has already optimised for RISC-V. These passes undo what only RISC-V needed, and
//! use what only the Epiphany has.

mod addressing;
mod bit_tests;
mod control;
mod dead;
mod expand;
mod frame;
mod fuse;
mod hardware_loops;
pub mod loops;
mod pairs;
mod reverse;
mod simplify;

pub use addressing::{combine, post_modify};
pub use bit_tests::shift_bit_tests;
pub use control::convert_branches;
pub use expand::{expand, running_extremes};
pub use frame::{StackArguments, promote, settle};
pub use fuse::fuse;
pub use hardware_loops::use_hardware_loops;
pub use pairs::join_accesses;
pub use reverse::reverse_bits;

use crate::ir::{Function, ssa};
use crate::read::Program;

/// Folds constants and addresses, and drops what is dead. If `thorough`, also uses identities.
pub fn tidy(program: &Program, function: &mut Function, thorough: bool) {
    const MOST_ROUNDS: usize = 4;
    for _ in 0..MOST_ROUNDS {
        simplify::simplify(program, function, thorough);
        function.remove_unreachable();
        let merged = ssa::remove_trivial_phis(function);
        dead::remove(function);
        control::straighten(function);
        if !merged {
            break;
        }
    }
}
