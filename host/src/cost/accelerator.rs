//! A machine as the cost model sees it.

/// The parameters of a BSP accelerator, for one number of cores.
///
/// Times are in cycles; [`r`](Self::r), [`g`](Self::g), [`l`](Self::l) and [`e`](Self::e) give
/// them in the paper's units. Start from a constructor and overwrite what you have measured.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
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
    /// What a superstep that sends anything takes beyond *g·h + l*, to see its words arrive.
    pub delivery_cycles: f64,
    /// The time from asking for a token until its first word arrives, on an idle link.
    pub latency_cycles: f64,
    /// The time that a core spends in the runtime to move one token down or up.
    pub token_cycles: f64,
    /// The time of a kernel that only reads its argument, and opens and closes two streams.
    pub start_cycles: f64,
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
            delivery_cycles: 0.0,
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
}
