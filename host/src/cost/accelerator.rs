//! A machine as the cost model sees it.

use serde::{Deserialize, Serialize};

const FORMAT_VERSION: u32 = 1;

/// The parameters of a BSP accelerator, for one number of cores.
///
/// Times are in cycles; [`r`](Self::r), [`g`](Self::g), [`l`](Self::l) and [`e`](Self::e) give
/// them in the paper's units. Start from a constructor and overwrite what you have measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Accelerator {
    /// *p*, the number of cores that take part.
    pub cores: usize,
    /// Cycles in a second.
    pub clock_hz: f64,
    /// The rate of one core's computation, which makes a FLOP a unit of time.
    pub flops_per_cycle: f64,
    /// *g*: the time for each word of an h-relation, sent by unbuffered puts.
    pub hpput_cycles_per_word: f64,
    /// *l*: the time of a synchronisation.
    pub sync_cycles: f64,
    /// *e*: the time in which the slowest core reads a word of a stream while all cores read.
    pub stream_cycles_per_word: f64,
    /// *L*, the memory of one core.
    pub local_bytes: u64,
    /// *E*, the shared external memory.
    pub external_bytes: u64,
    /// As `stream_cycles_per_word`, while no other core uses the link.
    pub lone_stream_cycles_per_word: f64,
    /// The time in which the slowest core writes a word of a stream while all cores write.
    pub write_cycles_per_word: f64,
    /// As `write_cycles_per_word`, while no other core uses the link.
    pub lone_write_cycles_per_word: f64,
    /// The time from asking for a token until its first word arrives, on an idle link.
    pub latency_cycles: f64,
    /// The time that a core spends in the runtime to move one token down or up.
    pub token_cycles: f64,
    /// The time of a kernel that does nothing.
    pub start_cycles: f64,
}

/// Why a text does not describe an [`Accelerator`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ParameterError {
    /// It is not TOML, or a key is missing or unknown.
    #[error("not a file of machine parameters: {0}")]
    Syntax(String),
    /// It was written by a release with another format.
    #[error("machine parameters of version {0}, but this release reads version {FORMAT_VERSION}")]
    Version(u32),
    /// A parameter has a value that no machine has.
    #[error("the machine parameter `{name}` is {value}, but must lie between {least} and 1e15")]
    Range {
        /// The parameter's key.
        name: &'static str,
        /// Its value.
        value: f64,
        /// The least value allowed.
        least: f64,
    },
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    version: u32,
    accelerator: T,
}

impl Accelerator {
    /// The Parallella under the C library Epiphany BSP, as the paper measured it:
    /// 5 cycles a FLOP, g = 5.59, l = 136 and e = 43.4.
    pub fn published() -> Self {
        const CLOCK_HZ: f64 = 600e6;
        const CYCLES_PER_FLOP: f64 = 5.0;
        let cycles_per_word =
            |megabytes_per_second: f64| 4.0 * CLOCK_HZ / (megabytes_per_second * 1e6);
        Self {
            cores: 16,
            clock_hz: CLOCK_HZ,
            flops_per_cycle: 1.0 / CYCLES_PER_FLOP,
            hpput_cycles_per_word: 5.59 * CYCLES_PER_FLOP,
            sync_cycles: 136.0 * CYCLES_PER_FLOP,
            stream_cycles_per_word: 43.4 * CYCLES_PER_FLOP,
            local_bytes: 32 << 10,
            external_bytes: 32 << 20,
            lone_stream_cycles_per_word: cycles_per_word(80.0),
            write_cycles_per_word: cycles_per_word(12.1),
            lone_write_cycles_per_word: cycles_per_word(230.0),
            // The paper gives no fixed costs.
            latency_cycles: 0.0,
            token_cycles: 0.0,
            start_cycles: 0.0,
        }
    }

    /// *r*: FLOPs a second on one core.
    pub fn r(&self) -> f64 {
        self.flops_per_cycle * self.clock_hz
    }

