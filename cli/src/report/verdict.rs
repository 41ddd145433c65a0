//! The one sentence that says what held a run back.

use hyperstep_host::profile::Step;

use super::runs::add;
use super::text::percent;

/// A core whose moves take this much of its time is waiting for data, not just starting transfers.
/// One such core is enough, since the others then wait for it at their syncs.
const STARVED_PERCENT: f64 = 25.0;

/// A heading and the rest of the sentence, from each core's totals.
pub fn verdict(totals: &[Step]) -> (&'static str, String) {
    let mut all = Step::default();
    totals.iter().for_each(|total| add(&mut all, total));
    let starved = |core: &Step| percent(core.stream_cycles, core.cycles()) >= STARVED_PERCENT;
    let heading = if totals.iter().any(starved) {
        "Bandwidth heavy"
    } else if all.sync_cycles > all.work_cycles() {
        "Synchronisation heavy"
    } else {
        "Computation heavy"
    };
    let [work, streams, syncs] = [all.work_cycles(), all.stream_cycles, all.sync_cycles]
        .map(|cycles| percent(cycles, all.cycles()));
    let shares = format!(
        "the cores spent {work:.0}% of their time working, {streams:.0}% in stream moves \
         and {syncs:.0}% in syncs."
    );
    (heading, shares)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn core(work: u64, streams: u64, syncs: u64) -> Step {
        let mut step = Step::default();
        (step.end, step.stream_cycles, step.sync_cycles) = (work + streams + syncs, streams, syncs);
        step
    }

    #[test]
    fn the_heading_names_the_bottleneck() {
        assert_eq!(verdict(&[core(80, 10, 10)]).0, "Computation heavy");
        assert_eq!(verdict(&[core(30, 10, 60)]).0, "Synchronisation heavy");
        assert_eq!(verdict(&[core(30, 0, 70), core(30, 70, 0)]).0, "Bandwidth heavy");
    }

    #[test]
    fn the_shares_are_of_all_cores_together() {
        let shares = verdict(&[core(40, 0, 60), core(60, 40, 0)]).1;
        assert!(
            shares.contains("50% of their time working, 20% in stream moves and 30%"),
            "{shares}"
        );
    }
}
