//! Software pipelining: makes an inner loop whose passes overlap.
//!
//! ```text
//! for i { a = load x[i]; b = a * k; store y[i], b }
//!
//! a = load x[0];  b = a * k; a = load x[1]
//! repeat { store y[i], b; b = a * k; a = load x[i + 2] }
//! store y[n - 2], b; b = a * k;  store y[n - 1], b
//! ```
//!
//! Several unrollings are scheduled, with and without wider accesses, and the best for its bytes wins.

mod body;
mod choose;
mod emit;
mod item;
mod pointers;
mod rotate;
mod speculate;
mod unroll;
mod widen;

use hyperstep_isa::Cond;

use self::body::Body;
use super::count::{count, require_passes};
use super::guard::Guard;
use super::rewrite::{Handover, Part, Ranks, Rewrite};
use super::trace::Trace;

pub fn pipeline(mut guard: Guard, trace: &Trace, ranks: &mut Ranks, fast_math: bool) -> Option<()> {
    Body::is_possible(trace).then_some(())?;
    let count = count(&mut guard, trace, None);
    let handover = Handover::new(&mut guard, trace, &count);
    let body = Body::new(&mut guard, trace, &count, &handover, fast_math)?;
    let versions = choose::versions(&mut guard, trace, &count, &body);
    let in_flight = versions.iter().map(|version| version.fewest_passes());
    body.keep_regions_apart(&mut guard, &count, in_flight.clone().max()?)?;
    if let Some(passes) = &count.passes {
        require_passes(&mut guard, passes, versions.last()?.fewest_passes());
    }
    (!guard.always_fails()).then_some(())?;

    let mut out = Rewrite::begin(guard, trace, &handover, ranks);
    out.current().insts.extend_from_slice(&body.setup);
    for (version, later) in versions.iter().zip((0..versions.len()).rev()) {
        let otherwise = (later > 0).then(|| out.new_block(Part::Leaving));
        if let (Some(otherwise), Some(passes)) = (otherwise, &count.passes) {
            out.guard.require(Cond::Gteu, passes, version.fewest_passes());
            widen::require_alignment(&mut out.guard, &version.aligned);
            let conditions = std::mem::take(&mut out.guard.conditions);
            out.require(conditions, otherwise);
        }
        emit::emit(&mut out, version, &count);
        if let Some(otherwise) = otherwise {
            out.start_at(otherwise);
        }
    }
    out.finish();
    Some(())
}
