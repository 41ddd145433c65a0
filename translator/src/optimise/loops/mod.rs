//! Puts a faster version in front of a loop, behind a guard that proves it right for this run.
//!
//! The original loop stays. It runs when the guard fails, does the passes that are left over, and
//! takes over at a pass that leaves early. So a check that fails does so at the same pass as before,
//! after the same stores.

mod count;
mod guard;
mod jam;
mod motion;
mod moved;
mod pipeline;
mod regions;
mod rewrite;
mod shape;
mod trace;

pub use motion::move_code;
pub use moved::mark_moved_accesses;

use self::guard::Guard;
use self::rewrite::Ranks;
use self::trace::Trace;
use crate::analysis::cfg::Cfg;
use crate::analysis::loops::Loops;
use crate::ir::Function;

/// Runs several passes of an outer loop through one inner loop, where that hides a sum's latency.
pub fn jam(function: &mut Function) -> bool {
    each_loop(function, jam::jam)
}

/// Overlaps the passes of inner loops.
pub fn pipeline(function: &mut Function, fast_math: bool) -> bool {
    each_loop(function, |guard, trace, ranks| pipeline::pipeline(guard, trace, ranks, fast_math))
}

/// Says whether the function has loops, and so may need tidying.
fn each_loop(
    function: &mut Function,
    improve: impl Fn(Guard, &Trace, &mut Ranks) -> Option<()>,
) -> bool {
    if function.resumable || Cfg::new(function).headers().next().is_none() {
        return false;
    }
    shape::isolate(function);
    motion::move_code(function);
    let exits = shape::close(function);
    let original = function.clone();
    let (loops, mut ranks) = (Loops::new(&original), Ranks::new(function));
    for trace in loops.cfg.headers().filter_map(|header| Trace::follow(&loops, &exits, header)) {
        improve(Guard::new(function, &loops, trace.header), &trace, &mut ranks);
    }
    ranks.apply(function);
    function.remove_unreachable();
    true
}
