//! Which of its two speeds the link to DRAM has, by measurement.

use hyperstep_host::Machine;
use hyperstep_host::cost::Accelerator;

/// The Parallella's link runs at the chip's choice of two clocks, one twice the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Link {
    /// That of the profile `parallella`.
    Slow,
    /// That of the profile `parallella-fast`.
    Fast,
}

impl Link {
    /// The one whose rate for a single core's writes is nearer to the measured rate.
    pub fn of(measured: &Accelerator) -> Self {
        let [slow, fast] = [Self::Slow, Self::Fast]
            .map(|link| Accelerator::from_profile(&link.profile(), 1).lone_write_cycles_per_word);
        if measured.lone_write_cycles_per_word < (slow * fast).sqrt() {
            Self::Fast
        } else {
            Self::Slow
        }
    }

    /// The built-in profile of a Parallella with this link.
    pub fn profile(self) -> Machine {
        let name = if self == Self::Fast { "parallella-fast" } else { "parallella" };
        Machine::load(name).expect("the profile is built in")
    }
}
