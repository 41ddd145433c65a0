//! Checks of what Hyperstep relies on in a chip, and probes of what the manuals leave open.

mod link;
mod routine;
mod sequences;
mod trials;

use std::time::Duration;

use hyperstep_host::{Chip, Config, DeviceKind};

use crate::{Error, Result};
pub use link::Link;
pub use trials::{CHECKS, Check, PROBES, Probe};

/// The kernel has room for this many.
const MOST_CORES: usize = 16;
/// The default limit for a trial, which needs a few milliseconds of a sound chip's time.
pub const TIMEOUT: Duration = Duration::from_secs(20);
const MOST_SIMULATED_CYCLES: u64 = 20_000_000;

/// Opens at most 16 cores, with limits that end a trial that hangs. `None` takes the default limit.
pub fn open(config: &Config, timeout: Option<Duration>, max_cycles: Option<u64>) -> Result<Chip> {
    let mut config = config.clone().timeout(timeout.unwrap_or(TIMEOUT));
    let (device, cores) = Chip::open(&config).map(|chip| (chip.device(), chip.cores()))?;
    if device == DeviceKind::Simulator {
        config = config.max_cycles(max_cycles.unwrap_or(MOST_SIMULATED_CYCLES));
    }
    Ok(Chip::open(&config.cores(cores.min(MOST_CORES)))?)
}

/// Turns a trial's failure into a finding, unless the user has asked to stop.
pub fn attempt<T>(result: Result<T>) -> hyperstep_host::Result<Result<T, String>> {
    match result {
        Err(Error::Host(error @ hyperstep_host::Error::Interrupted)) => Err(error),
        result => Ok(result.map_err(|error| error.to_string())),
    }
}

#[cfg(test)]
mod tests {
    use hyperstep_sim::Defect;

    use super::*;

    fn simulator() -> Config {
        Config::default().device(DeviceKind::Simulator).cores(4)
    }

    #[test]
    fn the_checks_hold_under_chaos() {
        let mut chip = open(&simulator().chaos(1), None, None).unwrap();
        for (name, check) in CHECKS {
            check(&mut chip).unwrap_or_else(|error| panic!("{name}: {error}"));
        }
    }

    #[test]
    fn every_probe_has_an_answer() {
        let mut chip = open(&simulator(), None, None).unwrap();
        for (name, probe) in PROBES {
            println!(
                "{name}: {}",
                probe(&mut chip).unwrap_or_else(|error| panic!("{name}: {error}"))
            );
        }
    }

    #[test]
    fn a_late_change_of_mode_shows_only_at_the_closest_spacing() {
        let mut chip = open(&simulator().defect(Defect::ModeChangeIsLate), None, None).unwrap();
        sequences::mode_change(&mut chip).unwrap();
        let failing = sequences::closer_mode_changes(&mut chip).unwrap();
        assert!(
            failing.contains("3 before and 0 after") && !failing.contains("1 after"),
            "{failing}"
        );
    }

    #[test]
    fn each_link_is_known_by_its_rate() {
        for link in [Link::Slow, Link::Fast] {
            let mut chip = Chip::open(&simulator().cores(1).machine(link.profile())).unwrap();
            assert_eq!(Link::of(&crate::machine::measure(&mut chip).unwrap().machine), link);
        }
    }

    #[test]
    fn each_broken_behaviour_fails_its_check() {
        for (defect, subject) in [
            (Defect::TestsetNeverStores, "TESTSET"),
            (Defect::DmaDropsLastItem, "DMA write"),
            (Defect::DmaIgnoresMessageMode, "message mode"),
            (Defect::TimersStand, "timers"),
            (Defect::WritesOvertake, "another core stay in order"),
            (Defect::DmaInterruptLost, "raises its interrupt"),
            (Defect::DmaInterruptLost, "both DMA channels"),
            (Defect::LoopEndsEarly, "hardware loops"),
        ] {
            let mut chip = open(&simulator().defect(defect), None, None).unwrap();
            let (_, check) = CHECKS.iter().find(|(name, _)| name.contains(subject)).unwrap();
            assert!(check(&mut chip).is_err(), "{defect:?} went unnoticed");
        }
    }
}
