//! What a run leaves behind, apart from its streams.

use bytemuck::Pod;

use crate::config::DeviceKind;
use crate::dram_code::DramCode;
use crate::error::{Error, Result};

/// A run that every core finished.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// What ran it. Figures from the simulator are simulated.
    pub device: DeviceKind,
    /// How many cores ran.
    pub cores: usize,
    /// Cycles from the first core's start to the last core's end. On a board they are worked out
    /// from the host's clock. They include any wait for the host's copies.
    pub cycles: u64,
    /// The same stretch of the chip's time, in seconds.
    pub seconds: f64,
    /// The host's time before the run for resetting the chip and loading the cores. The simulated
    /// host spends time only on copies, at the rates in the machine profile.
    pub load_seconds: f64,
    /// Its time after that for filling shared DRAM.
    pub fill_seconds: f64,
    /// Its time after the run for reading streams back.
    pub read_back_seconds: f64,
    /// Instructions executed by all cores. A board does not count them.
    pub instructions: Option<u64>,
    /// How much of the run went on code that lies in DRAM.
    pub dram_code: DramCode,
    /// What the cores sent up: by rank, and for each core in order.
    pub messages: Vec<Message>,
    /// The size of the last message's tag, or the job's tag size if there is no message.
    pub tag_size: usize,
    /// The bytes of puts and messages that waited in DRAM for lack of local memory, which makes them
    /// some hundred times slower. Free some local memory, or sync more often.
    pub spilled_bytes: u64,
    /// Where the time went, if [`Config::profile`](crate::Config::profile) asked.
    pub profile: Option<crate::profile::Profile>,
}

impl Outcome {
    /// The time of the whole job: loading, filling, the run, and reading back.
    pub fn job_seconds(&self) -> f64 {
        self.load_seconds + self.fill_seconds + self.seconds + self.read_back_seconds
    }

    /// The items of all messages, one after another. If each core sent one `T`, they come by rank.
    pub fn values<T: Pod>(&self) -> Result<Vec<T>> {
        let mut values = Vec::new();
        for message in &self.messages {
            values.extend(message.values::<T>()?);
        }
        Ok(values)
    }
}

/// A message from a core to the host.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// The sender's rank.
    pub pid: usize,
    /// The tag, which is empty for a typed message.
    pub tag: Vec<u8>,
    /// The payload.
    pub payload: Vec<u8>,
}

impl Message {
    /// The payload as one `T`.
    pub fn value<T: Pod>(&self) -> Result<T> {
        bytemuck::try_pod_read_unaligned(&self.payload).map_err(|_| self.is_not::<T>())
    }

    /// The payload as any number of `T`.
    pub fn values<T: Pod>(&self) -> Result<Vec<T>> {
        if !self.payload.len().is_multiple_of(size_of::<T>()) {
            return Err(self.is_not::<[T]>());
        }
        Ok(self
            .payload
            .chunks_exact(size_of::<T>().max(1))
            .map(bytemuck::pod_read_unaligned)
            .collect())
    }

    fn is_not<T: ?Sized>(&self) -> Error {
        Error::MessageSize {
            core: self.pid,
            bytes: self.payload.len(),
            expected: std::any::type_name::<T>(),
        }
    }
}
