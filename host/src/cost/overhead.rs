//! What a kernel spends on starting and ending.

/// What a core does once in a run: starting, reading its argument, opening and closing streams,
/// and ending.
///
/// On few cores most of that time is waiting for DRAM, one load after another. On many it is the
/// link's time for all their accesses. So the three parts are kept apart, and fit any machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
pub struct Overhead {
    /// The core's own cycles.
    pub cycles: f64,
    /// How often it waits for DRAM.
    pub round_trips: f64,
    /// Its loads from DRAM and its stores there.
    pub accesses: f64,
}
