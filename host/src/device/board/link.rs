//! Which of its two speeds the link from the chip to DRAM has on a board.

use std::path::Path;

/// The supply from which the driver of 2016 leaves the link's clock undivided.
const FAST_MICROVOLTS: u32 = 1_000_000;

/// What a board's driver does to the link at each reset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    /// The SDKs before 2016 always halve its clock.
    OldSdk,
    /// The driver chooses by the chip's supply, in microvolts.
    BySupply(u32),
    /// A driver that cannot read the supply halves it.
    NoSupply,
}

impl Link {
    /// Reads what the driver of 2016 shows in `sys`. It sets the supply when its device is opened.
    pub(super) fn of_driver(sys: &Path) -> Self {
        let text = std::fs::read_to_string(sys.join("class/epiphany/elink0/vdd_current"));
        text.ok().and_then(|text| text.trim().parse().ok()).map_or(Self::NoSupply, Self::BySupply)
    }

    fn is_fast(self) -> bool {
        matches!(self, Self::BySupply(FAST_MICROVOLTS..))
    }

    /// The name of the built-in machine profile with this link.
    pub(crate) fn profile(self) -> &'static str {
        if self.is_fast() { "parallella-fast" } else { "parallella" }
    }

    /// The link, its profile and the evidence, in words.
    pub(crate) fn describe(self) -> String {
        let reason = match self {
            Self::OldSdk => "every SDK before 2016 halves its clock".to_owned(),
            Self::BySupply(microvolts) => {
                format!("the driver supplies the chip with {:.3} V", f64::from(microvolts) / 1e6)
            }
            Self::NoSupply => "the driver shows no supply voltage".to_owned(),
        };
        let speed = if self.is_fast() { "fast" } else { "slow" };
        format!("the {speed} link, profile `{}`: {reason}", self.profile())
    }
}