    /// *g* in FLOPs a word.
    pub fn g(&self) -> f64 {
        self.hpput_cycles_per_word * self.flops_per_cycle
    }

    /// *l* in FLOPs.
    pub fn l(&self) -> f64 {
        self.sync_cycles * self.flops_per_cycle
    }

    /// *e* in FLOPs a word.
    pub fn e(&self) -> f64 {
        self.stream_cycles_per_word * self.flops_per_cycle
    }

    /// The parameters as versioned TOML, which [`from_toml`](Self::from_toml) reads.
    pub fn to_toml(&self) -> String {
        toml::to_string(&Stored { version: FORMAT_VERSION, accelerator: self })
            .expect("a table of numbers is valid TOML")
    }

    /// Reads what [`to_toml`](Self::to_toml) wrote, and checks every value.
    pub fn from_toml(text: &str) -> Result<Self, ParameterError> {
        let syntax = |error: toml::de::Error| ParameterError::Syntax(error.message().to_owned());
        // The version goes first, since another version may have other keys.
        let Stored { version, accelerator } =
            toml::from_str::<Stored<toml::Table>>(text).map_err(syntax)?;
        if version != FORMAT_VERSION {
            return Err(ParameterError::Version(version));
        }
        let accelerator: Self = accelerator.try_into().map_err(syntax)?;
        accelerator.check()?;
        Ok(accelerator)
    }

    fn check(&self) -> Result<(), ParameterError> {
        const LEAST_RATE: f64 = 1e-6;
        for (name, value, least) in [
            ("cores", self.cores as f64, 1.0),
            ("clock_hz", self.clock_hz, 1.0),
            ("flops_per_cycle", self.flops_per_cycle, LEAST_RATE),
            ("hpput_cycles_per_word", self.hpput_cycles_per_word, 0.0),
            ("sync_cycles", self.sync_cycles, 0.0),
            ("stream_cycles_per_word", self.stream_cycles_per_word, LEAST_RATE),
            ("local_bytes", self.local_bytes as f64, 1.0),
            ("external_bytes", self.external_bytes as f64, 1.0),
            ("lone_stream_cycles_per_word", self.lone_stream_cycles_per_word, LEAST_RATE),
            ("write_cycles_per_word", self.write_cycles_per_word, LEAST_RATE),
            ("lone_write_cycles_per_word", self.lone_write_cycles_per_word, LEAST_RATE),
            ("latency_cycles", self.latency_cycles, 0.0),
            ("token_cycles", self.token_cycles, 0.0),
            ("start_cycles", self.start_cycles, 0.0),
        ] {
            if !(least..=1e15).contains(&value) {
                return Err(ParameterError::Range { name, value, least });
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_published_machine_has_the_published_constants() {
        let machine = Accelerator::published();
        for (ours, theirs) in
            [(machine.r(), 120e6), (machine.g(), 5.59), (machine.l(), 136.0), (machine.e(), 43.4)]
        {
            assert!((ours / theirs - 1.0).abs() < 1e-12, "{ours} is not {theirs}");
        }
    }

    #[test]
    fn parameters_survive_a_file() {
        let machine = Accelerator::published();
        assert_eq!(Accelerator::from_toml(&machine.to_toml()).unwrap(), machine);
    }

    #[test]
    fn wrong_files_are_refused_with_their_cause() {
        let good = Accelerator::published().to_toml();
        for (from, to, cause) in [
            ("version = 1", "version = 2", "version 2"),
            ("cores = 16", "cores = 0", "`cores` is 0"),
            ("cores = 16", "", "missing field `cores`"),
            ("sync_cycles = 680.0", "sync_cycles = nan", "`sync_cycles` is NaN"),
            ("sync_cycles", "sink_cycles", "unknown field `sink_cycles`"),
        ] {
            let message = Accelerator::from_toml(&good.replace(from, to)).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
